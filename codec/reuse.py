"""Keeps each thread's last native coder, since making one takes a good part of a picture's time."""

import operator
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

from xsgate.codec import _native

Coder = TypeVar("Coder")
MAX_THREADS = 256


def checked_threads(threads: int) -> int:
    if not 1 <= operator.index(threads) <= MAX_THREADS:
        raise ValueError(f"{threads} threads is out of range: use 1 to {MAX_THREADS}")
    return threads


class LastUsed(threading.local, Generic[Coder]):
    def __init__(self, make: Callable[..., Coder]) -> None:
        self._make = make
        self._key: tuple[Any, ...] = ()

    def get(self, *arguments: Any) -> Coder:
        key = (_native.simd(), *arguments)
        if key != self._key:
            self._coder = self._make(*arguments)
            self._key = key
        return self._coder

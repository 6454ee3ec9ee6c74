"""Codec jobs as users run them, and a clock for them."""

import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from xsgate import codec

BPP = 3
FRAMES = 24
BUFFERS = 8  # pictures worked on in turn, so that none is still in the cache

Job = Callable[[], object]


def copies(picture: codec.Picture) -> list[codec.Picture]:
    made = [codec.Picture(picture.format.empty(), picture.depth, picture.rgb) for _ in range(BUFFERS)]
    for copy in made:
        for target, plane in zip(copy.planes, picture.planes, strict=True):
            target[...] = plane
    return made


def encoding(picture: codec.Picture, preset: str = "fast", threads: int = 1) -> Job:
    turn = itertools.cycle(copies(picture))
    settings: dict[str, Any] = {"rgb": picture.rgb, "preset": preset, "threads": threads}
    return lambda: codec.encode(next(turn).planes, picture.depth, BPP, **settings)


def decoding(picture: codec.Picture, data: bytes | None = None, threads: int = 1) -> Job:
    stream = data or codec.encode(picture.planes, picture.depth, BPP, preset="fast")
    turn = itertools.cycle(copies(picture))
    return lambda: codec.decode(stream, out=next(turn), threads=threads)


def copying(picture: codec.Picture) -> Job:
    sources, targets = itertools.cycle(copies(picture)), itertools.cycle(copies(picture))
    return lambda: list(map(np.copyto, next(targets).planes, next(sources).planes))


def milliseconds(job: Job, clock: Callable[[], float] = time.process_time, frames: int = FRAMES) -> float:
    job()
    start = clock()
    for _ in range(frames):
        job()
    return (clock() - start) / frames * 1000

"""Reads a live input on a thread of its own, so that neither its sender nor a capture waits for decoding."""

import threading
import time
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from typing import Generic

from xsgate.gateway.media.sources.packets import Coded, Content, Item, Restart

_MOST_PICTURES, _MOST_ITEMS, _MOST_BYTES = 150, 20_000, 192 << 20


class ReadAhead(Generic[Content]):
    """The thread also closes `items`, since nothing else may touch a container while it is being read."""

    def __init__(self, items: Generator[Item[Content], None, None]) -> None:
        self.pictures = 0  # that are waiting
        self.ended = False
        self._waited = 0.0
        self._queue: deque[tuple[Item[Content], int, float]] = deque()
        self._bytes = 0
        self._held_back = -1e9  # when there was last no room
        self._error: Exception | None = None
        self._stopped = False
        self._changed = threading.Condition()
        self._thread = threading.Thread(target=self._run, args=(items,), name="input", daemon=True)
        self._thread.start()

    @property
    def waited(self) -> float | None:
        """How long the last item lay here. None if the input has no pace of its own that this would show."""
        return None if self.ended or time.monotonic() - self._held_back < 2 else self._waited

    def _run(self, items: Generator[Item[Content], None, None]) -> None:
        try:
            with closing(items):
                for item in items:
                    if not self._put(item):
                        break
        except Exception as error:
            self._error = error
        with self._changed:
            self.ended = True
            self._changed.notify_all()

    def _put(self, item: Item[Content]) -> bool:
        size = 0 if isinstance(item, Restart) else item.size
        with self._changed:
            self._queue.append((item, size, time.monotonic()))
            self._bytes += size
            self.pictures += isinstance(item, Coded)
            self._changed.notify_all()
            while not self._stopped and (
                self.pictures >= _MOST_PICTURES
                or len(self._queue) >= _MOST_ITEMS
                or self._bytes >= _MOST_BYTES
            ):
                self._held_back = time.monotonic()
                self._changed.wait()
            return not self._stopped

    def __iter__(self) -> Iterator[Item[Content]]:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._queue or self.ended or self._stopped)
                if not self._queue:
                    break
                item, size, arrival = self._queue.popleft()
                self._bytes -= size
                self.pictures -= isinstance(item, Coded)
                self._waited = time.monotonic() - arrival
                self._changed.notify_all()
            yield item
        if self._error and not self._stopped:
            raise self._error

    def close(self) -> None:
        with self._changed:
            self._stopped = True
            self._changed.notify_all()
        self._thread.join(0.5)  # one that waits for a silent input ends when that times out

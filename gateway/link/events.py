"""What a link has to tell: kept for the dashboard, and logged at a rate that a log can bear."""

import contextlib
import json
import logging
import logging.handlers
import math
import re
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator
from datetime import UTC, datetime
from typing import Any

from xsgate.gateway.errors import printable

log = logging.getLogger("xsgate")
log.addHandler(logging.NullHandler())  # or a program that has set up no logging would get warnings printed

_QUIET_SECONDS = 10.0
_KEPT = 100


class Events:
    """Any thread may add to these. Of one kind, one event in ten seconds is told and the rest are counted."""

    def __init__(self, link: str) -> None:
        self.link = link
        self._lock = threading.Lock()
        self._recent: deque[dict[str, Any]] = deque(maxlen=_KEPT)
        self._kinds: dict[str, tuple[float, int]] = {}  # when last told, and how many were held back since

    def info(self, text: str, kind: str | None = None) -> None:
        self._add(logging.INFO, text, kind)

    def warning(self, text: str, kind: str | None = None) -> None:
        self._add(logging.WARNING, text, kind)

    def error(self, text: str, kind: str | None = None) -> None:
        self._add(logging.ERROR, text, kind)

    def recent(self) -> list[dict[str, Any]]:
        with self._lock:
            return list(self._recent)

    def _add(self, level: int, text: str, kind: str | None) -> None:
        kind, now = kind or text, time.monotonic()
        with self._lock:
            told, held_back = self._kinds.pop(kind, (-math.inf, 0))
            quiet = now < told + _QUIET_SECONDS
            self._kinds[kind] = (told, held_back + 1) if quiet else (now, 0)
            if len(self._kinds) > _KEPT:
                del self._kinds[next(iter(self._kinds))]
            if quiet:
                return
            text = printable(text) + (f" ({held_back} more like this not shown.)" if held_back else "")
            self._recent.append(
                {"time": time.time(), "level": logging.getLevelName(level).lower(), "text": text}
            )
        log.log(level, text, extra={"link": self.link})


class Rises:
    """Tells how much counters have risen since it was last asked."""

    def __init__(self, events: Events) -> None:
        self._events = events
        self._last: dict[object, int] = {}

    def __call__(self, name: object, value: int) -> int:
        rise = value - self._last.get(name, 0)
        self._last[name] = value
        return rise

    def warn(self, count: int, text: str) -> None:
        """Warns if a count of faults has risen. The rise takes the place of {}, before a plural noun."""
        if rise := self(text, count):
            total = f" That is {count} in total." if count > rise else ""
            counted = re.sub(r"({} \w+)s\b", r"\1", text) if rise == 1 else text
            self._events.warning(counted.format(rise) + total, text)


class Flow:
    """Follows a counter, to tell whether what it counts is flowing."""

    def __init__(self, seconds: float, flowing: bool = False) -> None:
        """It has stopped when the counter has stood still for so many seconds."""
        self._seconds, self._count = seconds, 0
        self._began = self._rose = time.monotonic() if flowing else -math.inf

    def follow(self, count: int) -> bool:
        now = time.monotonic()
        if count > self._count:
            self._began = self._began if now - self._rose <= self._seconds else now
            self._count, self._rose = count, now
        return now - self._rose <= self._seconds

    @property
    def steady(self) -> bool:
        """Whether it has flowed for longer than it takes to be called stopped."""
        return self._rose - self._began > self._seconds


class _Handler(logging.Handler):
    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def emit(self, record: logging.LogRecord) -> None:
        when = datetime.fromtimestamp(record.created, UTC)
        link, level, text = (
            getattr(record, "link", None),
            record.levelname.lower(),
            printable(record.getMessage()),
        )
        if self._as_json:
            line = json.dumps(
                {"time": when.isoformat(timespec="milliseconds"), "level": level, "link": link, "text": text}
            )
        else:
            wipe_status = "\r\x1b[K" if sys.stderr.isatty() else ""
            text = text if level == "info" else f"{level}: {text}"
            line = f"{wipe_status}{when.astimezone():%H:%M:%S} {link or 'xsgate'}: {text}"
        try:
            print(line, file=sys.stderr, flush=True)
        except OSError:
            return  # a log that cannot be written must not stop a link


@contextlib.contextmanager
def held_back() -> Iterator[None]:
    """Logs nothing until the block has ended well, so that a refusal is the only line."""
    held = logging.handlers.BufferingHandler(sys.maxsize)
    handlers, log.handlers = log.handlers, [held]
    try:
        yield
    finally:
        log.handlers = handlers
    for record in held.buffer:
        log.handle(record)


def log_to_stderr(as_json: bool) -> None:
    log.handlers = [_Handler(as_json)]
    log.setLevel(logging.INFO)
    log.propagate = False

"""What this host's clock follows: as its ptp4l says or, where there is none, as the profile does."""

import contextlib
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass

from xsgate.gateway import _native
from xsgate.gateway.errors import UserError
from xsgate.gateway.profile.rtp import Rtp
from xsgate.transport import clock, ptp

_POLL_SECONDS = 0.5


@dataclass(frozen=True)
class HostClock:
    grandmaster: str | None = None
    domain: int | None = None
    locked: bool = False
    traceable: bool = False
    offset_ns: int | None = None
    measured: bool = False  # by ptp4l, and not merely stated
    problem: str = ""  # why ptp4l was not read

    @property
    def reference(self) -> str | None:
        """What ts-refclk names, while the clock is locked."""
        if not self.locked:
            return None
        return f"{self.grandmaster}:{self.domain}" if self.grandmaster else "traceable"


class _Reader:
    """One for each ptp4l, shared by all links so that they say the same."""

    def __init__(self, path: str | None) -> None:
        self._client = ptp.Client([path] if path else ptp.USUAL_SOCKETS)
        self._clock, self._read_at = HostClock(), -_POLL_SECONDS

    def read(self) -> HostClock:
        if time.monotonic() - self._read_at >= _POLL_SECONDS:
            if status := self._client.poll():
                self._clock = HostClock(**vars(status), measured=True)
            else:  # one that has gone has lost its lock, whatever the profile says
                last, problem = self._clock, self._client.problem
                self._clock = HostClock(
                    last.grandmaster, last.domain, measured=last.measured, problem=problem
                )
            self._read_at = time.monotonic()
        return self._clock


_lock = threading.Lock()
_readers: dict[str | None, _Reader] = {}


def read(rtp: Rtp) -> HostClock:
    with _lock:
        if rtp.ptp4l not in _readers:
            _readers[rtp.ptp4l] = _Reader(rtp.ptp4l)
        found = _readers[rtp.ptp4l].read()
    if found.measured or not rtp.ptp:
        return found
    if rtp.ptp == "traceable":
        return HostClock(locked=clock.is_disciplined(), traceable=True, problem=found.problem)
    grandmaster, _, domain = rtp.ptp.partition(":")
    return HostClock(grandmaster, int(domain), clock.is_disciplined(), problem=found.problem)


_time_scales: list[str] = []  # of the links that are open


@contextlib.contextmanager
def time_scale(rtp: Rtp) -> Iterator[None]:
    """Reads the system clock as the profile says, for as long as a link is open."""
    with _lock:
        if _time_scales and _time_scales[0] != rtp.system_clock:
            raise UserError(
                f"rtp.system_clock is {rtp.system_clock}, but a running link has {_time_scales[0]}. "
                "A host has one clock: set the same in every profile, and restart."
            )
        _time_scales.append(rtp.system_clock)
        for module in (clock, _native):
            module.set_system_runs_on_tai(rtp.system_clock == "tai")
    try:
        yield
    finally:
        with _lock:
            _time_scales.pop()

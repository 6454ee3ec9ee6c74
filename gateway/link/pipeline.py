"""One opening of a link, as a sender, a receiver or a loopback. A change of the link makes another."""

import operator
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack
from fractions import Fraction
from typing import Any, Protocol, TypeVar, cast

from xsgate.gateway import host_clock
from xsgate.gateway.figures import Report, build, fold, merge
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.ptp_watch import PtpWatch
from xsgate.gateway.link.threads import in_thread
from xsgate.gateway.profile import Profile
from xsgate.gateway.stats import Stats

WATCH_SECONDS = 0.25
NOTICE_NS = 100_000_000  # how long before a change's time the native threads are told of it
STAMP_ERROR_NS = 20_000  # a frame's time, read back from its RTP timestamp, can be this much early

Thing = TypeVar("Thing")


class Reporter(Protocol):
    def report(self) -> Report: ...


class _Part:
    """Something open that one pipeline can leave to the next. The last to let go of it closes it."""

    def __init__(self, key: object, opener: Callable[[ExitStack], Any]) -> None:
        with ExitStack() as unless_ready:
            self.key, self.thing = key, opener(unless_ready)
            self._resources = unless_ready.pop_all()
        self._users, self._lock = 1, threading.Lock()

    def share(self) -> bool:
        with self._lock:
            self._users += self._users > 0
            return self._users > 0

    def release(self) -> None:
        with self._lock:
            self._users -= 1
            if self._users:
                return
        self._resources.close()


class Pipeline:
    """Opens all that it needs when it is made, and runs once. A bare one stands for a link that could not."""

    def __init__(self, profile: Profile, role: str, events: Events) -> None:
        self.profile, self.role, self.events = profile, role, events
        self.sdp: str | None = None
        self.codestream_bit_rate: Fraction | None = None  # of a sender
        self.successor: Pipeline | None = None
        self.on_change: Callable[[], None] = lambda: None  # of the state or the SDP; on any thread
        self._state = "starting"
        self._reporters: list[Reporter] = []
        self._parts: dict[str, _Part] = {}
        self._resources = ExitStack()
        self._started: float | None = None
        self._ended: float | None = None

    @property
    def state(self) -> str:
        return self._state

    @state.setter
    def state(self, state: str) -> None:
        before, self._state = self._state, state
        if state != before:
            self.on_change()

    def _part(
        self, name: str, key: object, before: "Pipeline | None", opener: Callable[[ExitStack], Thing]
    ) -> Thing:
        """The part that `before` has under this name, if its key is the same. Otherwise a new one."""
        part = before._parts.get(name) if before else None
        if not (part and part.key == key and part.share()):
            part = _Part(key, opener)
        self._parts[name] = part
        self._resources.callback(part.release)
        return cast(Thing, part.thing)

    def _watch_ptp(self, before: "Pipeline | None") -> PtpWatch:
        """Call it before anything reads the clock."""
        rtp = self.profile.rtp
        self._resources.enter_context(host_clock.time_scale(rtp))
        return self._part("ptp", (rtp.ptp, rtp.ptp4l), before, lambda _: PtpWatch(rtp, self.events))

    async def stand_by(self, before: "Pipeline", at_ns: int | None, insist: bool) -> None:
        """Gets ready to take over, while `before` runs on. It may still raise, and can be cancelled."""

    async def take_over(self, before: "Pipeline", at_ns: int | None) -> None:
        """Makes `before` end with the last frame that is due before the time, and carries on from there."""
        before.stop()

    async def run(self) -> None:
        """Returns when it has finished or was stopped, and raises what made it fail."""
        self._started = time.monotonic()
        try:
            await self._run()
            if not self.successor:
                self.state = "stopped"
        except Exception:
            self.state = "failed"
            raise
        finally:
            self._ended = time.monotonic()
            await in_thread(self.close, "close")  # audio that is queued still leaves at its pace

    def stop(self) -> None:
        """Makes run() return at the end of the frame."""

    def close(self) -> None:
        self._resources.close()

    def latest_codestream(self) -> bytes | None:
        return None

    def figures(self) -> Report:
        """All that it knows of the record. What a successor has taken over is that one's to report."""
        seconds = (self._ended or time.monotonic()) - self._started if self._started else 0.0
        figures = self.measurements() | {"seconds": round(seconds, 3), "state": self.state}
        left = self.successor._reporters if self.successor and self._ended else []
        for more in (reporter.report() for reporter in self._reporters if reporter not in left):
            figures = merge(figures, fold(Stats, {key: figures.get(key) for key in more}, more, operator.add))
        return figures

    def snapshot(self) -> Report:
        known = {"name": self.profile.name, "role": self.role, "events": self.events.recent()}
        return build(Stats, self.figures() | known).report()

    def measurements(self) -> Report:
        return {}

    async def _run(self) -> None:
        pass

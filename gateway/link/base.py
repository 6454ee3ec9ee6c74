"""What senders, receivers and loopbacks have in common."""

import time
from contextlib import ExitStack

from xsgate.gateway.link import report
from xsgate.gateway.link.essences.base import Essence
from xsgate.gateway.link.events import Events
from xsgate.gateway.profile import Profile

WATCH_SECONDS = 0.25


class Link:
    """Opens all that it needs when it is made, and runs once. A bare one stands for a link that could not."""

    def __init__(self, profile: Profile, role: str, events: Events) -> None:
        self.name = profile.name
        self.role = role
        self.profile = profile
        self.events = events
        self.state = "starting"
        self.sdp: str | None = None
        self._essences: list[Essence] = []
        self._resources = ExitStack()
        self._started: float | None = None
        self._ended: float | None = None

    async def run(self) -> None:
        """Returns when the link has finished or was stopped, and raises what made it fail."""
        self._started = time.monotonic()
        try:
            await self._run()
            self.state = "stopped"
        except Exception:
            self.state = "failed"
            raise
        finally:
            self._ended = time.monotonic()
            self.close()

    def stop(self) -> None:
        """Makes run() return at the end of the frame."""

    def close(self) -> None:
        self._resources.close()

    def latest_codestream(self) -> bytes | None:
        return None

    def snapshot(self) -> report.Report:
        result = report.merge(report.blank(self.profile, self.role), self.measurements())
        for essence in self._essences:
            result = report.merge(result, essence.report())
        seconds = (self._ended or time.monotonic()) - self._started if self._started else 0.0
        return result | {"state": self.state, "seconds": round(seconds, 3), "events": self.events.recent()}

    def measurements(self) -> report.Report:
        """The parts of the report that this end knows."""
        return {}

    async def _run(self) -> None:
        pass

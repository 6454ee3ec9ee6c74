"""Tells a link's events and its report what the host's clock follows."""

from typing import Any

from xsgate.gateway import host_clock
from xsgate.gateway.host_clock import HostClock
from xsgate.gateway.link.events import Events
from xsgate.gateway.profile.rtp import Rtp
from xsgate.transport import clock


class PtpWatch:
    def __init__(self, rtp: Rtp, events: Events) -> None:
        self._rtp, self._events = rtp, events
        self._told: HostClock | None = None

    def check(self) -> None:
        """Tells what has changed since the last call."""
        now = host_clock.read(self._rtp)
        told, self._told = self._told, now
        if told and (told.reference, told.measured) == (now.reference, now.measured):
            return
        events, rtp = self._events, self._rtp
        if now.locked and told and told.locked:
            events.warning(f"The PTP grandmaster has changed from {told.reference} to {now.reference}.")
        elif now.locked:
            events.info(f"Locked to the PTP grandmaster {now.reference}.")
            if not clock.is_disciplined():
                events.warning("ptp4l is locked, but nothing disciplines the system clock. Run phc2sys.")
        elif told and told.locked:
            events.error(f"The PTP lock is lost: {_cause(now)}.")
        elif now.measured:
            events.warning(f"No PTP lock: {_cause(now)}.")
        elif rtp.ptp4l:
            events.warning(f"No PTP: {now.problem}. Check rtp.ptp4l.")
        elif rtp.ptp:
            events.warning(
                "rtp.ptp is set, but no time daemon disciplines this host's clock. Run ptp4l and phc2sys."
            )
        elif "denied" in now.problem:
            events.warning(f"No PTP: {now.problem}. linuxptp 4 has a socket that anyone may read.")

    def report(self) -> dict[str, Any]:
        known = self._told or host_clock.read(self._rtp)
        if not (known.measured or self._rtp.ptp or self._rtp.ptp4l):
            return {}
        offset = None if known.offset_ns is None else known.offset_ns / 1000
        facts = {name: getattr(known, name) for name in ("grandmaster", "domain", "locked", "traceable")}
        return {"ptp": facts | {"offset_us": offset}}


def _cause(unlocked: HostClock) -> str:
    if unlocked.offset_ns is not None:
        return f"the clock is {unlocked.offset_ns / 1e6:.1f} ms off the grandmaster's"
    if unlocked.measured:
        return unlocked.problem or "ptp4l sees no grandmaster"
    return "no time daemon disciplines this host's clock"

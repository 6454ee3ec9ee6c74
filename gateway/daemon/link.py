"""What a program or a controller can do with a link while it runs."""

import asyncio
import dataclasses
import os
from collections.abc import AsyncIterator, Callable, Sequence

from xsgate.gateway.daemon import drift
from xsgate.gateway.daemon import routing as routings
from xsgate.gateway.daemon.life_cycle import LifeCycle
from xsgate.gateway.daemon.request import check_job
from xsgate.gateway.daemon.routing import STREAMS, Routing
from xsgate.gateway.errors import UserError, describe
from xsgate.gateway.files import read_text
from xsgate.gateway.link import clocks
from xsgate.gateway.link.threads import in_thread
from xsgate.gateway.media.base import Samples
from xsgate.gateway.media.program import Picture, ProgramSink, ProgramSource, ReceivedFrame
from xsgate.gateway.profile import Profile
from xsgate.transport import clock

_LEAD_NS = clock.SECOND  # how long before its time a change is opened

Addresses = str | Sequence[str]


class Link(LifeCycle):
    """A sender or a receiver. docs/library.md names the members that are public."""

    async def write(self, frame: Picture, audio: Samples | None = None) -> None:
        """Sends a frame. It waits for room and never drops; once it returns, the frame's memory is free."""
        if not isinstance(source := self._now.program, ProgramSource):
            raise UserError(f"{self.name} takes no frames. Use xsgate.send(), with no input.")
        if not await source.write(frame, audio):
            await self.wait()
            raise UserError(f"{self.name} has ended, and sends no more frames.")

    async def __aiter__(self) -> AsyncIterator[ReceivedFrame]:
        """The frames as they arrive. A slow reader gets the newest, and the rest count as dropped."""
        if not isinstance(sink := self._now.program, ProgramSink):
            raise UserError(f"{self.name} gives no frames. Use xsgate.receive(), with no output.")
        while frame := await sink.read():
            yield frame
        await self.wait()

    async def switch(
        self, sdp: str | os.PathLike[str], at_ns: int | None = None, *, listen: Addresses | None = None
    ) -> int:
        """Takes another sender's stream, given its SDP as text or as a file. Returns the time of the switch.

        The new stream is joined before the old one is left. If it does not come, the old one stays.
        """
        text = sdp if isinstance(sdp, str) and "\n" in sdp else read_text(os.fspath(sdp))
        theirs = routings.profile_of(text)
        settings = routings.address_settings(listed(listen)) if listen else {}
        settings |= {key: None for key in STREAMS if not getattr(theirs, key)}  # none of the old sender's
        return await self.route(Routing(text, settings), at_ns, insist=True)

    async def redirect(self, to: Addresses, at_ns: int | None = None) -> int:
        """Sends to another address, or to two, with no frame left out. Returns the time of the change."""
        if self.role != "send":
            raise UserError(f"{self.name} is no sender. A receiver takes another stream by switch().")
        new = routings.address_settings(listed(to))

        def redirected(old: Routing) -> Routing:
            kept = {key: value for key, value in old.settings.items() if not key.startswith("rtp.secondary")}
            return dataclasses.replace(old, settings=kept | new)

        return await self.route(redirected, at_ns)

    async def disable(self, at_ns: int | None = None) -> int:
        """Stops sending, or leaves the stream. The input runs on, and the output stays open."""
        return await self.route(lambda old: dataclasses.replace(old, off=STREAMS), at_ns)

    async def enable(self, at_ns: int | None = None) -> int:
        return await self.route(lambda old: dataclasses.replace(old, off=frozenset()), at_ns)

    def check(self, routing: Routing) -> Profile:
        """The profile that a routing would give. Raises if it is bad, but opens nothing."""
        if not self._job:
            raise UserError(f"{self.name} has no profile that can be read.")
        return check_job(routing.laid_over(self._job)).profile

    async def route(
        self, routing: Routing | Callable[[Routing], Routing], at_ns: int | None = None, insist: bool = False
    ) -> int:
        """Changes the routing from the first frame due at the time. If it raises, nothing has changed.

        A receiver that does not `insist` leaves its stream even if the new one is silent.
        """

        def wanted() -> Routing:
            return routing if isinstance(routing, Routing) else routing(self.routing)

        async def change() -> int:
            self.check(wanted())
            await clocks.reaches((at_ns or 0) - _LEAD_NS)
            async with self.lock:
                assert self._job
                opened = await self.open(self._job, wanted())
                await self.stand_by(opened, at_ns, insist)
                await self.commit(opened, at_ns)
            return max(at_ns or 0, opened.time_ns)

        return await self.unless_ended(change())

    async def _follow_far_end(self) -> None:
        while True:
            await asyncio.sleep(drift.CHECK_SECONDS)
            try:
                await self._mend_drift()
            except UserError as error:
                self.events.error(f"The new address cannot be used: {describe(error)}")

    async def _mend_drift(self) -> None:
        session, file, rtp = self._job and self._job.session, self.request.path, self.profile.rtp
        if session and file and not self.routing.sdp and self.state in ("waiting", "silent"):
            if await in_thread(lambda: drift.has_moved(session, file), "open"):
                self.events.info(f"{file} now has other addresses.")
                await self.reload(lambda name: True)
        elif not self.failure and any(map(drift.goes_by_name, rtp.routes)):
            in_use = [path.address or "" for path in self.stats().paths]
            if host := await in_thread(lambda: drift.renamed(rtp.routes, in_use), "open"):
                self.events.info(f"{host} now has another address.")
                await self.route(lambda routing: routing)


def listed(addresses: Addresses) -> list[str]:
    return [addresses] if isinstance(addresses, str) else list(addresses)

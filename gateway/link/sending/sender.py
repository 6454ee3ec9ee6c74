"""A sending link: it joins a source to the native sender, and describes the stream in an SDP."""

import asyncio
import dataclasses
import secrets
from pathlib import Path

from xsgate.gateway import _native, declarations
from xsgate.gateway.files import write_text
from xsgate.gateway.link import clocks, report, signalling
from xsgate.gateway.link.base import WATCH_SECONDS, Link
from xsgate.gateway.link.essences import choice, sessions
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.job import Job
from xsgate.gateway.link.network import open_send_paths
from xsgate.gateway.link.sending.engine import Engine, open_player
from xsgate.gateway.link.sending.feeder import Feeder
from xsgate.gateway.link.sending.input import Input, open_profile_source
from xsgate.gateway.link.sending.line_input import LineInput
from xsgate.gateway.link.sending.watch import SenderWatch
from xsgate.gateway.link.threads import alongside, in_thread
from xsgate.gateway.media import Frame, LineSource
from xsgate.transport import sdp, sockets


class Sender(Link):
    def __init__(self, job: Job, events: Events, opened: Input) -> None:
        super().__init__(opened.profile, "send", events)
        self._input, self._limit = opened, job.frames
        self._stamped_by = opened.source.stamped_by if opened.source else None
        self._ssrc = secrets.randbits(32)
        self._player: _native.Player | None = None
        self._feeder: Feeder | None = None
        self._line_input: LineInput | None = None
        try:
            self._open()
        except BaseException:
            if opened.source:
                opened.source.close()
            self.close()
            raise

    def _open(self) -> None:
        profile, source, rtp = self.profile, self._input.source, self.profile.rtp
        self._outlets = open_send_paths(rtp, self.events, self._resources, self._moved)
        clocks.warn_if_free_running(rtp, self.events)
        self._essences = choice.for_sender(profile, source, self.events.warning, self._resources)

        targets = [out.target for out in self._outlets]
        self._engine = Engine(self._input, self._line_source(), targets, self._ssrc, self._limit, self.events)
        self._native = self._engine.native
        self._watch = SenderWatch(self._native, self._player, self._input, self._outlets, self.events)
        self._describe()

    def _line_source(self) -> _native.LineSource:
        source, player = self._input.source, open_player(self._input)
        if isinstance(source, LineSource):
            self._resources.callback(source.close)
            self._line_input = LineInput(source, player, self.profile, self.events)
            return self._line_input.line_source
        self._player = player
        self._resources.callback(player.clear)
        self._feeder = Feeder(
            source,
            lambda: open_profile_source(self.profile, self.events),
            self.profile,
            self._player,
            self._queued,
            self.events,
        )
        return self._player.line_source

    def _describe(self) -> None:
        extra = dict(self._input.source.sdp_parameters) if self._input.source else {}
        session = signalling.describe_sender(
            self.profile, self._input.info, self._input.picture_bytes, self._outlets, extra
        )
        if self.sdp:  # the same session, in a later version
            before = sdp.parse(self.sdp)
            session = dataclasses.replace(
                session, id=before.id, version=max(session.version, before.version + 1)
            )
        others = [stream for essence in self._essences for stream in essence.streams()]
        video = declarations.with_clock_of(session.streams[0], self._stamped_by)
        session = dataclasses.replace(session, streams=(video, *others))
        self.sdp = sdp.write(session)
        if self.profile.daemon.sdp:
            write_text(self.profile.daemon.sdp, self.sdp)
            sessions.write_each_stream(session, Path(self.profile.daemon.sdp))

    def _moved(self) -> None:
        if self.sdp:
            self._describe()

    def _queued(self, frame: Frame, due_ns: int) -> None:
        self._input.admit(frame)
        for other in self._essences:
            other.sending(frame, due_ns)

    async def _run(self) -> None:
        targets = " and ".join(sockets.show(out.address, out.port) for out in self._outlets)
        self.events.info(f"Sending {self.profile.video} to {targets}.")
        self._engine.start()
        feeder = self._feeder
        feeding = feeder and in_thread(lambda: feeder.run(self._input.first, self._limit), "source")
        rtp = self.profile.rtp
        reports = [
            clocks.send_reports(out, self._ssrc, self._sent, self._stamped_by)
            for out in self._outlets
            if rtp.rtcp and out.port < 65535
        ]
        try:
            async with alongside(self._keep_watch(), *reports, stop=self.stop):
                await in_thread(self._native.join, "send")
        finally:
            self.stop()
        self._check()
        # A live source may be stuck in a read, and is then left to it.
        if feeding and (await asyncio.wait([feeding], timeout=1.0))[0]:
            feeding.result()

    def stop(self) -> None:
        self._native.stop()
        if self._feeder:
            self._feeder.stop()

    def latest_codestream(self) -> bytes | None:
        return self._native.latest_codestream()

    def _sent(self) -> tuple[int, int]:
        counters = self._native.counters()
        return counters["packets"], counters["bytes"] - 12 * counters["packets"]

    async def _keep_watch(self) -> None:
        while True:
            feeder = self._feeder
            if feeder and feeder.stalled():
                await in_thread(lambda: feeder.show_slate("The source has stalled."), "slate")  # noqa: B023
            self._check()
            on_slate = any(source and source.on_slate for source in (feeder, self._line_input))
            self.state = "slate" if on_slate else "running" if self._sent()[0] else "waiting"
            await asyncio.sleep(WATCH_SECONDS)

    def _check(self) -> None:
        if self._line_input:
            self._line_input.check()
        self._engine.check()
        self._watch.check()

    def measurements(self) -> report.Report:
        source = self._input.source
        return report.merge(self._watch.measurements(), source.report() if source else {})

"""A sending link: it joins a source to the native sender, and describes the stream in an SDP."""

import asyncio
import contextlib
import dataclasses
import functools
import secrets
from contextlib import ExitStack
from pathlib import Path

from xsgate.gateway import declarations, host_clock
from xsgate.gateway.errors import UserError, describe
from xsgate.gateway.figures import Report
from xsgate.gateway.files import write_text
from xsgate.gateway.link import clocks, signalling
from xsgate.gateway.link.essences import choice, sessions
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.job import Job
from xsgate.gateway.link.network import open_send_paths
from xsgate.gateway.link.pipeline import NOTICE_NS, STAMP_ERROR_NS, WATCH_SECONDS, Pipeline
from xsgate.gateway.link.sending import ipmx
from xsgate.gateway.link.sending.engine import Engine
from xsgate.gateway.link.sending.feed import Feed
from xsgate.gateway.link.sending.input import Input, open_input, plan_input
from xsgate.gateway.link.sending.watch import SenderWatch
from xsgate.gateway.link.srt.adaptation import Adaptation
from xsgate.gateway.link.srt.tunnel import Tunnel
from xsgate.gateway.link.threads import alongside, in_thread
from xsgate.transport import clock, sdp, sockets


def _route_of(job: Job) -> object:
    rtp = job.profile.rtp
    return rtp.routes, rtp.payload_type, rtp.ttl, rtp.dscp, rtp.ipmx, "video" in job.off


class Sender(Pipeline):
    def __init__(
        self, job: Job, events: Events, opened: Input | None = None, before: Pipeline | None = None
    ) -> None:
        """It opens the job's input unless that is `opened` already, or `before` has the same one running."""
        super().__init__(job.profile, "send", events)
        self._job, self._ssrc = job, secrets.randbits(32)
        self._sent_before = (0, 0)  # under the same SSRC
        if isinstance(before, Sender) and _route_of(before._job) == _route_of(job):
            self._ssrc = before._ssrc  # it is one stream, so a receiver must notice nothing
        self._session = sdp.parse(before.sdp) if isinstance(before, Sender) and before.sdp else None
        self._flowing = before is not None and before.state == "running"
        self._launched = self._stopped = False
        try:
            self._ptp = self._watch_ptp(before)
            self._open_feed(opened, before)
            self._open(before)
        except BaseException:
            self.close()
            raise

    def _open_feed(self, opened: Input | None, before: Pipeline | None) -> None:
        job, profile = self._job, self.profile

        def open_feed(resources: ExitStack) -> Feed:
            nonlocal opened
            opened = opened or open_input(job, self.events, may_wait=not self._flowing)
            with ExitStack() as unless_ready:
                if opened.source:
                    unless_ready.enter_context(opened.source)
                feed = Feed(opened, job.frames, self.events)
                unless_ready.pop_all()
            resources.callback(feed.close)
            return feed

        channels = profile.audio.channels if profile.audio and not profile.audio.input else 0
        key = (
            profile.input,
            profile.video,
            profile.daemon.loop,
            channels,
            bool(profile.audio or profile.ancillary),
        )
        self._feed = self._part("feed", key, before, open_feed)
        running = self._feed.input
        self._input = opened or plan_input(job, self.events, running.source, running.first)
        self.profile = self._input.profile
        self._stamped_by = running.source.stamped_by if running.source else None

    def _open(self, before: Pipeline | None) -> None:
        self._tunnel = Tunnel(self.profile, True, self.events, functools.partial(self._part, before=before))
        profile = self._tunnel.carrying(self.profile)
        rtp = profile.rtp
        self._outlets = open_send_paths(rtp, self.events, self._resources, self._moved)
        self._in_use = [] if "video" in self._job.off else self._outlets
        others = self._job.essence_profile(profile)
        source = None if "audio" in self._job.off else self._input.source
        self._essences = self._part(
            "essences",
            (choice.key_of(others), self._feed),
            before,
            lambda resources: choice.for_sender(others, source, self.events.warning, resources),
        )
        self._reporters = [self._feed, self._ptp, *self._essences, self._tunnel]

        targets = [out.target for out in self._in_use]
        self._engine = Engine(
            self._input, self._feed.lines, targets, self._ssrc, self._job.frames, self.events
        )
        self._native = self._engine.native
        self._reporters.append(self._engine)
        self._resources.callback(self._halt)
        self._adaptation = Adaptation(self._job, self._input, self._engine, self._tunnel, self.events)
        self._reporters.append(self._adaptation)
        self._watch = SenderWatch(self._native, self._input, self._in_use, self._flowing, self.events)
        self._describe()
        if before is None:
            self._publish()

    def _describe(self) -> None:
        rtp, format = self.profile.rtp, self.profile.video
        self._locked_to = host_clock.read(rtp).reference
        self.codestream_bit_rate = 8 * self._input.picture_bytes * format.fields * format.rate
        extra = dict(self._input.source.sdp_parameters) if self._input.source else {}
        session = signalling.describe_sender(
            self.profile, self._input.info, self._input.picture_bytes, self._outlets, extra
        )
        others = [stream for essence in self._essences for stream in essence.streams()]
        video = declarations.with_clock_of(session.streams[0], self._stamped_by)
        streams = (ipmx.described(stream, self.profile) for stream in (video, *others))
        session = dataclasses.replace(session, streams=tuple(streams))
        if old := self._session:  # the same session, in a later version
            session = dataclasses.replace(session, id=old.id, version=max(session.version, old.version + 1))
        self._session, self.sdp = session, sdp.write(session)
        if rtp.ipmx:
            ipmx.warn_of_other_format(format, self._input.info, self.events)
            ipmx.report_pictures(self._native, self._ssrc, session, self._input.info)

    def _publish(self) -> None:
        if self.profile.daemon.sdp and self.sdp and self._session:
            write_text(self.profile.daemon.sdp, self.sdp)
            sessions.write_each_stream(self._session, Path(self.profile.daemon.sdp))

    def _moved(self) -> None:
        if self.sdp:
            self._describe()
            if self._launched:
                self._publish()
            self.on_change()

    async def stand_by(self, before: Pipeline, at_ns: int | None, insist: bool) -> None:
        await clocks.reaches((at_ns or 0) - NOTICE_NS)

    async def take_over(self, before: Pipeline, at_ns: int | None) -> None:
        if not isinstance(before, Sender):
            await in_thread(self._publish, "open")
            return await super().take_over(before, at_ns)
        if continues := self._ssrc == before._ssrc:
            for new, old in zip(self._in_use, before._in_use, strict=True):
                new.take_socket_of(old)
        left = ((at_ns or 0) - clock.now()) / clock.SECOND
        if at_ns and left > 0:
            before._native.end_at(at_ns - STAMP_ERROR_NS - clock.steps())
        # The stop is for a source that gives no frames to count by.
        stopping = asyncio.get_running_loop().call_later(left + 0.3 if left > 0 else 0, before.stop)

        def follow() -> None:
            with contextlib.suppress(Exception):  # which before.run() raises
                before._native.join()
            if continues:
                self._native.number_after(before._native)
                self._sent_before = before._sent()
            self._launch()

        await in_thread(follow, "send")
        stopping.cancel()
        self._feed.start(self._input, self._essences)
        self.state = before.state if before.state in ("running", "slate") and self._in_use else "starting"
        try:
            await in_thread(self._publish, "open")
        except (UserError, OSError) as error:
            self.events.error(f"The SDP file is out of date: {describe(error)}")

    def _launch(self) -> None:
        if not self._launched:
            self._launched = True
            self._engine.start()

    async def _connect(self) -> None:
        """A file waits for its SRT peer, so that its beginning is not lost. A live source cannot for long."""
        assert self._session
        self._tunnel.announce(self._session)
        self._tunnel.start()
        if self._tunnel and not self._launched:
            source, self.state = self._input.source, "waiting"
            await self._tunnel.connected(lambda: self._stopped, patient=bool(source and not source.live))

    async def _run(self) -> None:
        targets = " and ".join(
            str(out) if self._tunnel else sockets.show(out.address, out.port) for out in self._in_use
        )
        self.events.info(f"Sending {self.profile.video} to {targets}." if targets else "The video is off.")
        await self._connect()
        self._launch()
        self._feed.start(self._input, self._essences)
        reports = [
            clocks.send_reports(out, self._ssrc, self._sent, self._stamped_by, self.profile.rtp.ipmx)
            for out in self._in_use
            if self.profile.rtp.rtcp and out.port < 65535
        ]
        async with alongside(self._keep_watch(), self._adaptation.run(), *reports, stop=self.stop):
            await in_thread(self._native.join, "send")
        self._watch.check()
        await self._feed.check()
        if not (isinstance(self.successor, Sender) and self.successor._feed is self._feed):
            await self._feed.finish()

    def stop(self) -> None:
        self._stopped = True
        self._native.stop()

    def _halt(self) -> None:
        """No socket may be closed under the thread that uses it."""
        self._native.stop()
        with contextlib.suppress(Exception):  # which run() has raised
            self._native.join()

    def latest_codestream(self) -> bytes | None:
        return self._native.preview() if self._input.info.temporal else self._native.latest_codestream()

    def _sent(self) -> tuple[int, int]:
        counters = self._native.counters()
        packets, octets = self._sent_before
        return packets + counters["packets"], octets + counters["bytes"] - 12 * counters["packets"]

    async def _keep_watch(self) -> None:
        while True:
            await self._feed.check()
            self._engine.check()
            self._feed.set_step(self._engine.lines_a_step())
            self._ptp.check()
            if host_clock.read(self.profile.rtp).reference != self._locked_to:
                await self._tell_of_clock()
            self._tunnel.check()
            state = self._watch.check()
            if self._tunnel and state == "running" and not self._tunnel.alive:
                state = "blocked"
            self.state = "slate" if self._feed.on_slate and state not in ("idle", "blocked") else state
            await asyncio.sleep(WATCH_SECONDS)

    async def _tell_of_clock(self) -> None:
        try:
            await in_thread(self._moved, "open")
        except (UserError, OSError) as error:
            self.events.error(f"The SDP file is out of date: {describe(error)}")

    def measurements(self) -> Report:
        return self._watch.measurements()

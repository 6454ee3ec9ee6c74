"""A receiving link: it opens the sockets, runs the native receiver, and gives its frames to the sink."""

import asyncio
import contextlib
import functools
import itertools
import time
from contextlib import ExitStack

from xsgate import codec
from xsgate.gateway import _native, capacity
from xsgate.gateway.errors import UserError
from xsgate.gateway.figures import Report
from xsgate.gateway.link import clocks
from xsgate.gateway.link.essences import choice
from xsgate.gateway.link.essences.base import Essence
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.job import Job
from xsgate.gateway.link.network import open_receive_paths
from xsgate.gateway.link.pipeline import NOTICE_NS, STAMP_ERROR_NS, WATCH_SECONDS, Pipeline
from xsgate.gateway.link.receiving.output import Output
from xsgate.gateway.link.receiving.stream_format import StreamFormat
from xsgate.gateway.link.receiving.watch import ReceiverWatch
from xsgate.gateway.link.srt.announced import Announced
from xsgate.gateway.link.srt.tunnel import Tunnel
from xsgate.gateway.link.threads import LinkThreads, alongside, in_thread
from xsgate.gateway.media import CodestreamSink, Frame, FrameSink, LineSink, endpoints, names
from xsgate.gateway.media.mending import Mender
from xsgate.gateway.planning import picture_size
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.values import Address
from xsgate.transport import clock, sdp

_SECOND_FRAME_NS = clock.SECOND // 4  # how long the first frame waits for the next, which shows the rate
_JOIN_SECONDS, _INSIST_SECONDS = 0.5, 2.0  # for which a switch waits for the new stream
_FORESIGHT_NS = clock.SECOND // 200
_RECEIVING = ("running", "blocked")
_NEVER = 2**63 - 1
_STUCK_SECONDS = 3.0  # in one write to the output
_LEAST_BITS_A_PIXEL = 1.5  # assumed, to tell how long a FEC matrix lasts before the stream is seen


def _loss_wait(profile: Profile) -> int:
    """Nanoseconds to wait for a missing packet: enough for the other path, or for its column's parity."""
    rtp, video = profile.rtp, profile.video
    wait = endpoints.loss_wait(rtp.routes, rtp)
    if rtp.fec:
        frame_bytes = min(
            picture_size(profile) * video.fields, video.width * video.height * _LEAST_BITS_A_PIXEL / 8
        )
        # A column's parity is sent during the next matrix.
        two_matrices = 2 * rtp.fec.columns * rtp.fec.rows * rtp.payload_size
        wait += round(clock.SECOND * min(0.5, two_matrices / max(1, frame_bytes) / float(video.rate)))
    return wait


class Receiver(Pipeline):
    def __init__(self, job: Job, events: Events, output: Output, before: Pipeline | None = None) -> None:
        super().__init__(job.profile, "receive", events)
        self._job, self._output = job, output
        self._unwritten = 0
        self._writing_since: float | None = None
        self._launched = False
        self._in_doubt = False  # the output was blocked before a change, and has been given no frame since
        try:
            self._ptp = self._watch_ptp(before)
            self._open(before)
        except BaseException:
            self.close()
            raise

    def _open(self, before: Pipeline | None) -> None:
        self._tunnel = Tunnel(self.profile, False, self.events, functools.partial(self._part, before=before))
        job, carried, sink = self._job, self._tunnel.carrying(self.profile), self._output.sink
        rtp = carried.rtp
        self._inlets = [] if "video" in job.off else open_receive_paths(rtp, self.events, self._resources)
        others = job.essence_profile(carried)
        self._essences = self._part(
            "essences",
            (
                choice.key_of(others),
                bool(self._tunnel) and (rtp.routes, job.off, sink),
                sink.takes_audio,
                job.session and job.session.streams[1:],
            ),
            before,
            lambda resources: self._open_essences(others, resources),
        )
        self._reporters = [sink, self._ptp, *self._essences, self._tunnel]
        if job.session:
            self.sdp = sdp.write(job.session)
            for note in job.session.notes:
                self.events.info(f"SDP: {note}")
        self._delivers = isinstance(sink, FrameSink | CodestreamSink)
        decodes = not isinstance(sink, CodestreamSink) or job.role == "loopback"
        rate = job.declared and job.declared.rate
        parity = [sock.fileno() for inlet in self._inlets for sock in inlet.parity]
        options = _native.ReceiverOptions(
            media_sockets=[inlet.socket.fileno() for inlet in self._inlets],
            parity_sockets=parity,
            order=_native.OrderOptions(
                payload_type=rtp.payload_type or -1, wait_ns=_loss_wait(carried), repairs=bool(parity)
            ),
            frames=_native.FrameOptions(
                decode=decodes,
                deliver=self._delivers,
                bottom_first=self.profile.video.scan == "interlaced-bff",
                period_ns=round(clock.SECOND / rate) if rate else 0,
                frame_bytes=capacity.frame_bytes(self.profile.video) if rate else 0,
                max_frames=job.frames or 0,
            ),
            threads=capacity.most_threads(self.profile),
            asks_for_refresh=rtp.rtcp,
        )
        self._threads = LinkThreads(self.profile.daemon, self.events)
        lines = sink.lines if isinstance(sink, LineSink) else None
        self._native = _native.Receiver(options, lines, self._threads.group)
        self._resources.callback(self._halt)
        self._watch = ReceiverWatch(
            self._native, job, self._inlets, decodes, self.events, self._tunnel.session
        )

    def _open_essences(self, profile: Profile, resources: ExitStack) -> list[Essence]:
        job, sink, warn = self._job, self._output.sink, self.events.warning
        if not self._tunnel:
            return choice.for_receiver(profile, sink, warn, resources, job.session)
        return [
            resources.enter_context(
                contextlib.closing(Announced(job, profile, sink, self._tunnel.session, warn))
            )
        ]

    def bound(self, profile: Profile) -> Profile:
        """The profile of a sender to the ports that this receiver has."""
        profile = profile.replace(
            rtp=profile.rtp.with_destinations([Address(i.address, i.port) for i in self._inlets])
        )
        for other in self._essences:
            profile = other.bound(profile)
        return profile

    async def stand_by(self, before: Pipeline, at_ns: int | None, insist: bool) -> None:
        """Joins the stream while the old one still flows. On a borrowed socket it is there already."""
        if isinstance(before, Receiver) and before.state in ("waiting", "silent"):
            before._show(before._watch.check())  # its stream may have begun since the last look
        joins = before.state in _RECEIVING and self._inlets and not self._borrows
        if joins:
            self._native.begin_at(_NEVER)
            self._launch()
        await clocks.reaches((at_ns or 0) - NOTICE_NS)
        deadline = time.monotonic() + (_INSIST_SECONDS if insist else 0 if at_ns else _JOIN_SECONDS)
        while joins and not self._native.heard() and time.monotonic() < deadline:
            await asyncio.sleep(0.005)
        if joins and insist and not self._native.heard():
            raise UserError(
                f"No JPEG XS arrives on {self._places}, so the old stream stays. Start its sender."
            )

    async def take_over(self, before: Pipeline, at_ns: int | None) -> None:
        if not isinstance(before, Receiver):
            return await super().take_over(before, at_ns)
        # Far enough ahead that neither thread has met a frame of that time yet.
        instant = max((at_ns or 0) - STAMP_ERROR_NS, clock.now() + _FORESIGHT_NS)
        flowing = before.state in _RECEIVING
        self._in_doubt = self._delivers and before.state == "blocked"
        self._native.begin_at(instant - clock.steps() if flowing or at_ns else 0)
        if flowing or at_ns:
            before._native.end_at(instant - clock.steps())
        else:
            before.stop()

        def follow() -> None:
            if self._borrows:
                self._native.inherit(before._native)
            if self._inlets and before._inlets and self.profile.rtp.routes == before.profile.rtp.routes:
                self._native.resume(before._native)
            self._launch()

        await in_thread(follow, "receive")
        await clocks.reaches(instant)
        if flowing and (self._borrows or self._native.heard()):
            self._show(self._watch.presume_flowing())

    @property
    def _borrows(self) -> bool:
        return any(inlet.borrowed for inlet in self._inlets)

    @property
    def _places(self) -> str:
        return " and ".join(map(str, self._inlets))

    def _launch(self) -> None:
        if not self._launched:
            self._launched = True
            self._native.start()
            self._threads.announce()
            self._tunnel.start()

    async def _run(self) -> None:
        self.events.info(f"Listening on {self._places}." if self._inlets else "The video is off.")
        if stream := self._job.session and self._job.session.find("jxsv"):
            self._output.sink.follow_clock(stream)
        self._output.sink.begin(self.profile)
        for essence in self._essences:
            essence.follow_video(self._watch.sender_reports.clock_offset)
        self._launch()
        listeners = [
            self._watch.sender_reports.listen(i, self.events)
            for i in self._inlets
            if self.profile.rtp.rtcp and i.port < 65535
        ]
        async with alongside(self._keep_watch(), *listeners, stop=self.stop):
            receiving = in_thread(self._native.join, "receive")
            try:
                if self._delivers:
                    await self._deliver()
                await asyncio.shield(receiving)
            finally:
                self.stop()
                await asyncio.wait([receiving])
        self._watch.check()

    async def _deliver(self) -> None:
        """An output that is stuck is left to it, once a change has brought another."""
        writing = in_thread(self._write_frames, "sink")
        while not (await asyncio.wait([writing], timeout=WATCH_SECONDS))[0]:
            if self._stuck and self.successor and self._output.sink not in self.successor._reporters:
                writing.cancel()
                return
        writing.result()

    @property
    def _stuck(self) -> bool:
        since = self._writing_since
        return since is not None and time.monotonic() - since > _STUCK_SECONDS

    def stop(self) -> None:
        self._native.stop()

    def _halt(self) -> None:
        """No socket may be closed under the thread that reads it."""
        self._native.stop()
        with contextlib.suppress(Exception):  # which run() has raised
            self._native.join()

    def latest_codestream(self) -> bytes | None:
        frame = self._native.counters()["latest_intact"]
        if frame and codec.info(frame.header).temporal:
            return self._native.preview()
        return frame.codestreams[0] if frame else None

    def _write_frames(self) -> None:
        coded, stream = (
            isinstance(self._output.sink, CodestreamSink),
            StreamFormat(self._job, self.events, self._tunnel.session),
        )
        if not (first := self._native.next_frame()):
            return
        second = self._native.next_frame(_SECOND_FRAME_NS)
        stream.of(first, second)
        early = [frame for frame in (first, second) if frame]
        del first, second  # or their memory would never go back to the pool
        mender = Mender(streaming=names.is_url(self._output.name or "")) if coded else None
        next_index = 0
        for received in itertools.chain(
            (early.pop(0) for _ in range(len(early))), iter(self._native.next_frame, None)
        ):
            known = stream.of(received)
            frame = known and Frame(
                known[0],
                received.planes,
                [data for data in received.codestreams if data] if coded and not received.damaged else [],
                received.index,
                received.timestamp,
                damaged_slices=tuple(received.damaged_slices),
                after_gap=received.after_gap or received.index != next_index,
                recovering=received.recovering,
                completed=time.monotonic() - received.age_ns / clock.SECOND,
            )
            next_index = frame.index + 1 if frame else -1
            if not (frame := mender.mend(frame) if mender and frame else frame):
                self._unwritten += not (received.damaged or received.recovering)  # which are counted as that
                continue
            for other in self._essences:
                frame = other.receiving(frame)
            self._writing_since = time.monotonic()
            if not self._output.write(frame):
                self._unwritten += self._output.unwritten
            self._writing_since, self._in_doubt = None, False
            if isinstance(self._output.failure, BrokenPipeError):
                self.stop()

    async def _keep_watch(self) -> None:
        while True:
            self._threads.check()
            self._ptp.check()
            if self._tunnel:
                self._tunnel.check(self._native.counters()["packets"]["lost"])
            for essence in self._essences:
                essence.check()
            self._native.trim()
            if self._output.reader_has_gone():
                self.stop()
            state = self._watch.check()
            self._show(state)
            if state != "running":
                self._output.sink.no_signal(self._watch.cause(self._places))
            if self._output.sink.ended:
                self.stop()
            await asyncio.sleep(WATCH_SECONDS)

    def _show(self, state: str) -> None:
        blocked = self._in_doubt or self._output.failure or self._stuck
        self.state = "blocked" if state == "running" and blocked else state

    def measurements(self) -> Report:
        measured = self._watch.measurements()
        measured["frames"]["dropped"] += self._unwritten
        return measured

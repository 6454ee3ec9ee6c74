"""A receiving link: it opens the sockets, runs the native receiver, and gives its frames to the sink."""

import asyncio
import itertools

from xsgate.gateway import _native, capacity
from xsgate.gateway.link import clocks, report
from xsgate.gateway.link.base import WATCH_SECONDS, Link
from xsgate.gateway.link.essences import choice
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.job import Job
from xsgate.gateway.link.network import open_receive_paths
from xsgate.gateway.link.receiving.output import Output
from xsgate.gateway.link.receiving.stream_format import StreamFormat
from xsgate.gateway.link.receiving.watch import ReceiverWatch
from xsgate.gateway.link.threads import LinkThreads, alongside, in_thread
from xsgate.gateway.media import CodestreamSink, Frame, FrameSink, LineSink, endpoints
from xsgate.gateway.planning import picture_size
from xsgate.gateway.profile import Profile, Video
from xsgate.gateway.profile.values import Address
from xsgate.transport import clock, sdp, sockets

_SECOND_FRAME_NS = clock.SECOND // 4  # how long the first frame waits for the next, which shows the rate
_MOST_BYTES_PREPARED = 64 << 20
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


def _frame_bytes(video: Video) -> int:
    """To make room for in advance. Above UHD that would be too much for a stream that may never come."""
    size = sum(rows * columns for rows, columns in video.format.shapes) * video.format.dtype.itemsize
    return size if size <= _MOST_BYTES_PREPARED else 0


class Receiver(Link):
    def __init__(self, job: Job, events: Events, output: Output) -> None:
        super().__init__(job.profile, "receive", events)
        self._job, self._output = job, output
        self._unwritten = 0
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def _open(self) -> None:
        job, rtp, sink = self._job, self.profile.rtp, self._output.sink
        self._inlets = open_receive_paths(rtp, self.events, self._resources)
        clocks.warn_if_free_running(rtp, self.events)
        self._essences = choice.for_receiver(
            self.profile, sink, self.events.warning, self._resources, job.session
        )
        if job.session:
            self.sdp = sdp.write(job.session)
            if stream := job.session.find("jxsv"):
                sink.follow_clock(stream)
            for note in job.session.notes:
                self.events.info(f"SDP: {note}")
        self._delivers = isinstance(sink, FrameSink | CodestreamSink)
        rate = job.declared and job.declared.rate
        parity = [sock.fileno() for inlet in self._inlets for sock in inlet.parity]
        options = _native.ReceiverOptions(
            media_sockets=[inlet.socket.fileno() for inlet in self._inlets],
            parity_sockets=parity,
            order=_native.OrderOptions(
                payload_type=rtp.payload_type or -1, wait_ns=_loss_wait(self.profile), repairs=bool(parity)
            ),
            frames=_native.FrameOptions(
                decode=not isinstance(sink, CodestreamSink) or job.role == "loopback",
                deliver=self._delivers,
                bottom_first=self.profile.video.scan == "interlaced-bff",
                period_ns=round(clock.SECOND / rate) if rate else 0,
                frame_bytes=_frame_bytes(self.profile.video) if rate else 0,
                max_frames=job.frames or 0,
            ),
            threads=capacity.most_threads(self.profile),
        )
        self._threads = LinkThreads(self.profile.daemon, self.events)
        lines = sink.lines if isinstance(sink, LineSink) else None
        self._native = _native.Receiver(options, lines, self._threads.group)
        self._watch = ReceiverWatch(self._native, job, self._inlets, self.events)

    def bound(self, profile: Profile) -> Profile:
        """The profile of a sender to the ports that this receiver has."""
        profile = profile.replace(
            rtp=profile.rtp.with_destinations([Address(i.address, i.port) for i in self._inlets])
        )
        for other in self._essences:
            profile = other.bound(profile)
        return profile

    async def _run(self) -> None:
        places = (
            sockets.show(i.address, i.port) + (f" ({i.interface})" if i.interface else "")
            for i in self._inlets
        )
        self.events.info(f"Listening on {' and '.join(places)}.")
        self._output.sink.begin(self.profile)
        self._native.start()
        self._threads.announce()
        listeners = [
            self._watch.sender_reports.listen(i, self.events)
            for i in self._inlets
            if self.profile.rtp.rtcp and i.port < 65535
        ]
        async with alongside(self._keep_watch(), *listeners, stop=self.stop):
            receiving = in_thread(self._native.join, "receive")
            try:
                if self._delivers:
                    await in_thread(self._write_frames, "sink")
                await asyncio.shield(receiving)
            finally:
                self.stop()
                await asyncio.wait([receiving])
        self._watch.check()

    def stop(self) -> None:
        self._native.stop()

    def latest_codestream(self) -> bytes | None:
        frame = self._native.counters()["latest_intact"]
        return frame.codestreams[0] if frame else None

    def _write_frames(self) -> None:
        coded, stream = isinstance(self._output.sink, CodestreamSink), StreamFormat(self._job, self.events)
        if not (first := self._native.next_frame()):
            return
        second = self._native.next_frame(_SECOND_FRAME_NS)
        stream.of(first, second)
        early = [frame for frame in (first, second) if frame]
        del first, second  # or their memory would never go back to the pool
        whole: list[bytes] = []
        for received in itertools.chain(
            (early.pop(0) for _ in range(len(early))), iter(self._native.next_frame, None)
        ):
            # Part of a codestream cannot be concealed, so a sink of those gets the last whole frame again.
            if coded and not received.damaged:
                whole = [data for data in received.codestreams if data]
            known = stream.of(received)
            if not known or (coded and not whole):
                self._unwritten += 1
                continue
            frame = Frame(known[0], received.planes, whole, received.index, received.timestamp)
            for other in self._essences:
                frame = other.receiving(frame)
            self._unwritten += not self._output.write(frame)
            if isinstance(self._output.failure, BrokenPipeError):
                self.stop()

    async def _keep_watch(self) -> None:
        while True:
            self._threads.check()
            self._native.trim()
            self.state = self._watch.check()
            await asyncio.sleep(WATCH_SECONDS)

    def measurements(self) -> report.Report:
        measured = self._watch.measurements()
        measured["frames"]["dropped"] += self._unwritten
        return report.merge(measured, self._output.sink.report())

"""A receiving link: reorder -> depacketize -> decode -> sink."""

import asyncio
import itertools
from collections import Counter
from typing import Any

from gateway import _native
from gateway.link import clocks, report
from gateway.link.base import WATCH_SECONDS, Increases, Link, alongside
from gateway.link.companions import choice
from gateway.link.events import Events
from gateway.link.job import Job
from gateway.link.network import open_inlets
from gateway.link.output import Output
from gateway.link.stream_format import StreamFormat
from gateway.link.threads import favour, in_thread
from gateway.media import Frame
from gateway.planning import picture_size
from gateway.profile import Profile, Video
from gateway.profile.coding import Coding
from gateway.profile.values import Address
from transport import clock, sdp, sockets

_SILENT_NS = clock.SECOND
_SECOND_FRAME_NS = clock.SECOND // 4  # how long the first frame waits for the next, which shows the rate
_CLOCK_STEP_NS = 1_000_000
_LEAST_BITS_A_PIXEL = 1.5  # assumed, to tell how long a FEC matrix lasts before the stream is seen


def loss_wait(profile: Profile) -> float:
    """Seconds to wait for a missing packet: long enough for the other path, or for its column's parity."""
    rtp, video = profile.rtp, profile.video
    wait = rtp.reorder_wait + (rtp.path_skew if rtp.secondary else 0)
    if rtp.fec:
        frame_bytes = min(
            picture_size(profile) * video.fields, video.width * video.height * _LEAST_BITS_A_PIXEL / 8
        )
        # A column's parity is sent during the next matrix.
        two_matrices = 2 * rtp.fec.columns * rtp.fec.rows * rtp.payload_size
        wait += min(0.5, two_matrices / max(1, frame_bytes) / float(video.rate))
    return wait


class Receiver(Link):
    def __init__(self, job: Job, events: Events, output: Output) -> None:
        super().__init__(job.profile, "receive", events)
        self._job, self._output = job, output
        self._rise = Increases()
        self._reports = clocks.ReportListener()
        self._agreement: clocks.Agreement | None = None
        self._watched = self._new_format()
        self._video: Video | None = None
        self._format: report.Report = {}
        self._deviations: Counter[str] = Counter()
        self._unwritten = 0
        try:
            self._open()
        except BaseException:
            self.close()
            raise

    def _new_format(self) -> StreamFormat:
        return StreamFormat(
            self._job.declared, "SDP" if self._job.session else "profile", self.profile.rtp.colour_from
        )

    def _open(self) -> None:
        job, rtp, sink = self._job, self.profile.rtp, self._output.sink
        self._inlets = open_inlets(rtp, self.events, self._resources)
        clocks.warn_if_free_running(rtp, self.events)
        self._companions = choice.for_receiver(self.profile, sink, self.events.warning, self._resources)
        if job.session:
            self.sdp = sdp.write(job.session)
            for note in job.session.notes:
                self.events.info(f"SDP: {note}")
        line_sink = sink.line_sink
        self._delivers = line_sink is None and (sink.coded or sink.pictures)
        rate = job.declared and job.declared.rate
        self._native = _native.Receiver(
            line_sink,
            media_sockets=[inlet.socket.fileno() for inlet in self._inlets],
            parity_sockets=[sock.fileno() for inlet in self._inlets for sock in inlet.parity],
            payload_type=rtp.payload_type,
            wait_ns=round(loss_wait(self.profile) * clock.SECOND),
            decode=sink.pictures or not sink.coded or job.role == "loopback",
            deliver=self._delivers,
            bottom_first=self.profile.video.scan == "interlaced-bff",
            period_ns=round(clock.SECOND / rate) if rate else 0,
            max_frames=job.frames or 0,
            threads=self.profile.codec.threads,
        )

    def bound(self, profile: Profile) -> Profile:
        """The profile of a sender to the ports that this receiver has."""
        profile = profile.replace(
            rtp=profile.rtp.with_destinations([Address(i.address, i.port) for i in self._inlets])
        )
        for other in self._companions:
            profile = other.bound(profile)
        return profile

    async def _run(self) -> None:
        places = (
            sockets.show(i.address, i.port) + (f" ({i.interface})" if i.interface else "")
            for i in self._inlets
        )
        self.events.info(f"Listening on {' and '.join(places)}.")
        favour(self._native.start(), self.profile.daemon, self.events)
        listeners = [
            self._reports.listen(i, self.events)
            for i in self._inlets
            if self.profile.rtp.rtcp and i.port < 65535
        ]
        async with alongside(self._watch(), *listeners, stop=self.stop):
            receiving = in_thread(self._native.join, "receive")
            try:
                if self._delivers:
                    await in_thread(self._write_frames, "sink")
                await asyncio.shield(receiving)
            finally:
                self.stop()
                await asyncio.wait([receiving])
        self._check()

    def stop(self) -> None:
        self._native.stop()

    def latest_codestream(self) -> bytes | None:
        frame = self._native.counters()["latest_intact"]
        return frame.codestreams[0] if frame else None

    def _write_frames(self) -> None:
        sink, stream = self._output.sink, self._new_format()
        if not (first := self._native.next_frame()):
            return
        second = self._native.next_frame(_SECOND_FRAME_NS)
        self._identify(stream, first, second)
        early = [frame for frame in (first, second) if frame]
        del first, second  # or their memory would never go back to the pool
        whole: list[bytes] = []
        for received in itertools.chain(
            (early.pop(0) for _ in range(len(early))), iter(self._native.next_frame, None)
        ):
            # Part of a codestream cannot be concealed, so a sink of those gets the last whole frame again.
            if sink.coded and not received.damaged:
                whole = [data for data in received.codestreams if data]
            known = self._identify(stream, received)
            if not known or (sink.coded and not whole):
                self._unwritten += 1
                continue
            frame = Frame(known[0], received.planes, whole, received.index, received.timestamp)
            for other in self._companions:
                frame = other.receiving(frame)
            self._unwritten += not self._output.write(frame)
            if isinstance(self._output.failure, BrokenPipeError):
                self.stop()

    def _identify(
        self,
        stream: StreamFormat,
        frame: _native.ReceivedFrame,
        following: _native.ReceivedFrame | None = None,
    ) -> tuple[Video, list[str]] | None:
        try:
            return stream.of(frame, following)
        except ValueError:
            self.events.error("The stream's size or sampling is one that xsgate cannot use.")
            return None

    async def _watch(self) -> None:
        while True:
            self._check()
            await asyncio.sleep(WATCH_SECONDS)

    def _check(self) -> None:
        counters = self._native.counters()
        sources = [source for source in counters["sources"] if source]
        silent = clock.now() - counters["last_arrival_ns"] > _SILENT_NS
        state = "waiting" if not sources else "silent" if silent else "running"
        if state == "silent" and self.state != state:
            self.events.error("The stream has stopped.")
        elif state == "running" and self.state == "silent":
            self.events.info("The stream is back.")
        self.state = state
        if counters["latest"] and (frames := self._rise("frames", counters["frames"]["received"])):
            self._follow_format(counters, frames, sources)
        if sources and (state == "running" or not self._agreement):
            self._follow_clock(counters["ssrc"], sources)
        self._tell_faults(counters)

    def _follow_format(self, counters: dict[str, Any], frames: int, sources: list[str]) -> None:
        if not (known := self._identify(self._watched, counters["latest"])):
            return
        video, deviations = known
        for deviation in deviations:
            if deviation not in self._deviations:
                self.events.warning(f"Tolerated: {deviation}.")
            self._deviations[deviation] += frames
        if video != self._video:
            self.events.info(
                f"Receiving {video} from {' and '.join(sources)}.", "format" if self._video else None
            )
        if video != self._video or "budget" not in self._format:
            self._video, profile = video, self.profile.replace(video=video)
            if intact := counters["latest_intact"]:
                bits = 8 * sum(map(len, intact.codestreams)) * video.rate
                self._format = report.of_format(profile.replace(codec=Coding(bitrate=float(bits))))
            else:
                self._format = report.of_format(profile)
                self._format.pop("budget", None)

    def _follow_clock(self, ssrc: int, sources: list[str]) -> None:
        self._reports.follow(ssrc, sources)
        stream = self._job.session and self._job.session.find("jxsv")
        found = clocks.agreement(
            sources[0], self.profile.rtp, stream.reference_clock if stream else None, self._reports.estimate()
        )
        offset = found.offset_ns if found else 0
        # What was measured against another clock is worthless.
        before = self._agreement.offset_ns if self._agreement else 0
        self._native.set_clock_offset(
            offset, afresh=abs(offset - before) > _CLOCK_STEP_NS or bool(offset) > bool(before)
        )
        self._agreement = found

    def _tell_faults(self, counters: dict[str, Any]) -> None:
        packets, frames = counters["packets"], counters["frames"]
        faults = [
            (packets["lost"], "{} packets lost."),
            (
                packets["late"],
                "{} packets came too late. If that goes on, raise rtp.reorder_wait or rtp.path_skew.",
            ),
            (packets["invalid"], "{} datagrams were not JPEG XS over RTP, and were dropped."),
            (packets["foreign"], "{} packets of another sender or payload type were dropped."),
            (packets["restarts"], "The sender has restarted or changed."),
            (
                counters["overflows"],
                "{} datagrams overflowed the socket's buffer. Try daemon.priority or daemon.cpus.",
            ),
            (frames["dropped"], "{} frames dropped: the output is too slow."),
        ]
        for count, text in faults:
            if rise := self._rise(text, count):
                self.events.warning(
                    text.format(rise) + (f" That makes {count}." if count > rise else ""), text
                )
        if self._rise("errors", counters["errors"]):
            self.events.warning(f"A picture cannot be decoded: {counters['last_error']}.", "errors")
        if len(self._inlets) == 2:
            rises = [self._rise(index, count) for index, (count, _) in enumerate(packets["paths"])]
            for inlet, rise in zip(self._inlets, rises, strict=True):
                if (
                    rise == 0
                    and max(rises) > 0
                    and self.state == "running"
                    and self._rise(("both", inlet), 1) == 0
                ):
                    self.events.warning(
                        f"Nothing comes on the path to {sockets.show(inlet.address, inlet.port)}."
                    )

    def measurements(self) -> report.Report:
        counters = self._native.counters()
        packets, frames = counters["packets"], counters["frames"]
        seconds = float((frames["received"] + frames["lost"]) / self._video.rate) if self._video else 0.0
        deviations = dict(self._deviations) | packets["deviations"]
        if counters["uneven_frames"]:
            deviations["frames differ in their number of packets"] = counters["uneven_frames"]
        names = ("received", "lost", "reordered", "duplicate", "invalid", "foreign", "late", "repaired")
        measured = report.of_traffic(
            packets, packets["received"] + packets["repaired"], seconds, ":" in self._inlets[0].address
        ) | {
            "frames": frames
            | {
                "intact": frames["received"] - frames["damaged"],
                "dropped": frames["dropped"] + self._unwritten,
            },
            "slices": {"concealed": counters["concealed_slices"]},
            "packets": {name: packets[name] for name in names},
            "paths": [
                {
                    "address": sockets.show(inlet.address, inlet.port),
                    "interface": inlet.interface,
                    "packets": count,
                    "lost": lost,
                }
                for inlet, (count, lost) in zip(self._inlets, packets["paths"], strict=False)
            ],
            "latency": self._latency(counters["latency"])
            | {"stages": {name: counters[name] for name in ("reorder", "decode")}},
            "pacing": counters["pacing"] if counters["pacing"]["cmax"] else {},
            "deviations": deviations,
        }
        return report.merge(report.merge(self._format, measured), self._output.sink.report())

    def _latency(self, meter: dict[str, Any]) -> report.Report:
        lines = sum(meter["band_counts"])
        if not self._video or lines + meter["unrelated"] == 0:
            return {"clock": "not measured: nothing has been decoded"}
        if not self._agreement:
            return {"clock": "not measured: the clocks are not known to agree (that takes RTCP or rtp.ptp)"}
        if meter["unrelated"] > lines / 100:
            return {"clock": "not measured: the timestamps are not from this clock"}
        return report.of_latency(meter, float(self._video.line_period * 10**6)) | {
            "clock": self._agreement.reason
        }

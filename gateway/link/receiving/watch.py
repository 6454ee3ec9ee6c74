"""Turns a receiver's counters into its state, its events and its part of the report."""

from collections import Counter
from typing import Any

from xsgate.gateway import _native
from xsgate.gateway.link import clocks, report
from xsgate.gateway.link.events import Events, Rises
from xsgate.gateway.link.job import Job
from xsgate.gateway.link.receiving.stream_format import StreamFormat
from xsgate.gateway.media.paths import ReceivePath
from xsgate.gateway.profile import Video
from xsgate.gateway.profile.coding import Coding
from xsgate.transport import clock, sockets

_SILENT_NS = clock.SECOND
_CLOCK_STEP_NS = 1_000_000
_PACKET_COUNTS = ("received", "lost", "reordered", "duplicate", "invalid", "foreign", "late", "repaired")


class ReceiverWatch:
    def __init__(self, native: _native.Receiver, job: Job, inlets: list[ReceivePath], events: Events) -> None:
        self.sender_reports = clocks.ReportListener()
        self._native, self._job, self._inlets, self._events = native, job, inlets, events
        self._rises = Rises(events)
        self._state = "waiting"
        self._agreement: clocks.Agreement | None = None
        self._stream = StreamFormat(job, events)
        self._video: Video | None = None
        self._format: report.Report = {}
        self._deviations: Counter[str] = Counter()
        self._flowed = False

    def check(self) -> str:
        """Tells what has happened since the last call, and returns the link's state."""
        counters = self._native.counters()
        sources = [source for source in counters["sources"] if source]
        silent = clock.now() - counters["last_arrival_ns"] > _SILENT_NS
        state = "waiting" if not sources else "silent" if silent else "running"
        if state == "silent" and self._state != state:
            self._events.error("The stream has stopped.")
        elif state == "running" and self._state == "silent":
            self._events.info("The stream is back.")
        self._state = state
        if counters["latest"] and (frames := self._rises("frames", counters["frames"]["received"])):
            self._follow_format(counters, frames, sources)
        if sources and (state == "running" or not self._agreement):
            self._follow_clock(counters["ssrc"], sources)
        self._tell_faults(counters)
        self._tell_dead_paths([count for count, _ in counters["packets"]["paths"]])
        return state

    def _follow_format(self, counters: dict[str, Any], frames: int, sources: list[str]) -> None:
        if not (known := self._stream.of(counters["latest"])):
            return
        video, deviations = known
        for deviation in deviations:
            if deviation not in self._deviations:
                self._events.warning(f"Tolerated: {deviation}.")
            self._deviations[deviation] += frames
        if video != self._video:
            self._events.info(
                f"Receiving {video} from {' and '.join(sources)}.", "format" if self._video else None
            )
        if video != self._video or "budget" not in self._format:
            self._video, profile = video, self._job.profile.replace(video=video)
            if intact := counters["latest_intact"]:
                bits = 8 * sum(map(len, intact.codestreams)) * video.rate
                self._format = report.of_format(profile.replace(codec=Coding(bitrate=float(bits))))
            else:
                self._format = report.of_format(profile)
                self._format.pop("budget", None)

    def _follow_clock(self, ssrc: int, sources: list[str]) -> None:
        self.sender_reports.follow(ssrc, sources)
        stream = self._job.session and self._job.session.find("jxsv")
        found = clocks.agreement(sources[0], self._job.profile.rtp, stream, self.sender_reports.estimate())
        offset = found.offset_ns if found else 0
        # What was measured against another clock is worthless.
        before = self._agreement.offset_ns if self._agreement else 0
        self._native.set_clock_offset(
            offset, afresh=abs(offset - before) > _CLOCK_STEP_NS or bool(offset) > bool(before)
        )
        self._agreement = found

    def _tell_faults(self, counters: dict[str, Any]) -> None:
        packets, warn = counters["packets"], self._rises.warn
        warn(packets["lost"], "{} packets lost.")
        warn(
            packets["late"],
            "{} packets came too late. If that goes on, raise rtp.reorder_wait or rtp.path_skew.",
        )
        warn(packets["invalid"], "{} datagrams dropped: not JPEG XS over RTP.")
        warn(packets["foreign"], "{} packets dropped: another sender or payload type.")
        warn(packets["restarts"], "The sender has restarted or changed.")
        warn(
            counters["overflows"],
            "{} datagrams overflowed the socket's buffer. The link needs more CPU, or priority.",
        )
        warn(counters["frames"]["dropped"], "{} frames dropped: the output is too slow.")
        if self._rises("errors", counters["errors"]):
            self._events.warning(f"A picture cannot be decoded: {counters['last_error']}.", "errors")

    def _tell_dead_paths(self, counts: list[int]) -> None:
        rises = {inlet: self._rises(inlet, count) for inlet, count in zip(self._inlets, counts, strict=False)}
        # When a stream has just begun, the later path's packets may still be on their way.
        flowed, self._flowed = self._flowed, any(rises.values())
        for inlet, rise in rises.items():
            if flowed and self._flowed and not rise:
                self._events.warning(
                    f"Nothing comes on the path to {sockets.show(inlet.address, inlet.port)}."
                )

    def measurements(self) -> report.Report:
        counters = self._native.counters()
        packets, frames = counters["packets"], counters["frames"]
        seconds = float((frames["received"] + frames["lost"]) / self._video.rate) if self._video else 0.0
        deviations = dict(self._deviations) | packets["deviations"]
        if counters["uneven_frames"]:
            deviations["frames differ in their number of packets"] = counters["uneven_frames"]
        ipv6 = ":" in self._inlets[0].address
        measured = report.of_traffic(packets, packets["received"] + packets["repaired"], seconds, ipv6) | {
            "frames": frames | {"intact": frames["received"] - frames["damaged"]},
            "slices": {"concealed": counters["concealed_slices"]},
            "packets": {name: packets[name] for name in _PACKET_COUNTS},
            "paths": report.of_paths(self._inlets, packets["paths"]),
            "latency": self._latency(counters["latency"])
            | {"stages": {name: counters[name] for name in ("reorder", "decode")}},
            "pacing": counters["pacing"] if counters["pacing"]["cmax"] else {},
            "deviations": deviations,
        }
        return report.merge(self._format, measured)

    def _latency(self, meter: dict[str, Any]) -> report.Report:
        lines = sum(meter["band_counts"])
        if not self._video or lines + meter["unrelated"] == 0:
            return {"clock": "not measured: nothing has been decoded"}
        if not self._agreement:
            return {"clock": "not measured: the clocks are not known to agree (that takes RTCP or rtp.ptp)"}
        if meter["unrelated"] > lines / 100:
            return {"clock": "not measured: the timestamps are not from this clock"}
        line_us = float(self._video.line_period * 10**6)
        return report.of_latency(meter, line_us) | {"clock": self._agreement.reason}

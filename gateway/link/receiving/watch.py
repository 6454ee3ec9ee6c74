"""Turns a receiver's counters into its state, its events and its part of the report."""

import operator
from collections import Counter
from collections.abc import Callable
from typing import Any

from xsgate import codec
from xsgate.gateway import _native
from xsgate.gateway.figures import Report, fold, merge
from xsgate.gateway.link import clocks, report
from xsgate.gateway.link.essences import sessions
from xsgate.gateway.link.events import Events, Flow, Rises
from xsgate.gateway.link.job import Job
from xsgate.gateway.link.receiving.stream_format import StreamFormat
from xsgate.gateway.media.paths import ReceivePath
from xsgate.gateway.profile import Video
from xsgate.gateway.profile.coding import Coding
from xsgate.gateway.stats import Latency
from xsgate.transport import sdp, sockets

_CLOCK_STEP_NS = 1_000_000
_TOLD = {"silent": "The stream has stopped.", "undecodable": "Packets arrive, but no picture can be decoded."}
_ARRIVALS = ("received", "invalid", "foreign")
_PACKET_COUNTS = ("received", "lost", "reordered", "duplicate", "invalid", "foreign", "late", "repaired")


class ReceiverWatch:
    def __init__(
        self,
        native: _native.Receiver,
        job: Job,
        inlets: list[ReceivePath],
        decodes: bool,
        events: Events,
        announced: Callable[[], sdp.Session | None],
    ) -> None:
        self._announced = announced
        self.sender_reports = clocks.ReportListener()
        self._native, self._job, self._inlets, self._events = native, job, inlets, events
        self._rises = Rises(events)
        self._state = "waiting"
        self._agreement: clocks.Agreement | None = None
        self._stream = StreamFormat(job, events, announced)
        self._video: Video | None = None
        self._format: Report = {}
        self._deviations: Counter[str] = Counter()
        self._recovering = False
        self._flowed, self._decodes = False, decodes
        self._patience = report.stop_seconds(job.profile.video)
        self._arriving, self._showing, self._shown = Flow(self._patience), Flow(self._patience), 0
        self._earlier_latency: Report = {}  # what was measured before the clocks' offset changed

    def presume_flowing(self) -> str:
        """For a receiver that takes over a stream that has been heard."""
        self._showing, self._state = Flow(self._patience, flowing=True), "running"
        return self._state

    def check(self) -> str:
        """Tells what has happened since the last call, and returns the link's state."""
        if not self._inlets:
            return "idle"
        counters = self._native.counters()
        sources = [
            path.sender(source)
            for path, source in zip(self._inlets, counters["sources"], strict=False)
            if source
        ]
        frames = self._rises("frames", counters["frames"]["received"])
        state = self._state = self._follow_state(counters, frames, bool(sources))
        if frames:
            self._follow_format(counters, frames, sources)
        if sources and (state == "running" or not self._agreement):
            self._follow_clock(counters["ssrc"], sources)
        self._tell_faults(counters)
        self._tell_recovery(counters)
        self._tell_dead_paths([count for count, _ in counters["packets"]["paths"]])
        return state

    def cause(self, places: str) -> str:
        """Why there are no pictures."""
        counters = self._native.counters()
        packets = counters["packets"]
        if not self._inlets:
            return "The video is off."
        if self._state == "silent":
            return f"The stream on {places} has stopped."
        if counters["last_error"]:
            return f"The pictures cannot be decoded: {counters['last_error']}."
        if packets["invalid"] + packets["foreign"] > packets["received"]:
            other = "is not JPEG XS over RTP" if packets["invalid"] else "has another sender or payload type"
            return f"What arrives on {places} {other}."
        if self._state == "undecodable":
            return f"Packets arrive on {places}, but no picture decodes. {packets['lost']} have been lost."
        return f"Nothing has arrived on {places} yet."

    def _follow_state(self, counters: dict[str, Any], frames: int, heard: bool) -> str:
        """It runs only while pictures come of which something can be shown, or all can be recorded."""
        concealed, latest = self._rises("concealed", counters["concealed_slices"]), counters["latest"]
        if self._decodes:
            self._shown += (
                frames > 0 and frames * latest.fields * codec.info(latest.header).slices > concealed
            )
        else:
            self._shown = counters["frames"]["received"] - counters["frames"]["damaged"]
        arriving = self._arriving.follow(sum(counters["packets"][name] for name in _ARRIVALS))
        if self._showing.follow(self._shown):
            state = "running"
        elif arriving and self._arriving.steady:
            state = "undecodable"
        else:
            state = "silent" if heard and not arriving else self._state if arriving else "waiting"
        if state != self._state and state in _TOLD:
            self._events.error(_TOLD[state])
        elif state == "running" and self._state in _TOLD:
            self._events.info("The stream is back.")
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
        session = self._announced() or self._job.session
        stream = self.sender_reports.clocks_stated() or sessions.stream_of(session, "video")
        found = clocks.agreement(sources[0], self._job.profile.rtp, stream, self.sender_reports.estimate())
        offset = found.offset_ns if found else 0
        # What was measured against another clock is worthless.
        before = self._agreement.offset_ns if self._agreement else 0
        if afresh := abs(offset - before) > _CLOCK_STEP_NS or bool(offset) > bool(before):
            measured = self._latency(self._native.counters()["latency"])
            self._earlier_latency = fold(Latency, self._earlier_latency, measured, operator.add)
        self._native.set_clock_offset(offset, afresh=afresh)
        self._agreement = found

    def _tell_faults(self, counters: dict[str, Any]) -> None:
        packets, warn = counters["packets"], self._rises.warn
        warn(packets["lost"], "{} packets lost.")
        warn(
            packets["late"],
            "{} packets arrived late. If that goes on, raise rtp.reorder_wait or rtp.path_skew.",
        )
        warn(packets["invalid"], "{} datagrams dropped: not JPEG XS over RTP.")
        warn(packets["foreign"], "{} packets dropped: another sender or payload type.")
        warn(packets["restarts"], "The sender has restarted or changed.")
        warn(
            counters["overflows"],
            "{} datagrams overflowed the socket buffer. The link needs more CPU, or priority.",
        )
        warn(counters["frames"]["dropped"], "{} frames dropped: the output is too slow.")
        if self._rises("errors", counters["errors"]):
            self._events.warning(f"A picture cannot be decoded: {counters['last_error']}.", "errors")

    def _tell_recovery(self, counters: dict[str, Any]) -> None:
        still = bool(counters["latest"] and counters["latest"].recovering)
        if (self._rises("recovering", counters["frames"]["recovering"]) or still) and not self._recovering:
            self._recovering = True
            self._events.warning(
                "The picture is recovering: it is predicted from some that were missed (TDC)."
            )
        if self._recovering and not still:
            self._recovering = False
            self._events.info("The picture is exact again.", "exact")

    def _tell_dead_paths(self, counts: list[int]) -> None:
        rises = {inlet: self._rises(inlet, count) for inlet, count in zip(self._inlets, counts, strict=False)}
        # When a stream has just begun, the later path's packets may still be on their way.
        flowed, self._flowed = self._flowed, any(rises.values())
        for inlet, rise in rises.items():
            if flowed and self._flowed and not rise:
                self._events.warning(
                    f"Nothing arrives on the path to {sockets.show(inlet.address, inlet.port)}."
                )

    def measurements(self) -> Report:
        counters = self._native.counters()
        packets, frames = counters["packets"], counters["frames"]
        seconds = float((frames["received"] + frames["lost"]) / self._video.rate) if self._video else 0.0
        deviations = dict(self._deviations) | packets["deviations"]
        over_srt = self._job.profile.rtp.over_srt  # where neither pacing nor a constant rate is promised
        if counters["uneven_frames"] and not over_srt:
            deviations["frames differ in their number of packets"] = counters["uneven_frames"]
        ipv6 = any(":" in inlet.address for inlet in self._inlets[:1])
        measured = report.of_traffic(packets, packets["received"] + packets["repaired"], seconds, ipv6) | {
            "frames": frames
            | {"intact": frames["received"] - frames["damaged"] - frames["recovering"]}
            | ({"refreshes": asked} if (asked := counters["refresh_requests"]) else {}),
            "slices": {"concealed": counters["concealed_slices"]},
            "packets": {name: packets[name] for name in _PACKET_COUNTS},
            "paths": report.of_paths(self._inlets, packets["paths"]),
            "latency": fold(Latency, self._earlier_latency, self._latency(counters["latency"]), operator.add)
            | {"stages": {name: counters[name] for name in ("reorder", "decode")}},
            "pacing": counters["pacing"] if counters["pacing"]["cmax"] and not over_srt else {},
            "deviations": deviations,
        }
        return merge(self._format, measured)

    def _latency(self, meter: dict[str, Any]) -> Report:
        if not self._decodes:
            return {"clock": "not measured: this output takes the stream without decoding it"}
        lines = sum(meter["band_counts"])
        if not self._video or lines + meter["unrelated"] == 0:
            return {"clock": "not measured: nothing has been decoded"}
        if not self._agreement:
            return {"clock": "not measured: the clocks are not known to agree (that takes RTCP or PTP)"}
        if meter["unrelated"] > lines / 100:
            return {"clock": "not measured: the timestamps are not from this clock"}
        line_us = float(self._video.line_period * 10**6)
        return report.of_latency(meter, line_us) | {"clock": self._agreement.reason}

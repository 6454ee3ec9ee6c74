"""IPMX's sender reports in a capture: whether they fit their streams, and the delays that they show."""

import bisect
import statistics
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from itertools import pairwise

from xsgate.gateway import declarations
from xsgate.gateway.analysis.stream import Facts, Stream
from xsgate.transport import clock, ipmx, rtcp, sdp
from xsgate.transport.capture import Datagram

_MOST_INFOS = 16
_WINDOW_NS, _MOST_VARIATION_NS = 2 * clock.SECOND, 2_000_000
_AUDIO = ("PCM", "L16", "L24")


@dataclass
class _Reports:
    first: rtcp.Report
    times: dict[int, tuple[int, int]] = field(default_factory=dict)  # by timestamp: as stated, and of arrival
    infos: dict[ipmx.Info, None] = field(default_factory=dict)


class SenderReports:
    def __init__(self, most_streams: int) -> None:
        self._most_streams = most_streams
        self._by_stream: dict[tuple[str, int, int], _Reports] = {}

    def add(self, datagram: Datagram) -> bool:
        """False if it is no such report."""
        report = rtcp.parse(datagram.payload)
        if not (report and report.info and report.timestamp is not None and report.time_ns is not None):
            return False
        key = (datagram.destination, datagram.port - 1, report.ssrc)
        if key not in self._by_stream and len(self._by_stream) == self._most_streams:
            return False
        reports = self._by_stream.setdefault(key, _Reports(report))
        reports.times.setdefault(report.timestamp, (report.time_ns, datagram.time_ns))
        if len(reports.infos) < _MOST_INFOS:
            reports.infos[report.info] = None
        return True

    def judge(self, streams: Sequence[Stream], found: Sequence[Facts]) -> None:
        """Adds to each stream's facts."""
        delays: dict[str, int] = {}  # of the video, by its sender
        for stream, facts in sorted(
            zip(streams, found, strict=True), key=lambda pair: pair[0].starts is None
        ):
            datagram = stream.first.datagram
            if not (reports := self._by_stream.get((datagram.destination, datagram.port, stream.first.ssrc))):
                if stream.told and "ipmx" in map(str.lower, stream.told.extra):
                    stream.unproven["the SDP says IPMX, and there is no sender report"] = (
                        f"the capture may have left out port {datagram.port + 1}"
                    )
                continue
            info, delay, lead = next(iter(reports.infos)), _delay(stream, reports), None
            if stream.starts is not None:
                facts["faults"] |= _faults(stream.starts, reports, facts)
                if delay is not None:
                    delays.setdefault(datagram.source, delay)
            elif delay is not None and datagram.source in delays:
                lead = (delays[datagram.source] - delay) / 1000
            facts["ipmx"] = {
                "reports": len(reports.times),
                "reference_clock": info.reference_clock,
                "media_clock": info.media_clock,
                "first_packet_us": _on_one_clock(delay) if stream.starts else None,
                "ahead_of_video_us": lead,
            }


def _delay(stream: Stream, reports: _Reports) -> int | None:
    """From the sender's time of a picture or sample, to the capture's time of its first packet."""
    if stream.starts is not None:
        delays = [
            stream.starts[stamp] - time
            for stamp, (time, _) in reports.times.items()
            if stamp in stream.starts
        ]
        return round(statistics.median(delays)) if delays else None
    if stream.encoding not in _AUDIO:
        return None
    rate, report = stream.told.clock_rate if stream.told else 48000, reports.first
    ticks = clock.ticks_between(report.timestamp or 0, stream.first.timestamp)
    return stream.first.datagram.time_ns - (report.time_ns or 0) - ticks * clock.SECOND // rate


def _on_one_clock(delay: int | None) -> float | None:
    """A capture's times are UTC or TAI. Any others are of no use."""
    fitting = (
        (each for each in (delay, delay + clock.tai_minus_utc()) if -1e6 < each < 1e9)
        if delay is not None
        else ()
    )
    return next((each / 1000 for each in fitting), None)


def _faults(starts: dict[int, int], reports: _Reports, facts: Facts) -> dict[str, int]:
    faults: Counter[str] = Counter()
    for (_, before), (stamp, start) in pairwise(
        starts.items()
    ):  # the capture may have begun within the first
        if stamp not in reports.times:
            faults["pictures have no IPMX sender report"] += 1
        elif not before <= reports.times[stamp][1] <= start:
            faults["IPMX sender reports do not come just before their pictures"] += 1
    if (variation := _variation(sorted(starts.values())[1:])) > _MOST_VARIATION_NS:
        faults[f"the intervals between pictures vary by {variation / 1e6:.1f} ms; IPMX allows 2"] = 1
    if len({info.version for info in reports.infos}) < len(reports.infos):
        faults["the IPMX sender reports change, but their version does not"] = 1
    info, video, coded = next(iter(reports.infos)), facts.get("video"), facts.get("codestream")
    if info.video and video and coded and len(reports.infos) == 1:
        for subject, said, real in _untruths(info.video, video, coded):
            faults[f"{subject}: the IPMX sender reports say {said}, the stream has {real}"] = 1
    return dict(faults)


def _untruths(told: sdp.Video, video: Facts, coded: Facts) -> list[declarations.Untruth]:
    mode = {0: "codestream", 1: "slice", None: None}[told.packet_mode]
    return declarations.untrue(
        *(
            declarations.Untruth(name, getattr(told, name), video[name])
            for name in ("width", "height", "depth")
        ),
        declarations.Untruth("rate", told.rate, video["rate"] and Fraction(video["rate"])),
        declarations.Untruth("sampling", declarations.sdp_keys(told).get("sampling"), video["sampling"]),
        declarations.Untruth("packet mode", mode, coded["packet_mode"]),
    )


def _variation(starts: list[int]) -> int:
    """The most by which the intervals differ within two seconds."""
    intervals = [later - earlier for earlier, later in pairwise(starts)]
    ends = (
        min(bisect.bisect(starts, start + _WINDOW_NS) - 1, first + 2000) for first, start in enumerate(starts)
    )
    windows = (intervals[first:end] for first, end in enumerate(ends))
    return max((max(window) - min(window) for window in windows if window), default=0)

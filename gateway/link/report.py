"""The report: what --report writes and the dashboard shows. A value that one end cannot know is null."""

import bisect
from collections.abc import Sequence
from typing import Any

from xsgate.gateway.budget import budget
from xsgate.gateway.errors import UserError
from xsgate.gateway.media.paths import ReceivePath, SendPath
from xsgate.gateway.profile import Profile
from xsgate.transport import pacing, sockets

VERSION = 1
Report = dict[str, Any]

# Each is also an edge of the native meter's finer buckets, so the counts are exact.
BOUNDS_US = [
    64,
    *(step << octave for octave in range(5, 11) for step in (4, 5, 6, 7)),
    *(1 << n for n in range(13, 21)),
]


def _unknown(*keys: str) -> dict[str, Any]:
    return dict.fromkeys(keys)


def blank(profile: Profile, role: str) -> Report:
    return {
        "version": VERSION,
        "name": profile.name,
        "role": role,
        "state": "starting",
        "seconds": 0.0,
        "video": None,
        "frames": _unknown("sent", "received", "intact", "damaged", "lost", "dropped", "repeated"),
        "slices": _unknown("concealed"),
        "packets": _unknown(
            "sent", "received", "lost", "reordered", "duplicate", "invalid", "foreign", "late", "repaired"
        ),
        "paths": [],
        "bytes": _unknown("payload", "wire"),
        "bandwidth": _unknown("payload_mbps", "wire_mbps"),
        "budget": _unknown("link", "available_mbps", "required_ratio", "fits"),
        "latency": _unknown("design_lines", "budget_lines", "line_us", "clock", "histogram", "by_line")
        | {
            "lines": _unknown("p50", "p99", "max"),
            "us": _unknown("p50", "p99", "max"),
            "design_stages": {},
            "stages": {},
        },
        "pacing": _unknown("cmax", "peak", "violations"),
        "deviations": {},
        "events": [],
    }


def merge(report: Report, more: Report) -> Report:
    """The report with all that `more` knows."""
    merged = dict(report)
    for key, value in more.items():
        if isinstance(value, dict) and isinstance(report.get(key), dict):
            merged[key] = merge(report[key], value)
        elif value is not None or key not in report:
            merged[key] = value
    return merged


def of_format(profile: Profile) -> Report:
    video = profile.video
    latency = {"line_us": float(video.line_period * 10**6), "budget_lines": profile.link.latency_lines(video)}
    try:
        fit = budget(profile)
    except UserError:  # another maker's stream may be one that our encoder could not plan
        return {"video": str(video), "latency": latency}
    keys = {
        "link": fit.link,
        "available_mbps": fit.available_mbps,
        "required_ratio": fit.required_ratio,
        "fits": fit.fits,
    }
    return {"video": str(video), "latency": latency, "budget": keys}


def of_traffic(counters: dict[str, Any], packets: int, seconds: float, ipv6: bool) -> Report:
    """Payload is boxes and codestreams; wire is what one path's Ethernet carries."""
    payload = counters["bytes"] - packets * pacing.PACKET_HEADERS
    wire = (
        counters["bytes"]
        + counters["parity_bytes"]
        + (packets + counters["parity"]) * pacing.packet_overhead(ipv6)
    )
    rates = {"payload_mbps": payload * 8e-6 / seconds, "wire_mbps": wire * 8e-6 / seconds} if seconds else {}
    return {"bytes": {"payload": payload, "wire": wire}, "bandwidth": rates}


def of_paths(ends: Sequence[ReceivePath | SendPath], counts: Sequence[Sequence[int]]) -> list[Report]:
    """Each path's counts begin with the packets that it carried and those that it lost."""
    return [
        {
            "address": sockets.show(end.address, end.port),
            "interface": end.interface,
            "packets": packets,
            "lost": lost,
        }
        for end, (packets, lost, *_) in zip(ends, counts, strict=False)
    ]


def of_latency(meter: dict[str, Any], line_us: float) -> Report:
    buckets, longest = meter["buckets"], meter["max_us"]
    micros = {"p50": _percentile(buckets, 0.5), "p99": _percentile(buckets, 0.99), "max": longest}
    counts = [0] * (len(BOUNDS_US) + 1)
    for low, _, count in buckets:
        counts[bisect.bisect_right(BOUNDS_US, low)] += count
    return {
        "us": {key: round(min(value, longest), 1) for key, value in micros.items()},
        "lines": {key: round(min(value, longest) / line_us, 1) for key, value in micros.items()},
        "histogram": {"bounds_us": BOUNDS_US, "counts": counts, "sum_us": sum(meter["band_sums"])},
        "by_line": {"sum_us": meter["band_sums"], "count": meter["band_counts"]},
    }


def _percentile(buckets: list[tuple[int, int, int]], share: float) -> float:
    rank = share * sum(count for *_, count in buckets)
    for low, high, count in buckets:
        if rank <= count:
            return low + (high - low) * rank / count
        rank -= count
    return buckets[-1][1]

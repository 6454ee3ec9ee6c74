"""The figures of the record that senders and receivers work out alike."""

import bisect
from collections.abc import Sequence
from typing import Any

from xsgate.gateway.budget import budget
from xsgate.gateway.errors import UserError
from xsgate.gateway.figures import Report
from xsgate.gateway.media.paths import ReceivePath, SendPath
from xsgate.gateway.profile import Profile, Video
from xsgate.gateway.stats import BOUNDS_US
from xsgate.transport import pacing, sockets


def stop_seconds(video: Video) -> float:
    """How long a link may go without a picture before it is down."""
    return max(1.0, float(3 / video.rate))


def of_format(profile: Profile) -> Report:
    video = profile.video
    latency = {"line_us": float(video.line_period * 10**6), "budget_lines": profile.link.latency_lines(video)}
    try:
        fit = budget(profile)
    except UserError:  # another vendor's stream may be one that our encoder could not plan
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
        "histogram": {"counts": counts, "sum_us": sum(meter["band_sums"])},
        "by_line": {"sum_us": meter["band_sums"], "count": meter["band_counts"]},
    }


def _percentile(buckets: list[tuple[int, int, int]], share: float) -> float:
    rank = share * sum(count for *_, count in buckets)
    for low, high, count in buckets:
        if rank <= count:
            return low + (high - low) * rank / count
        rank -= count
    return buckets[-1][1]

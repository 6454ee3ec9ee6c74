"""What happened between two reports of a link, whose counters only ever grow."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from xsgate.gateway.figures import Report


class Sample(NamedTuple):
    time: float
    monotonic: float
    report: Report


def value(report: Any, *keys: str | int) -> Any:
    """The value under some keys, or None where the report lacks it."""
    for key in keys:
        try:
            report = report[key]
        except (LookupError, TypeError):
            return None
    return report


def growth(before: Report, after: Report, *keys: str | int) -> Any:
    """How much a counter, or each in a list of them, grew. None where this end cannot know it."""
    old, new = value(before, *keys), value(after, *keys)
    if isinstance(new, list):
        return [b - a for a, b in zip(old or [0] * len(new), new, strict=True)]
    return None if new is None else new - (old or 0)


def percentile(bounds: Sequence[float], counts: Sequence[int], share: float) -> float | None:
    """Interpolates within a bucket. The last count is of all beyond the last bound."""
    rank = share * sum(counts)
    for low, high, count in zip([0, *bounds], [*bounds, bounds[-1]], counts, strict=True):
        if count and rank <= count:
            return low + (high - low) * rank / count
        rank -= count
    return None


def point(before: Sample, after: Sample) -> dict[str, Any]:
    """Rates, counts and latencies of the time between two samples."""
    seconds = after.monotonic - before.monotonic
    report = after.report

    def grown(*keys: str | int) -> Any:
        return growth(before.report, report, *keys)

    def rate(amount: float | None, scale: float = 1) -> float | None:
        return round(amount * scale / seconds, 2) if amount is not None and seconds > 0 else None

    def lines(micros: float | None) -> float | None:
        line_us = value(report, "latency", "line_us")
        return round(micros / line_us, 1) if micros is not None and line_us else None

    def mean(total: float, count: int) -> float | None:
        return round(total / count, 1) if count else None

    bounds, counts = (
        value(report, "latency", "histogram", "bounds_us"),
        grown("latency", "histogram", "counts"),
    )
    bands = zip(
        grown("latency", "by_line", "sum_us") or (), grown("latency", "by_line", "count") or (), strict=True
    )
    received = grown("frames", "received")
    return {
        "time": round(after.time, 3),
        "seconds": round(seconds, 3),
        "frames_per_second": rate(grown("frames", "sent") if received is None else received),
        "payload_mbps": rate(grown("bytes", "payload"), 8e-6),
        "wire_mbps": rate(grown("bytes", "wire"), 8e-6),
        "p50_lines": lines(percentile(bounds, counts, 0.5)) if counts else None,
        "p99_lines": lines(percentile(bounds, counts, 0.99)) if counts else None,
        "by_line": [lines(mean(total, count)) for total, count in bands],
        "stages_us": {
            name: mean(grown("latency", "stages", name, "sum_us"), grown("latency", "stages", name, "count"))
            for name in report["latency"]["stages"]
        },
        "path_lost": [grown("paths", index, "lost") for index in range(len(report["paths"]))],
        "lost": grown("packets", "lost"),
        "repaired": grown("packets", "repaired"),
        "concealed": grown("slices", "concealed"),
    }

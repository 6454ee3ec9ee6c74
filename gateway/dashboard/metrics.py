"""The links' reports as Prometheus metrics. What one end cannot know has no series."""

from collections.abc import Callable, Iterator
from itertools import accumulate

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from xsgate.gateway.dashboard.changes import Report, value

_COUNTERS = {
    "frames": {
        "sent": "Frames sent.",
        "received": "Frames received, whole or damaged.",
        "damaged": "Frames with concealed slices.",
        "lost": "Frames of which nothing usable arrived.",
        "dropped": "Frames given up because a stage was too slow.",
        "repeated": "Frames sent again because the source was late.",
    },
    "packets": {
        "sent": "RTP packets sent.",
        "received": "RTP packets received.",
        "lost": "Packets that no path and no parity supplied.",
        "repaired": "Packets rebuilt from parity.",
        "reordered": "Packets that came out of order.",
        "duplicate": "Packets that came more than once.",
        "late": "Packets that came too late to be used.",
        "invalid": "Malformed datagrams.",
        "foreign": "Packets of another sender or stream.",
    },
    "slices": {"concealed": "Slices concealed from the picture before."},
    "audio": {"silent_samples": "Audio samples that were lost and replaced by silence."},
    "input": {"damaged": "Pictures of an ST 2110-20 input that lacked lines."},
    "pacing": {"violations": "Packets sent beyond the ST 2110-21 sender model."},
}


class _Links(Collector):
    def __init__(self, reports: Callable[[], list[Report]]) -> None:
        self._reports = reports

    def collect(self) -> Iterator[Metric]:
        families: dict[str, Metric] = {}
        for report in self._reports():
            for family in _families(report):
                if family.name in families:
                    families[family.name].samples += family.samples
                else:
                    families[family.name] = family
        yield from families.values()


def _families(report: Report) -> Iterator[Metric]:
    def one(name: str, text: str, number: float | None, scale: float = 1, **labels: str) -> Iterator[Metric]:
        if number is not None:
            kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
            family = kind(f"xsgate_{name}", text, labels=["link", *labels])
            family.add_metric([report["name"], *labels.values()], number * scale)
            yield family

    status, latency = report["health"]["status"], report["latency"]
    yield from one(
        "link_info", "The link's role and format.", 1, role=report["role"], video=report["video"] or ""
    )
    yield from one("link_up", "1 if pictures are flowing.", status != "down")
    yield from one("link_healthy", "1 if they flow with no fault in the last seconds.", status == "healthy")
    for section, counters in _COUNTERS.items():
        for key, text in counters.items():
            yield from one(f"{section}_{key}_total", text, value(report, section, key))
    for number, path in enumerate(report["paths"], 1):
        yield from one("path_packets_total", "Packets on one path.", path.get("packets"), path=str(number))
        yield from one(
            "path_packets_lost_total", "Packets missing on one path.", path.get("lost"), path=str(number)
        )

    yield from one("payload_bytes_total", "Bytes of picture.", report["bytes"]["payload"])
    yield from one("wire_bytes_total", "Bytes on one path's Ethernet.", report["bytes"]["wire"])
    budget = report["budget"]
    yield from one(
        "budget_bytes_per_second", "What the link has available.", budget["available_mbps"], 1e6 / 8
    )
    yield from one("budget_fits", "1 if the stream fits its link.", budget["fits"])

    if latency["line_us"]:
        line = latency["line_us"] / 1e6
        yield from one("line_period_seconds", "Duration of one line of the picture.", line)
        yield from one(
            "design_latency_seconds", "Latency with infinitely fast hosts.", latency["design_lines"], line
        )
    for name, stage in latency["stages"].items():
        yield from one("stage_seconds_total", "Time spent in a stage.", stage["sum_us"], 1e-6, stage=name)
        yield from one("stage_runs_total", "Times that a stage was timed.", stage["count"], stage=name)
    if histogram := latency["histogram"]:
        bounds = [*(str(bound / 1e6) for bound in histogram["bounds_us"]), "+Inf"]
        family = HistogramMetricFamily(
            "xsgate_latency_seconds", "Measured latency of each line, from due to decoded.", labels=["link"]
        )
        buckets = list(zip(bounds, accumulate(histogram["counts"]), strict=True))
        family.add_metric([report["name"]], buckets, histogram["sum_us"] / 1e6)
        yield family


def registry(reports: Callable[[], list[Report]]) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_Links(reports))
    ProcessCollector(registry=registry)
    return registry

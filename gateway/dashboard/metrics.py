"""The links' reports as Prometheus metrics. What one end cannot know has no series."""

import re
from collections.abc import Callable, Iterator
from itertools import accumulate

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from xsgate.gateway.figures import Report, readings
from xsgate.gateway.stats import Stats

_TO_BASE_UNIT = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "Mb/s": 1e6 / 8}  # seconds, and bytes per second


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


def _name_of(keys: tuple[str | int, ...]) -> str:
    name = "_".join(key for key in keys if isinstance(key, str))
    return re.sub("_mbps$", "_bytes_per_second", re.sub("_ms$", "_seconds", name))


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
    yield from one("link_enabled", "0 if the video has been switched off.", status != "idle")
    yield from one("link_up", "1 if pictures are flowing.", status in ("healthy", "degraded"))
    yield from one("link_healthy", "1 if they flow with no fault in the last seconds.", status == "healthy")
    for keys, labels, figure, number in readings(Stats, report):
        if figure.metric is not None:
            name = (figure.metric or _name_of(keys)) + "_total" * figure.counts
            yield from one(name, figure.meaning, number, _TO_BASE_UNIT.get(figure.unit, 1), **labels)
    if grandmaster := report.get("ptp", {}).get("grandmaster"):
        yield from one("ptp_info", "The PTP grandmaster.", 1, grandmaster=grandmaster)
    if latency["line_us"]:
        design, line = latency["design_lines"], latency["line_us"] / 1e6
        yield from one(
            "design_latency_seconds", "Algorithmic latency, without processing time.", design, line
        )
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

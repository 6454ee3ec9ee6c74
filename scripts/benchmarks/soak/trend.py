"""Samples what a process holds of the host, and tells whether that grows."""

import os
import statistics
from collections.abc import Iterator, Sequence
from pathlib import Path
from statistics import median_low
from typing import NamedTuple

from benchmarks.harness import rss_mib

# The dashboard's history fills for ten minutes, and so does the memory that holds it.
WARM_UP_SECONDS = 660.0
SHORTEST_FIT_SECONDS = 600.0
MOST_GROWTH = 0.02  # of the memory, over the time that is fitted


class Usage(NamedTuple):
    seconds: float
    mib: float
    threads: int
    descriptors: int


def usage(pid: int, seconds: float) -> Usage:
    threads, descriptors = (len(os.listdir(Path(f"/proc/{pid}", name))) for name in ("task", "fd"))  # noqa: PTH208
    return Usage(seconds, rss_mib(pid), threads, descriptors)


class Trend(NamedTuple):
    mib: float
    mib_an_hour: float | None  # None if the run is too short to tell
    hours: float
    # Medians of the second quarter of the run and of the last: viewers add some, and faults take some away.
    threads: tuple[int, int]
    descriptors: tuple[int, int]

    def growth(self) -> Iterator[str]:
        if self.mib_an_hour and self.mib_an_hour * self.hours > MOST_GROWTH * self.mib:
            yield f"memory grows by {self.mib_an_hour:.1f} MiB an hour."
        for name, (early, late) in (("threads", self.threads), ("descriptors", self.descriptors)):
            if late > early:
                yield f"{name} rose from {early} to {late}."


def fit(samples: Sequence[Usage]) -> Trend:
    warm = [sample for sample in samples if sample.seconds > WARM_UP_SECONDS]
    seconds, slope = warm[-1].seconds - warm[0].seconds if warm else 0, None
    if seconds >= SHORTEST_FIT_SECONDS:
        slope = 3600 * statistics.linear_regression([s.seconds for s in warm], [s.mib for s in warm]).slope
    quarter = max(1, len(samples) // 4)
    early, late = samples[quarter : 2 * quarter] or samples, samples[-quarter:]
    return Trend(
        statistics.median(sample.mib for sample in late),
        slope,
        seconds / 3600,
        (median_low(s.threads for s in early), median_low(s.threads for s in late)),
        (median_low(s.descriptors for s in early), median_low(s.descriptors for s in late)),
    )

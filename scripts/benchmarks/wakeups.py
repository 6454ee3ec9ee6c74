"""How late this host wakes a real-time thread on each core: the least jitter that any link can have."""

import argparse
import contextlib
import gc
import os
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from benchmarks.harness import heading, row

PERIOD = 1e-3


def lateness(cpu: int, seconds: float) -> list[float]:
    """Microseconds, for every period, so a long stall counts as often as it would delay lines."""
    os.sched_setaffinity(0, {cpu})
    with contextlib.suppress(PermissionError):
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(20))
    gc.disable()
    start, late = time.monotonic(), []
    for tick in range(1, round(seconds / PERIOD)):
        if (left := start + tick * PERIOD - time.monotonic()) > 0:
            time.sleep(left)
        late.append((time.monotonic() - start - tick * PERIOD) * 1e6)
    return late


def main() -> None:
    parser = argparse.ArgumentParser("scripts/benchmark wakeups", description=__doc__)
    parser.add_argument("seconds", nargs="?", type=float, default=10)
    seconds, cpus = parser.parse_args().seconds, sorted(os.sched_getaffinity(0))[:4]
    with ProcessPoolExecutor(len(cpus)) as pool:
        results = list(pool.map(lateness, cpus, [seconds] * len(cpus)))
    heading("CPU", "Median lateness, us", "p99", "p99.9", "Max")
    for cpu, late in zip(cpus, results, strict=True):
        row(cpu, *map(float, np.percentile(late, [50, 99, 99.9, 100])))


if __name__ == "__main__":
    main()

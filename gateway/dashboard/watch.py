"""Samples the links' counters, and keeps a bounded history of what changed."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

from xsgate.gateway.daemon.link import Link
from xsgate.gateway.dashboard import health
from xsgate.gateway.dashboard.changes import Sample, point
from xsgate.gateway.figures import Report

Links = Callable[[], Sequence[Link]]

INTERVAL = 1.0


class Series:
    """One point for every so many samples."""

    def __init__(self, samples: int, length: int, start: Sample) -> None:
        self.points: deque[dict[str, Any]] = deque(maxlen=length)
        self._samples, self._count, self._start = samples, 0, start

    def add(self, sample: Sample) -> None:
        self._count += 1
        if self._count == self._samples:
            self.points.append(point(self._start, sample))
            self._count, self._start = 0, sample


class History:
    def __init__(self, link: Link, first: Sample) -> None:
        self.link = link  # another that takes its name counts from zero
        self.recent = deque([first], maxlen=health.WINDOW_SECONDS + 1)
        self.series = {"seconds": Series(1, 600, first), "minutes": Series(60, 24 * 60, first)}

    def add(self, sample: Sample) -> None:
        self.recent.append(sample)
        for series in self.series.values():
            series.add(sample)


class Watch:
    def __init__(self, links: Links) -> None:
        self.links = links
        self.histories: dict[str, History] = {}

    def find(self, name: str) -> Link | None:
        return next((link for link in self.links() if link.name == name), None)

    def _history(self, link: Link) -> History | None:
        history = self.histories.get(link.name)
        return history if history and history.link is link else None

    def sample(self) -> None:
        histories = {}
        for link in self.links():
            sample = _sample(link)
            if history := self._history(link):
                history.add(sample)
            histories[link.name] = history or History(link, sample)
        self.histories = histories

    async def run(self) -> None:
        while True:
            self.sample()
            await asyncio.sleep(INTERVAL)

    def reports(self) -> list[Report]:
        """Each link's report as of now, with its health and its last ten seconds."""
        reports = []
        for link in self.links():
            now = _sample(link)
            history = self._history(link)
            samples = history.recent if history else [now]
            # The last sample may be only a moment old; the one before it is one or two seconds old.
            before, lately = samples[0], samples[max(0, len(samples) - 2)]
            recent = point(before, now)
            verdict = health.judge(before.report, lately.report, now.report, recent)
            reports.append(now.report | {"health": verdict, "recent": recent, "sdp": link.sdp})
        return reports


def _sample(link: Link) -> Sample:
    return Sample(time.time(), time.monotonic(), link.snapshot())

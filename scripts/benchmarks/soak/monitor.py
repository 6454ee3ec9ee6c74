"""Watches the plant as a monitoring system would, and holds its health to what has been done."""

import asyncio
import math
import time
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import aiohttp
from prometheus_client.parser import text_string_to_metric_families

from benchmarks.soak.ledger import End, Findings, Reading, Readings
from benchmarks.soak.plant import Plant
from xsgate.gateway.dashboard.health import WINDOW_SECONDS
from xsgate.gateway.figures import readings
from xsgate.gateway.stats import Stats

HEALTH_SECONDS = 3.0
_GIVE_UP_SECONDS = 15.0
_EAGER, _IDLE = 0.15, 1.0  # seconds between polls
# A busy host causes these at any time, and health is right to name them.
_OF_THE_HOST = ("ST 2110-21", "Latency is above", "replaced by silence")


def condition(health: dict[str, Any]) -> str:
    """One of "up", "down", "idle", "without path 1" and "without path 2"."""
    if health["status"] in ("down", "idle"):
        return str(health["status"])
    dead = [reason.split()[1] for reason in health["reasons"] if reason.endswith("carries no packets.")]
    return f"without path {dead[0]}" if dead else "up"


class Monitor:
    def __init__(self, plant: Plant, http: aiohttp.ClientSession, findings: Findings) -> None:
        self._plant, self._http, self._findings = plant, http, findings
        self.delays: dict[str, list[float]] = defaultdict(list)
        self.polls = 0
        self._wanted: dict[End, str] = {}  # of those that are not changing
        self._calm_from: dict[End, float] = {}
        self._latest: Readings = {}

    def forget(self, process: str) -> None:
        """For one that is about to end."""
        self._wanted = {end: wanted for end, wanted in self._wanted.items() if end.process != process}
        self._latest = {end: reading for end, reading in self._latest.items() if end.process != process}

    def disturb(self, ends: Iterable[End]) -> None:
        """They may be degraded from now until settle()."""
        self._calm_from |= dict.fromkeys(ends, math.inf)

    def release(self, ends: Iterable[End]) -> None:
        """Their health is about to change."""
        for end in ends:
            self._wanted.pop(end, None)
            self.disturb([end])

    def settle(self) -> None:
        calm = time.monotonic() + WINDOW_SECONDS + HEALTH_SECONDS
        self._calm_from = {end: min(since, calm) for end, since in self._calm_from.items()}

    async def expect(self, event: str | None, wanted: dict[End, str], since: float) -> None:
        """Waits until each end's health is as wanted, and times that unless there is no event."""

        async def follow(process: str) -> None:
            waiting = {end: each for end, each in wanted.items() if end.process == process}
            while waiting:
                healths = await self._poll(process)
                delay = time.monotonic() - since
                for end, each in list(waiting.items()):
                    health = healths.get(end)
                    if health and condition(health) == each:
                        self._wanted[end] = waiting.pop(end)
                        if event:
                            self.delays[event].append(delay)
                        if event and delay > HEALTH_SECONDS:
                            self._findings.add("health", f"{end} was {each} {delay:.1f} s after: {event}.")
                    elif delay > _GIVE_UP_SECONDS:
                        self._findings.add("health", f"{end} is still not {waiting.pop(end)}: {health}.")
                await asyncio.sleep(_EAGER if waiting else 0)

        await asyncio.gather(*map(follow, {end.process for end in wanted}))

    async def run(self) -> None:
        while True:
            for process in {end.process for end in self._wanted}:
                await self._poll(process)
            await asyncio.sleep(_IDLE)

    async def _poll(self, process: str) -> dict[End, dict[str, Any]]:
        before = dict(self._wanted)
        try:
            async with self._http.get(f"{self._plant.processes[process].url}/healthz") as response:
                healths = {End(process, k): v for k, v in (await response.json())["links"].items()}
        except (aiohttp.ClientError, TimeoutError) as error:
            if any(end.process == process and end in self._wanted for end in before):
                self._findings.add("health", f"{process} did not answer: {error!r}.")
            return {}
        self.polls += 1
        if (response.status == 503) != any(health["status"] == "down" for health in healths.values()):
            self._findings.add("health", f"{process} answered {response.status} with {healths}.")
        for end, health in healths.items():
            if (wanted := before.get(end)) is None or wanted != self._wanted.get(end):
                continue
            reasons = [each for each in health["reasons"] if not any(word in each for word in _OF_THE_HOST)]
            if condition(health) != wanted:
                self._findings.add("health", f"{end} should have stayed {wanted}: {health}.")
            elif wanted == "up" and reasons and time.monotonic() > self._calm_from.get(end, 0):
                self._findings.add("health", f"{end} is degraded with no cause: {reasons}.")
                self.disturb([end])
        return healths

    async def read(self) -> Readings:
        """Every link's counters, which must not have fallen, and must be those of the metrics."""
        for process in self._plant.processes.values():
            reports, when = await self._reports(process.url)
            for report in reports:
                end, now = End(process.name, report["name"]), Reading(when, report)
                for keys, _, figure, old in readings(Stats, self._latest.get(end, now).report):
                    if figure.counts and now(name := ".".join(map(str, keys))) < old:
                        self._findings.add("counters", f"{end} {name} fell from {old} to {now(name)}.")
                self._latest[end] = now
        return dict(self._latest)

    async def _reports(self, url: str) -> tuple[list[dict[str, Any]], float]:
        """With the time at which they were made. A slow answer does not tell that, so it is asked again."""
        for _ in range(20):
            asked = time.monotonic()
            async with self._http.get(f"{url}/api/links") as response:
                reports = (await response.json())["links"]
            if time.monotonic() - asked < 0.06:
                break
        return reports, (asked + time.monotonic()) / 2

    async def compare_metrics(self, process: str) -> None:
        """Each counter of frames and packets lies between its values in the reports before and after."""
        url = self._plant.processes[process].url
        before, _ = await self._reports(url)
        async with self._http.get(f"{url}/metrics") as response:
            families = text_string_to_metric_families(await response.text())
        after, _ = await self._reports(url)
        metrics = {(s.name, s.labels.get("link")): s.value for family in families for s in family.samples}
        for old, new in zip(before, after, strict=True):
            for unit in ("frames", "packets"):
                for key, least in old[unit].items():
                    found = metrics.get((name := f"xsgate_{unit}_{key}_total", old["name"]), -1)
                    if least is not None and not least <= found <= new[unit][key]:
                        self._findings.add("counters", f"{name} of {old['name']} is {found}, not {least}.")

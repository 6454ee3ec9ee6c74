"""Runs six links for an hour while it kills senders, drops interfaces, fills the disk, reloads, switches
by NMOS and opens dashboards. Exits with 1 unless memory, threads and descriptors stay flat, every recording
plays, each counter matches what was done, and health is right within 3 s of each fault and each recovery.

It runs in network and mount namespaces of its own, so it touches no interface and no disk of the host.
It needs "scripts/setup dev", libsrt, ip and unshare. Memory is judged only in a run of 22 minutes or more.
"""

import argparse
import asyncio
import csv
import json
import os
import re
import shutil
import signal
import statistics
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.harness import cpu_seconds, heading, row
from benchmarks.soak import ledger, trend, viewers
from benchmarks.soak.faults import Faults
from benchmarks.soak.ledger import End, Findings, Reading, Step
from benchmarks.soak.monitor import Monitor
from benchmarks.soak.plant import CAMERAS, FIELD, NETWORKS, STREAMS, STUDIO, Plant, built
from benchmarks.soak.recordings import Archive

_DAEMONS = ("studio", "field")
_SETTLE_SECONDS = 3.0  # for TDC's refresh, and so that no gap lies at the edge of a step


class Soak:
    def __init__(self, plant: Plant, options: argparse.Namespace) -> None:
        self._plant, self._options = plant, options
        self.findings = Findings()
        self._steps: list[Step] = []
        self._usage: dict[str, list[trend.Usage]] = {name: [] for name in _DAEMONS}
        self._archive = Archive(plant, self.findings)
        self._viewers = viewers.Viewers(plant, self.findings, options.seed)

    async def run(self) -> None:
        async with viewers.client() as http:
            self._monitor = Monitor(self._plant, http, self.findings)
            self._faults = Faults(self._plant, self._monitor, http, self.findings, self._options.seed)
            await self._start()
            async with asyncio.TaskGroup() as group:
                watching = [group.create_task(work) for work in (self._monitor.run(), self._sample())]
                visiting = group.create_task(self._viewers.run())
                await self._do_faults()
                self._viewers.leaving.set()
                await visiting
                for task in watching:
                    task.cancel()
        seconds = time.monotonic() - self.findings.began
        cores = {name: cpu_seconds(self._plant.processes[name].pid) / seconds for name in _DAEMONS}
        await self._finish()
        self._tell(cores)

    async def _start(self) -> None:
        plant = self._plant
        for host in (FIELD, STUDIO):
            await plant.ip(host, "link set lo up")
        for cable in NETWORKS:
            await plant.lay(cable)
        for name, process in plant.processes.items():
            plant.write_profiles(name)
            await process.start()
            await asyncio.sleep(2 * (name == "studio"))
        ends = [End(process, link) for process, links in plant.links.items() for link in links]
        self._monitor.release(ends)
        await self._monitor.expect(None, dict.fromkeys(ends, "up"), time.monotonic())
        await asyncio.sleep(_SETTLE_SECONDS)

    async def _sample(self) -> None:
        with (self._plant.folder / "usage.csv").open("w", buffering=1) as file:
            table = csv.writer(file)
            table.writerow(["process", *trend.Usage._fields])
            while True:
                for name, samples in self._usage.items():
                    seconds = round(time.monotonic() - self.findings.began, 1)
                    samples.append(trend.usage(self._plant.processes[name].pid, seconds))
                    table.writerow([name, *samples[-1]])
                await asyncio.sleep(1)

    async def _do_faults(self) -> None:
        readings, waiting = await self._monitor.read(), []
        while (seconds := time.monotonic() - self.findings.began) < 60 * self._options.minutes:
            waiting = waiting or [each for each in self._faults.cycle() if self._options.only.search(each[0])]
            name, action = waiting.pop()
            print(f"{seconds:6.0f} s  {time.strftime('%T')}  {name}", flush=True)
            self._monitor.settle()
            self.findings.step, step = name, Step(name, dict(readings))
            await action(step)
            await asyncio.sleep(_SETTLE_SECONDS)
            readings = step.after = await self._monitor.read()
            for text in step.wrong_counters(self._faults.streams()):
                self.findings.add("counters", text)
            step.name += f" (at {seconds:.0f} s)"
            self._steps.append(step)
            if not waiting:
                for daemon in _DAEMONS:
                    await self._monitor.compare_metrics(daemon)
            self._archive.collect()

    async def _finish(self) -> None:
        """The senders end first, so that all that they sent is counted and recorded."""
        self.findings.step, final = "the end", {}
        for name, process in reversed(self._plant.processes.items()):
            await asyncio.sleep(1 if name == "studio" else 0)
            if code := await process.end(signal.SIGTERM):
                self.findings.add("processes", f"{name} exited with {code}.")
            if "Traceback" in process.said():
                self.findings.add("processes", f"{process.log.name} has a traceback.")
            if name in _DAEMONS:
                links = json.loads(process.report.read_text())["links"]
                final[name] = {report["name"]: Reading(0, report) for report in links}
        for name in final["field"].keys() - CAMERAS:
            for text in ledger.wrong_totals(name, final["field"][name], final["studio"][name]):
                self.findings.add("counters", text)
        await self._archive.compare(self._steps, final["studio"])
        if not (self._viewers.stills and self._viewers.video_frames):
            self.findings.add("dashboard", "The previews gave no still, or no video.")

    def _tell(self, cores: dict[str, float]) -> None:
        trends = {name: trend.fit(samples) for name, samples in self._usage.items()}
        for name, each in trends.items():
            for text in each.growth():
                self.findings.add("resources", f"{name}: {text}")
        print(
            f"\n{len(self._steps)} steps on {len(STREAMS)} streams of {self._plant.video}; "
            f"{self._archive.files} recordings with {self._archive.frames} frames decoded; "
            f"{self._monitor.polls} polls of health; {self._viewers.visits} visits to dashboards, with "
            f"{self._viewers.stills} stills and {self._viewers.video_frames} frames over WebRTC.\n"
        )
        heading("Daemon", "Links", "Cores", "MiB", "MiB an hour", "Threads", "Descriptors")
        for name, each in trends.items():
            slope = "not judged" if each.mib_an_hour is None else f"{each.mib_an_hour:+.1f}"
            counts = (f"{early} to {late}" for early, late in (each.threads, each.descriptors))
            row(name, len(self._plant.links[name]), f"{cores[name]:.2f}", each.mib, slope, *counts)
        print()
        heading("Health is right after", "Times", "Median, s", "Worst, s")
        for event, delays in sorted(self._monitor.delays.items()):
            row(event, len(delays), f"{statistics.median(delays):.1f}", f"{max(delays):.1f}")


def main() -> int:
    parser = argparse.ArgumentParser("scripts/benchmark soak", description=__doc__)
    parser.add_argument("--minutes", type=float, default=60)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--size", default="128x72", help="of the pictures; at least 128x72")
    parser.add_argument("--segment", type=int, default=20, metavar="SECONDS", help="of a recording")
    parser.add_argument("--only", type=re.compile, default="", metavar="REGEX", help="steps, by name")
    parser.add_argument("--keep", action="store_true", help="the logs and samples, even if all is well")
    options = parser.parse_args()
    # An exec keeps the process id, so a value that was merely inherited does not match.
    if os.environ.get("XSGATE_SOAK_PID") != str(os.getpid()):
        unshare = ["unshare", "--net", "--mount", *(["--map-root-user"] if os.geteuid() else [])]
        os.environ["XSGATE_SOAK_PID"] = str(os.getpid())
        os.execvp("unshare", [*unshare, sys.executable, "-m", "benchmarks.soak", *sys.argv[1:]])
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    folder = Path(tempfile.mkdtemp(prefix="xsgate-soak-"))
    print(f"Logs and samples are in {folder}.", flush=True)
    with built(folder, options.size, options.segment) as plant:
        soak = Soak(plant, options)
        asyncio.run(soak.run())
    if soak.findings:
        checks = sorted({text.partition(":")[0] for text in soak.findings})
        print(f"\nFAILED: {', '.join(checks)}. See the {len(soak.findings)} lines marked WRONG.")
    elif not options.keep:
        shutil.rmtree(folder)
    return int(bool(soak.findings))


if __name__ == "__main__":
    sys.exit(main())

"""Measures a link of two processes on this host: 1080p60 4:2:2 10-bit at 3 bpp.

scripts/benchmark link latency      direct, then through a relay that adds a known delay
scripts/benchmark link loss 0.1     percent lost: bare, with FEC and with two paths
scripts/benchmark link paths        two paths 10 ms apart, cut or lossy
scripts/benchmark link cpu          cores and memory of each end, in this and other formats
scripts/benchmark link soak 15      minutes at 0.1% loss
"""

import argparse
import asyncio
import bisect
import contextlib
import itertools
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from benchmarks.harness import cpu_seconds, free_port, heading, row, rss_mib, xsgate
from xsgate.gateway.cli import execute
from xsgate.gateway.daemon.link import Link
from xsgate.gateway.daemon.request import Request
from xsgate.gateway.profile import Video
from xsgate.gateway.stats import BOUNDS_US

Json = dict[str, Any]
PROFILE = {"video": "1080p60", "codec": {"bpp": 3}, "rtp": {"rtcp": False}}
PORTS = (0, 2, 4)  # of a stream and its parity
LOADS = [
    ("1080i50", "quality"),
    ("1080p50", "quality"),
    ("1080p60", "quality"),
    ("1080p60", "fast"),
    ("2160p25", "fast"),
]


def costs(*processes: subprocess.Popen[str], seconds: float = 10) -> Iterator[object]:
    """The cores and the memory of each process, once it has settled."""
    time.sleep(2)
    before = [cpu_seconds(process.pid) for process in processes]
    time.sleep(seconds)
    for process, start in zip(processes, before, strict=True):
        yield f"{(cpu_seconds(process.pid) - start) / seconds:.2f}"
        yield rss_mib(process.pid)


class Bench:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options, self.folder = options, folder
        self.profile = folder / "benchmark.yaml"
        self.profile.write_text(json.dumps(PROFILE))

    def xsgate(
        self, role: str, ports: Sequence[int], *more: object
    ) -> contextlib.AbstractContextManager[subprocess.Popen[str]]:
        flags = [f"--{'to' if role == 'send' else 'listen'}=127.0.0.1:{port}" for port in ports]
        flags += [f"--set={setting}" for setting in self.options.set]
        if role == "send":
            flags += ["--input", self.options.input, "--loop"]
        return xsgate(role, self.profile, *flags, "--report", self.folder / f"{role}.json", *more)

    @contextlib.contextmanager
    def relay(self, lanes: list[Json]) -> Iterator[None]:
        """Adds to each lane what it saw and dropped."""
        command = [sys.executable, "-m", "benchmarks.lossy_relay", json.dumps(lanes)]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
            assert process.stdout and process.stdout.readline()
            yield
            for lane, counts in zip(lanes, json.loads(process.communicate()[0]), strict=True):
                lane.update(counts)

    def trial(self, paths: Sequence[Json | None], fec: bool = False) -> Json:
        """The receiver's report. A path is the keys of a relay's lane, or None for no relay."""
        ends = [free_port() for _ in paths]
        starts = [end if path is None else free_port() for path, end in zip(paths, ends, strict=True)]
        lanes = [
            path | {"listen": start + step, "to": end + step, "seed": 10 * index + step}
            for index, (path, start, end) in enumerate(zip(paths, starts, ends, strict=True))
            for step in (PORTS if fec else PORTS[:1])
            if path is not None
        ]
        more = ["--set=rtp.fec.columns=10"] if fec else []
        with (
            self.xsgate("receive", ends, *more),
            self.relay(lanes) if lanes else contextlib.nullcontext(),
            self.xsgate("send", starts, "--frames", self.options.frames, *more) as sender,
        ):
            sender.wait()
        sent, report = (
            json.loads((self.folder / f"{role}.json").read_text()) for role in ("send", "receive")
        )
        return report | {"sender": sent, "injected": lanes[0]["dropped"] if lanes else 0}

    def latency(self) -> None:
        heading("Route", "Median, lines", "p99", "Max", "Median, us", "Delay seen, us")
        relayed = 0.0
        for name, delay in (
            ("direct", None),
            ("relay", 0.0),
            ("relay + 2 ms", 0.002),
            ("relay + 20 ms", 0.020),
        ):
            latency = self.trial([None if delay is None else {"delay": delay}])["latency"]
            lines, median = latency["lines"], latency["us"]["p50"]
            relayed = relayed if delay else median
            seen = f"{median - relayed:.0f}" if delay else ""
            row(name, *lines.values(), median, seen)

    def loss(self) -> None:
        lossy = {"loss": self.options.amount / 100}
        cases = {"bare": ([lossy], False), "FEC 10x10": ([lossy], True), "two paths": ([lossy, lossy], False)}
        self.table({f"{self.options.amount:g}%, {name}": case for name, case in cases.items()})

    def paths(self) -> None:
        late, cut = {"delay": 0.010}, {"cut_after": 100 * self.options.frames}
        self.table(
            {
                "early path cut": ([cut, late], False),
                "late path cut": ([{}, late | cut], False),
                "5% on each": ([{"loss": 0.05, "phase": 0}, late | {"loss": 0.05, "phase": 7}], False),
            }
        )

    def table(self, cases: dict[str, tuple[list[Json], bool]]) -> None:
        heading("Case", "Intact", "Concealed", "Lost", "Packets dropped", "Packets lost", "Median", "p99")
        for name, (paths, fec) in cases.items():
            report = self.trial(paths, fec)
            frames, lines = report["frames"], report["latency"]["lines"]
            lost = report["sender"]["frames"]["sent"] - frames["received"]
            cells = [
                name,
                frames["intact"],
                frames["damaged"],
                lost,
                report["injected"],
                report["packets"]["lost"],
            ]
            row(*cells, lines["p50"], lines["p99"])

    def cpu(self) -> None:
        coded, recording = self.folder / "coded.jxs", self.folder / "null.jxs"
        recording.symlink_to(os.devnull)
        execute(["encode", "pattern", str(coded), "--frames=10"])
        heading("Link", "Sender, cores", "MiB", "Receiver, cores", "MiB", "Frames dropped")
        port = free_port()
        for video, preset in LOADS:
            keys = [f"--set=video={video}", f"--set=codec.preset={preset}"]
            source = self.options.input.format(size=Video.model_validate(video).size)
            self.load(f"{video}, `{preset}`", port, keys, [*keys, "--input", source])
        self.load(
            "1080p60, played and recorded as JPEG XS", port, ["--output", recording], ["--input", coded]
        )
        with self.xsgate("receive", [port]) as receiver:
            row("No stream", "", "", *costs(receiver), "")

    def load(self, name: str, port: int, receiving: Sequence[object], sending: Sequence[object]) -> None:
        with (
            self.xsgate("receive", [port], *receiving) as receiver,
            self.xsgate("send", [port], *sending) as sender,
        ):
            cells = list(costs(sender, receiver))
        row(name, *cells, json.loads((self.folder / "send.json").read_text())["frames"]["dropped"])

    async def soak(self) -> None:
        """This process is the receiver, so that it can be asked for its figures as it goes."""
        lane: Json = {"listen": free_port(), "to": free_port(), "loss": 0.001}
        (self.folder / "null.raw").symlink_to(os.devnull)
        request = Request(
            "receive",
            str(self.profile),
            self.options.set,
            output=str(self.folder / "null.raw"),
            addresses=[f"127.0.0.1:{lane['to']}"],
        )
        link = Link(request)
        await link.start()
        heading("Minute", "Sender, MiB", "Receiver, MiB", "Median under, lines", "p99 under", "Packets lost")
        with self.relay([lane]), self.xsgate("send", [lane["listen"]]) as sender:
            before = [0] * (len(BOUNDS_US) + 1)
            for minute in range(1, int(self.options.amount) + 1):
                await asyncio.sleep(60)
                report = link.snapshot()
                counts = report["latency"]["histogram"]["counts"]
                below = list(
                    itertools.accumulate(now - then for now, then in zip(counts, before, strict=True))
                )
                before = counts
                bounds = [
                    [*BOUNDS_US, math.inf][bisect.bisect_left(below, share * below[-1])]
                    for share in (0.5, 0.99)
                ]
                lines = [bound / report["latency"]["line_us"] for bound in bounds]
                row(minute, rss_mib(sender.pid), rss_mib(os.getpid()), *lines, report["packets"]["lost"])
        await link.finish()
        sent, report = json.loads((self.folder / "send.json").read_text()), link.snapshot()
        print(f"Packets: {sent['packets']['sent']} sent, {lane['dropped']} dropped by the relay")
        print("Sender:", sent["frames"])
        print("Receiver:", report["frames"], report["packets"], report["latency"]["lines"])


def main() -> None:
    parser = argparse.ArgumentParser(
        "scripts/benchmark link", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("benchmark", choices=["latency", "loss", "paths", "cpu", "soak"])
    parser.add_argument("amount", nargs="?", type=float, default=1)
    parser.add_argument("--frames", type=int, default=600)
    parser.add_argument("--input", default="pattern", help="for cpu, {size} stands for each format's size")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if work := getattr(Bench(options, Path(folder)), options.benchmark)():
            asyncio.run(work)


if __name__ == "__main__":
    main()

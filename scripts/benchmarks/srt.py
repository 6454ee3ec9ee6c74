"""1080p60 at 3 bpp over encrypted SRT, through a relay that loses, delays and throttles packets.

scripts/benchmark srt table      the least latency that holds, by round trip and loss (about 3 minutes)
scripts/benchmark srt intact     the whole link at 5% loss each way, a 40 ms round trip and latency=400
scripts/benchmark srt squeeze    codec.min_bpp on a route that drops to half its capacity for 20 s
"""

import argparse
import math
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from benchmarks.bad_route import BadRoute, bad_route
from benchmarks.harness import HOST, cpu_seconds, free_port, heading, row
from benchmarks.live import RATE, Bench
from xsgate.transport.srt import planning

Json = dict[str, Any]
_PACKETS_A_SECOND = 556 * RATE
_TRIES = 3


def srt_seconds(pid: int) -> float:
    """Of libsrt's threads and those that feed them."""
    tasks = [
        task for task in Path(f"/proc/{pid}/task").iterdir() if "srt" in (task / "comm").read_text().lower()
    ]
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


class SrtBench(Bench):
    def cross(
        self,
        seconds: float,
        latency: int,
        route_keys: Json,
        *more: object,
        coded: bool = False,
        meanwhile: Callable[[BadRoute], None] | None = None,
    ) -> Json:
        """With `coded`, neither end codes, so that two cores are enough for both ends and the relay."""
        port, frames = free_port(), round(seconds * RATE)
        query = f"?latency={latency}&passphrase=for-the-benchmark"
        source = self.codestreams("1080p") if coded else self.clip("1080p")
        output = ["--output", "jxs:/dev/null", "--overwrite"] if coded else []
        with (
            bad_route(port, **route_keys) as route,
            self.end(
                "receive", "1080p", port, "--listen", f"srt://{HOST}:{port}{query}", *output
            ) as receiver,
        ):
            flags = [
                "--to",
                f"srt://{HOST}:{route.port}{query}",
                "--input",
                source,
                "--loop",
                "--frames",
                frames,
            ]
            with self.end("send", "1080p", port, *flags, *more) as sender:
                while route.set()["onward"]["passed"] < _PACKETS_A_SECOND * 0.5 and sender.poll() is None:
                    time.sleep(0.05)

                def used() -> list[float]:
                    spent = [
                        measure(end.pid)
                        for measure in (cpu_seconds, srt_seconds)
                        for end in (sender, receiver)
                    ]
                    return [time.monotonic(), *spent]

                before = used()
                meanwhile(route) if meanwhile else time.sleep(seconds - 1)
                elapsed, *spent = (now - then for now, then in zip(used(), before, strict=True))
                sender.wait()
            counts = route.set()["onward"]
        sent, received = self.report("send"), self.report("receive")
        return {
            "sent": sent,
            "received": received,
            "holds": received["frames"]["intact"] == sent["frames"]["sent"] == frames,
            "cores": [f"{each / elapsed:.2f}" for each in spent],
            "longest_repair_ms": counts["longest_repair_ms"],
            "resent": f"{sent['srt'][0]['retransmitted'] / sent['packets']['sent']:.1%}",
        }

    def table(self) -> None:
        """The relay times each repair, and the latency that would just cover the slowest is then tried."""
        heading(
            "Round trip, ms",
            "Loss",
            "Least latency, ms",
            "Advised",
            "Resent",
            "SRT's cores, sender",
            "Receiver",
        )
        for round_trip in self.options.round_trips:
            for percent in self.options.losses:
                keys = {"round_trip_ms": round_trip, "loss": percent / 100}
                advised = planning.latency_ms(round_trip, percent / 100, _PACKETS_A_SECOND)
                result = self.cross(self.options.seconds or 4, advised, keys, coded=True)
                held, latency = advised if result["holds"] else None, 0
                for _ in range(_TRIES - 1):
                    latency = 10 * math.ceil(max(result["longest_repair_ms"] + 5, 1.3 * latency) / 10)
                    trial = self.cross(self.options.seconds or 4, latency, keys, coded=True)
                    if trial["holds"]:
                        held = min(held or latency, latency)
                        break
                row(
                    round_trip,
                    f"{percent:g}%",
                    held or "none held",
                    advised,
                    result["resent"],
                    *result["cores"][2:],
                )

    def intact(self) -> None:
        heading(
            "Frames sent",
            "Intact",
            "Resent",
            "Median latency, ms",
            "Cores, sender",
            "Receiver",
            "SRT's part",
            "SRT's part",
        )
        result = self.cross(self.options.seconds or 20, 400, {"round_trip_ms": 40, "loss": 0.05})
        sent, received = result["sent"], result["received"]
        latency = (received["latency"]["us"]["p50"] or math.nan) / 1000
        row(sent["frames"]["sent"], received["frames"]["intact"], result["resent"], latency, *result["cores"])

    def squeeze(self) -> None:
        full = 440.0  # a tenth more than the stream needs
        heading("`codec.min_bpp`", "Frames sent", "Intact", "Mb/s on the route, every 2 s")
        for floor in self.options.floors:
            rates: list[float] = []

            def throttle(route: BadRoute, rates: list[float] = rates) -> None:
                for mbps in [full] + [full / 2] * (self.options.squeezed // 2) + [full] * 5:
                    started, before = time.monotonic(), route.set(mbps=mbps)["onward"]["bytes"]
                    time.sleep(2)
                    rates.append(
                        8e-6 * (route.set()["onward"]["bytes"] - before) / (time.monotonic() - started)
                    )

            sets = [] if floor == "none" else [f"--set=codec.min_bpp={floor}"]
            keys = {"round_trip_ms": 40, "mbps": full}
            result = self.cross(
                self.options.squeezed + 14, self.options.latency, keys, *sets, meanwhile=throttle
            )
            frames = result["sent"]["frames"]["sent"], result["received"]["frames"]["intact"]
            row(floor, *frames, " ".join(f"{rate:.0f}" for rate in rates))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("what", choices=["table", "intact", "squeeze"])
    parser.add_argument("--seconds", type=float, help="of each run")
    parser.add_argument("--round-trips", type=int, nargs="+", default=[10, 40, 150], metavar="MS")
    parser.add_argument("--losses", type=float, nargs="+", default=[0.1, 1, 5], metavar="PERCENT")
    parser.add_argument("--floors", nargs="+", default=["none", "0.8"], metavar="BPP")
    parser.add_argument("--squeezed", type=int, default=20, metavar="SECONDS")
    parser.add_argument("--latency", type=int, default=600, metavar="MS", help="for squeeze")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--corpus", type=Path, default=os.environ.get("XSGATE_CORPUS"))
    parser.add_argument("--picture", default="kingswood")
    parser.add_argument("--clips", type=Path, help="a folder that keeps the clips between runs")
    parser.add_argument("--verbose", action="store_true")
    options = parser.parse_args()
    if not options.corpus:
        parser.error("name the folder of the pictures with --corpus or XSGATE_CORPUS")
    options.rate = RATE
    with tempfile.TemporaryDirectory() as folder:
        getattr(SrtBench(options, Path(folder)), options.what)()


if __name__ == "__main__":
    main()

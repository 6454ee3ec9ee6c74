"""The live path with default settings, on a photograph that scrolls: 4:2:2 10-bit at 3 bpp and 60 frames/s.

scripts/benchmark live uhd        frame periods missed at 2160p: sending, receiving, and both
scripts/benchmark live desktop    the same for desktop-uhd-1gbe, on a desktop whose left third scrolls
scripts/benchmark live cpu        cores of each end at 1080p, beside SVT-JPEG-XS alone (needs JXS_PEERS)
scripts/benchmark live latency    the best of three runs at 1080p; --busy 2 adds two busy programs
scripts/benchmark live long       a minute, beside the host's own lateness in waking a thread
"""

import argparse
import contextlib
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.codec.corpus import read_picture
from benchmarks.codec.temporal import scrolling
from benchmarks.harness import HOST, cpu_seconds, free_port, heading, row, xsgate
from xsgate import codec
from xsgate.gateway.cli import execute
from xsgate.transport import sockets

Json = dict[str, Any]
SIZES = {"1080p": "1920x1080", "2160p": "3840x2160"}
RATE = 60
CLIP_FRAMES = 40  # far more than any processor's cache holds
DESKTOP = "desktop-uhd-1gbe"
FAST = "--set=codec.preset=fast"


class Bench:
    def __init__(self, options: argparse.Namespace, folder: Path) -> None:
        self.options, self.folder = options, folder
        self.clips: Path = options.clips or folder

    def clip(self, lines: str) -> Path:
        path = self.clips / f"scroll_{lines}.raw"
        if not path.exists():
            photograph = self.options.corpus / f"{self.options.picture}_{SIZES[lines]}_yuv422p10.raw"
            planes = read_picture(photograph).planes
            with path.open("wb") as file:
                for frame in range(CLIP_FRAMES):
                    for plane in planes:
                        across = 6 * frame * plane.shape[1] // planes[0].shape[1]
                        np.roll(plane, (3 * frame, across), (0, 1)).tofile(file)
                os.fsync(file.fileno())  # or the kernel would be writing it during the runs
        return path

    def codestreams(self, lines: str) -> Path:
        path = self.clips / f"scroll_{lines}.jxs"
        if not path.exists():
            layout = ["--size", SIZES[lines], "--pix-fmt", "yuv422p10le"]
            execute(["encode", str(self.clip(lines)), str(path), *layout, "--preset=fast"])
        return path

    def desktop_clips(self) -> tuple[Path, Path]:
        """Raw, and coded as the profile would."""
        raw, coded = self.clips / "desktop.raw", self.clips / "desktop.jxs"
        if not coded.exists():
            quarter = read_picture(self.options.corpus / "desktop_1920x1080_rgb8.raw")
            desktop = codec.Picture([np.tile(plane, (2, 2)) for plane in quarter.planes], 8, True)
            encoder = codec.Encoder(desktop.format, profile="TDC444.12", bpp=1.5, preset="fast", rate=RATE)
            with raw.open("wb") as samples, coded.open("wb") as codestreams:
                for picture in islice(scrolling(desktop), CLIP_FRAMES):
                    samples.writelines(plane.data for plane in picture.planes)
                    codestreams.write(encoder.push(picture.planes))
                samples.flush()
                os.fsync(samples.fileno())
        return raw, coded

    def end(self, role: str, lines: str, port: int, *more: object) -> Any:
        profile = self.folder / "live.yaml"
        profile.write_text(f"video: {lines}{self.options.rate}\nrtp: {{destination: '{HOST}:{port}'}}\n")
        sets = [f"--set={setting}" for setting in self.options.set]
        link = [DESKTOP, f"--set=rtp.destination={HOST}:{port}"] if lines == DESKTOP else [str(profile)]
        return xsgate(role, *link, "--report", self.folder / f"{role}.json", *more, *sets)

    def report(self, role: str) -> Json:
        report: Json = json.loads((self.folder / f"{role}.json").read_text())
        for event in report["events"] if self.options.verbose else ():
            print(f"  {role}: {event['text']}")
        return report

    def run(self, lines: str, source: Path, *more: object, receiver: bool = True) -> Json:
        """Both ends' reports, and the cores that they took once they had started."""
        port, frames = free_port(), self.options.frames
        with source.open("rb") as file:  # into the kernel's cache, so that the disk is not what is measured
            while file.read(1 << 22):
                pass
        with contextlib.ExitStack() as stack:
            ends = []
            if receiver:
                ends.append(stack.enter_context(self.end("receive", lines, port)))
            else:
                stack.enter_context(sockets.open_receiver(HOST, port))  # is never read
            flags = ["--input", source, "--loop", "--frames", frames, *more]
            ends.append(stack.enter_context(self.end("send", lines, port, *flags)))
            time.sleep(1)
            started, before = time.monotonic(), [cpu_seconds(end.pid) for end in ends]
            time.sleep(frames / RATE - 1.5)
            used = [cpu_seconds(end.pid) - start for end, start in zip(ends, before, strict=True)]
            cores = [seconds / (time.monotonic() - started) for seconds in used]
            ends[-1].wait()
        sent, received = self.report("send"), self.report("receive") if receiver else None
        errored = sent["frames"]["sent"] - received["frames"]["intact"] if received else 0
        return {
            "sent": sent,
            "received": received,
            "missed": sent["frames"]["dropped"] + errored,
            "send_cores": cores[-1],
            "receive_cores": cores[0] if receiver else 0,
        }

    def uhd(self) -> None:
        self.each_end("2160p, `fast`", "2160p", self.clip("2160p"), self.codestreams("2160p"), FAST)

    def desktop(self) -> None:
        self.each_end(f"`{DESKTOP}`", DESKTOP, *self.desktop_clips())

    def each_end(self, title: str, lines: str, raw: Path, coded: Path, *flags: str) -> None:
        heading(title, "Periods missed", "Sender, cores", "Receiver, cores", "Bursts", "Median, lines")
        cases = {"sender": (raw, False), "receiver": (coded, True), "both": (raw, True)}
        for name in self.options.only or cases:
            for _ in range(self.options.runs):
                source, received = cases[name]
                result = self.run(lines, source, *flags, receiver=received)
                median = result["received"]["latency"]["lines"]["p50"] if result["received"] else ""
                cores = (f"{result[end]:.2f}" for end in ("send_cores", "receive_cores"))
                row(name, result["missed"], *cores, result["sent"]["pacing"]["violations"], median)

    def cpu(self) -> None:
        heading("1080p, `fast`", "Cores", "SVT-JPEG-XS, cores", "Ratio")
        for _ in range(self.options.runs):
            result = self.run("1080p", self.clip("1080p"), FAST)
            for end, theirs in zip(("send", "receive"), self.peer_cores(), strict=True):
                ours = result[f"{end}_cores"]
                row(end, f"{ours:.3f}", f"{theirs:.3f}", f"{theirs / ours:.2f}")

    def peer_cores(self) -> Iterator[float]:
        """User time only, less that of starting: its reading of the file is left out."""
        from benchmarks.codec.speed import run_peer

        layout = "-w 1920 -h 1080 --input-depth 10 --bpp 3 --colour-format yuv422 --no-progress 1"
        encode = f"-i {self.clip('1080p')} {layout}"
        run_peer("SvtJpegxsEncApp", f"{encode} -b peer.jxs", CLIP_FRAMES, self.folder)
        for program, arguments in (("SvtJpegxsEncApp", encode), ("SvtJpegxsDecApp", "-i peer.jxs")):
            first, all = (run_peer(program, arguments, count, self.folder) for count in (1, CLIP_FRAMES))
            yield (all - first) / (CLIP_FRAMES - 1) * RATE

    def latency(self) -> None:
        heading("Median, lines", "p99", "Max", "Periods missed", "Bursts", "Sender, cores", "Receiver, cores")
        source = self.clip("1080p")
        with busy_programs(self.options.busy):
            for _ in range(self.options.runs):
                result = self.run("1080p", source)
                cores = (f"{result[end]:.2f}" for end in ("send_cores", "receive_cores"))
                lines = result["received"]["latency"]["lines"]
                row(*lines.values(), result["missed"], result["sent"]["pacing"]["violations"], *cores)

    def long(self) -> None:
        self.clip("1080p")
        self.options.frames, self.options.runs = 60 * RATE, 1
        command = [sys.executable, "-m", "benchmarks.wakeups", "61"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as probe:
            self.latency()
            print("\n" + probe.communicate()[0], end="")


@contextlib.contextmanager
def busy_programs(count: int) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for _ in range(count):
            process = stack.enter_context(subprocess.Popen([sys.executable, "-c", "while True: pass"]))
            stack.callback(process.kill)
        yield


def main() -> None:
    parser = argparse.ArgumentParser(
        "scripts/benchmark live", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("benchmark", choices=["uhd", "desktop", "cpu", "latency", "long"])
    parser.add_argument("--corpus", type=Path, default=os.environ.get("XSGATE_CORPUS", "."))
    parser.add_argument("--picture", default="kingswood", help="NAME_WxH_yuv422p10.raw in the corpus")
    parser.add_argument("--clips", type=Path, help="a folder to keep the clips in, 1.7 GB")
    parser.add_argument("--frames", type=int, default=600)
    parser.add_argument("--rate", default=str(RATE), choices=["60", "59.94"])
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--busy", type=int, default=0)
    parser.add_argument(
        "--only", action="append", choices=["sender", "receiver", "both"], help="for uhd and desktop"
    )
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    parser.add_argument("--verbose", action="store_true", help="shows each end's log")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        getattr(Bench(options, Path(folder)), options.benchmark)()


if __name__ == "__main__":
    main()

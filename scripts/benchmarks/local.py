"""Screens, capture cards and SDI at 1080p60, on a photograph that scrolls.

scripts/benchmark local packed    cores for v210 against planar samples, from a file and through pipes
scripts/benchmark local screen    the software renderer's rate under Xvfb, alone and in a link
scripts/benchmark local sdi       the delay from RTP through an SDI pipe to RTP, and the cores at 4K60
"""

import argparse
import contextlib
import os
import socket
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.harness import HOST, SO_RCVBUFFORCE, SO_TIMESTAMPNS, cpu_seconds, free_port, heading, row
from benchmarks.live import RATE, Bench
from xsgate.gateway.cli import execute
from xsgate.gateway.media import Frame, open_reader
from xsgate.gateway.media.base import Options
from xsgate.gateway.profile import load_profile
from xsgate.transport import sockets

PROFILE = ["1080p50", "--set=video=1080p60", "--set=rtp.rtcp=false"]
LINE_US = 1e6 / 30 / 1080
SECONDS = 1.5


@contextlib.contextmanager
def running(*command: object, **streams: Any) -> Iterator[subprocess.Popen[bytes]]:
    with subprocess.Popen(list(map(str, command)), **streams) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def link(*arguments: object, awaited: bool = True, **streams: Any) -> Iterator[subprocess.Popen[bytes]]:
    with running(sys.executable, "-m", "xsgate", *arguments, stderr=subprocess.PIPE, **streams) as process:
        if awaited:
            await_start(process)
        yield process


def await_start(process: subprocess.Popen[bytes]) -> None:
    log = b""
    while b"Listening" not in log and b"Sending" not in log:
        assert process.stderr
        log += process.stderr.readline() or sys.exit(log.decode())


def cores(*processes: subprocess.Popen[bytes]) -> list[float]:
    time.sleep(0.4)
    started, before = time.monotonic(), [cpu_seconds(process.pid) for process in processes]
    time.sleep(SECONDS)
    used = [cpu_seconds(process.pid) - start for process, start in zip(processes, before, strict=True)]
    return [seconds / (time.monotonic() - started) for seconds in used]


def packed(bench: Bench) -> None:
    clips = {"": bench.clip("1080p"), "v210:": bench.clips / "scroll_1080p.v210"}
    if not clips["v210:"].exists():
        execute(
            [
                "encode",
                str(clips[""]),
                f"{bench.folder}/exact.jxs",
                "--size=1920x1080",
                "--pix-fmt=yuv422p10le",
                "--profile=MLS.12",
            ]
        )
        execute(["decode", f"{bench.folder}/exact.jxs", str(clips["v210:"])])
    coded, port = bench.codestreams("1080p"), free_port()
    to = ["--to", f"{HOST}:{port}", f"--set=codec.preset={bench.options.preset}"]

    def from_file(prefix: str) -> float:
        with (
            sockets.open_receiver(HOST, port),
            link("send", *PROFILE, *to, "--input", clips[prefix], "--loop") as sender,
        ):
            return cores(sender)[0]

    def from_pipe(prefix: str) -> float:
        with (
            sockets.open_receiver(HOST, port),
            running("cat", *[clips[prefix]] * 20, stdout=subprocess.PIPE) as card,
            link("send", *PROFILE, *to, "--input", f"{prefix}-", stdin=card.stdout) as sender,
        ):
            return cores(sender)[0]

    def to_pipe(prefix: str) -> float:
        with (
            link(
                "receive",
                *PROFILE,
                "--listen",
                f"{HOST}:{port}",
                "--output",
                f"{prefix}-",
                stdout=subprocess.PIPE,
            ) as receiver,
            running("cat", stdin=receiver.stdout, stdout=subprocess.DEVNULL),
            link("send", *PROFILE, *to, "--input", coded, "--loop"),
        ):
            return cores(receiver)[0]

    heading("Cores", "Planar", "v210", "More")
    for name, run in (
        ("Sender, from a file", from_file),
        ("Sender, from a pipe", from_pipe),
        ("Receiver, to a pipe", to_pipe),
    ):
        planar, v210 = np.min([[run(prefix) for prefix in clips] for _ in range(bench.options.runs)], axis=0)
        row(name, f"{planar:.2f}", f"{v210:.2f}", f"{v210 / planar - 1:+.0%}")


def screen(bench: Bench) -> None:
    coded, xvfb = (
        bench.codestreams("1080p"),
        ["Xvfb", "-displayfd", 1, "-nolisten", "tcp", "-noreset", "-screen", 0, "1920x1080x24"],
    )
    with running(*xvfb, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as server:
        assert server.stdout
        os.environ |= {"DISPLAY": f":{int(server.stdout.readline())}", "SDL_VIDEODRIVER": "x11"}
        try:
            heading("Software renderer", "Frames per second", "Delay, median ms")
            _renderer_alone(bench)
            port = free_port()
            with (
                bench.end(
                    "receive", "1080p", port, "--output", "display:full", "--frames", 5 * RATE
                ) as receiver,
                bench.end("send", "1080p", port, "--input", coded, "--loop"),
            ):
                receiver.wait(30)
            shown = bench.report("receive")["display"]
            rate = RATE * shown["shown"] / (shown["shown"] + shown["skipped"])
            row("A 1080p60 link, beside its sender", f"{rate:.1f}", f"{shown['delay_us']['p50'] / 1000:.1f}")
        finally:
            server.terminate()  # so that it removes its socket
            server.wait()


def _renderer_alone(bench: Bench) -> None:
    from xsgate.gateway.media.sinks.display import DisplaySink

    with open_reader(bench.clip("1080p"), load_profile(None, ["video=1080p60"])) as source:
        frames = [
            [plane.copy() for plane in frame.planes] for _, frame in zip(range(8), source, strict=False)
        ]
    for name, keys, output in (
        ("1080p", {}, "display:full"),
        ("1080p, scaled to 1440x1080", {}, "display:full?aspect=4:3"),
        ("1080i, each field", {"scan": "interlaced"}, "display:full"),
        ("1080p HLG", {"transfer": "HLG"}, "display:full"),
    ):
        video = source.video.replace(**keys)
        with DisplaySink(output, Options()) as sink:
            viewer, started = sink.viewer, time.monotonic()
            while time.monotonic() < started + SECONDS:
                count = viewer.shown
                sink.write(Frame(video, frames[count % len(frames)]))
                while viewer.shown == count:
                    time.sleep(0.0002)
            row(name, viewer.shown / (time.monotonic() - started), f"{1000 * np.median(viewer.delays):.1f}")


@contextlib.contextmanager
def through_sdi(
    raster: str, port: int, onward: int, *sender: object
) -> Iterator[list[subprocess.Popen[bytes]]]:
    with (
        link(
            "receive",
            "--listen",
            f"{HOST}:{port}",
            "--output",
            f"sdi:-?raster={raster}",
            stdout=subprocess.PIPE,
        ) as near,
        link(
            "send",
            "--input",
            f"sdi:-?raster={raster}",
            "--to",
            f"{HOST}:{onward}",
            stdin=near.stdout,
            awaited=False,
        ) as far,
    ):
        time.sleep(1)  # for Python to start
        with link("send", *sender):
            await_start(far)
            yield [near, far]


def _arrivals(sock: socket.socket) -> Iterator[tuple[bytes, float]]:
    with contextlib.suppress(BlockingIOError):
        while True:
            data, control, _, _ = sock.recvmsg(2000, 64)
            seconds, nanoseconds = struct.unpack("qq", control[0][2])
            yield data[12:], (seconds % 1000) * 1e6 + nanoseconds / 1e3


def sdi(bench: Bench) -> None:
    port, direct, onward = free_port(), free_port(), free_port()
    two_paths = ["--to", f"{HOST}:{port}", "--to", f"{HOST}:{direct}"]
    with through_sdi(
        "1080p30",
        port,
        onward,
        *PROFILE,
        "--set=video.rate=30",
        "--input",
        bench.codestreams("1080p"),
        "--loop",
        *two_paths,
    ) as ends:
        time.sleep(5)  # the far end's timing settles
        used = cores(*ends)
        with sockets.open_receiver(HOST, direct) as before, sockets.open_receiver(HOST, onward) as after:
            for sock in (before, after):
                sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
                with contextlib.suppress(PermissionError):
                    sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 64 << 20)
            time.sleep(1)  # less than the clip, so that no packet comes twice
            for end in ends:
                end.kill()
            before.connect((HOST, 9))  # takes no more
            sent = {data[4:]: when for data, when in _arrivals(before)}
            delays = [when - sent[data[4:]] for data, when in _arrivals(after) if data[4:] in sent]
    lines = np.percentile([delay for delay in delays if delay > 0], (1, 50, 99)) / LINE_US
    heading(
        "RTP to SDI to RTP", "Cores: to SDI", "From SDI", "Raster lines: 1st percentile", "Median", "99th"
    )
    row("1080p30 at 3 bpp, on HD-SDI", *(f"{each:.2f}" for each in used), *(f"{each:.1f}" for each in lines))

    full = bench.folder / "4k.jxs"
    execute(
        [
            "encode",
            "pattern",
            str(full),
            "--frames=4",
            "--preset=fast",
            "--bpp=fit",
            "--set=video=4Kp60",
            "--set=link.type=3G-SDI",
        ]
    )
    with (
        sockets.open_receiver(HOST, onward),
        through_sdi("1080p60", port, onward, "--input", full, "--loop", "--to", f"{HOST}:{port}") as ends,
    ):
        row("4k60-3g-sdi", *(f"{each:.2f}" for each in cores(*ends)), "", "", "")


def main() -> None:
    parts = {"packed": packed, "screen": screen, "sdi": sdi}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?", choices=parts, help="all three if left out")
    parser.add_argument(
        "--corpus", type=Path, default=os.environ.get("XSGATE_CORPUS"), help="or XSGATE_CORPUS"
    )
    parser.add_argument("--picture", default="kingswood", help="NAME_WxH_yuv422p10.raw in the corpus")
    parser.add_argument("--clips", type=Path, help="a folder that keeps the clips between runs")
    parser.add_argument("--runs", type=int, default=2, help="of which the cheapest counts")
    parser.add_argument("--preset", choices=["quality", "fast"], default="quality", help="for packed")
    parser.set_defaults(rate=RATE, set=[], verbose=False)
    options = parser.parse_args()
    if not options.corpus:
        parser.error("give --corpus")
    with tempfile.TemporaryDirectory() as folder:
        for name in [options.part] if options.part else parts:
            parts[name](Bench(options, Path(folder)))
            print()


if __name__ == "__main__":
    main()

"""Measures the sources that FFmpeg decodes. The live ones are fed by the ffmpeg program, on this host.

scripts/benchmark sources open      seconds to the first frame of a TCP input and of an HDR file
scripts/benchmark sources live      frames dropped and repeated by a sender with a TCP input or a screen
"""

import argparse
import contextlib
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import HOST, free_port, heading, row
from xsgate.gateway.media import open_reader
from xsgate.gateway.profile import make_profile

FFMPEG = ["ffmpeg", "-v", "fatal", "-nostdin"]
H264 = "-c:v libx264 -preset ultrafast -tune zerolatency -g 50 -b:v 10M -c:a aac"


def make_clip(path: Path, video: str, coding: str) -> Path:
    size, rate = video.split("p")
    inputs = f"-f lavfi -i testsrc2=s={size}:r={rate} -f lavfi -i sine=r=48000 -t 2"
    subprocess.run([*FFMPEG, *inputs.split(), *coding.split(), path], check=True)
    return path


@contextlib.contextmanager
def running(*command: object, **options: object) -> Iterator[None]:
    with subprocess.Popen(list(map(str, command)), **options) as process:  # type: ignore[call-overload]
        try:
            yield
        finally:
            process.terminate()


@contextlib.contextmanager
def served(clip: Path, format: str) -> Iterator[str]:
    address = f"tcp://{HOST}:{free_port()}"
    repeated = ["-re", "-stream_loop", -1, "-i", clip, "-c", "copy"]
    with running(*FFMPEG, *repeated, "-f", format, f"{address}?listen"):
        time.sleep(1)
        yield address


@contextlib.contextmanager
def screen(size: str) -> Iterator[str]:
    reader, writer = os.pipe()
    flags = ["-displayfd", writer, "-nolisten", "tcp", "-screen", 0, f"{size}x24"]
    with running("Xvfb", *flags, pass_fds=[writer], stderr=subprocess.DEVNULL), os.fdopen(reader) as number:
        os.close(writer)
        yield f"screen::{number.readline().strip()}"


def time_opening(what: str, name: str | Path, video: str) -> None:
    start = time.monotonic()
    with open_reader(name, make_profile({"video": video, "audio": {}})) as source:
        source.read()
        opened, cpu = time.monotonic() - start, time.process_time()
        count = sum(source.read() is not None for _ in range(20))
    row(what, f"{opened:.2f}", f"{(time.process_time() - cpu) / count * 1000:.1f}")


def opening(folder: Path, video: str) -> None:
    heading("Input", "Seconds to the first frame", "CPU ms a frame")
    clip = make_clip(folder / "clip.mkv", video, H264)
    for format in ("mpegts", "matroska"):
        with served(clip, format) as address:
            time_opening(f"H.264 and AAC in {format} over TCP", address, video)
    with served(make_clip(folder / "silent.mkv", video, f"{H264} -an"), "flv") as address:
        time_opening("H.264 alone in flv over TCP", address, video)
    with served(make_clip(folder / "clip.ts", video, "-c:v mpeg2video -q:v 8"), "mpegts") as address:
        time_opening("MPEG-2 in mpegts over TCP", address, video)
    for name, curve in (("PQ", "smpte2084"), ("HLG", "arib-std-b67")):
        tags = f"-pix_fmt yuv420p10le -color_trc {curve} -color_primaries bt2020 -colorspace bt2020nc -t 0.5"
        time_opening(f"{name} file to SDR", make_clip(folder / f"{name}.mkv", video, f"{H264} {tags}"), video)


def send(what: str, name: str, video: str, frames: int, folder: Path) -> None:
    profile, report = folder / "link.yaml", folder / "report.json"
    profile.write_text(json.dumps({"video": video, "codec": {"preset": "fast"}, "rtp": {"rtcp": False}}))
    flags = ["--input", name, "--to", f"{HOST}:{free_port()}", "--frames", frames, "--report", report]
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.monotonic()
    done = subprocess.run(
        [sys.executable, "-m", "xsgate", "send", profile, *map(str, flags)], capture_output=True, text=True
    )
    if done.returncode:
        sys.exit(done.stderr)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    cores = (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / (time.monotonic() - start)
    counted = json.loads(report.read_text())["frames"]
    report.unlink()
    row(what, frames, counted["dropped"], counted["repeated"], f"{cores:.2f}")


def live(folder: Path, video: str, frames: int) -> None:
    heading("Input", "Frames", "Dropped", "Repeated", "Cores")
    with served(make_clip(folder / "clip.mkv", video, H264), "mpegts") as address:
        send("H.264 in mpegts over TCP", address, video, frames, folder)
    with screen(video.split("p")[0]) as display:
        send("Screen", display, video, frames, folder)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("what", choices=["open", "live"])
    parser.add_argument("--video", default="1920x1080p60", help="as WIDTHxHEIGHTpRATE")
    parser.add_argument("--frames", type=int, default=600)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.what == "open":
            opening(Path(folder), options.video)
        else:
            live(Path(folder), options.video, options.frames)


if __name__ == "__main__":
    main()

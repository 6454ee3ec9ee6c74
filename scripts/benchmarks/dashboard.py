"""What watching costs a link: a 1080p50 loopback with no dashboard open, then with two in Chromium.

It needs "scripts/setup dev". The browser stands for an operator's own computer, so it runs at a low
priority. Exits with 1 if watching cost a frame.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from urllib.request import urlopen

from playwright.sync_api import sync_playwright

from xsgate.gateway.dashboard.changes import Sample, growth, point

# Playwright gives the browser a session of its own, and Linux may share out time by session.
POLITE_CHROMIUM = '#!/bin/sh\necho 19 >/proc/self/autogroup\nexec nice -n 15 chromium "$@"\n'


def measure(url: str) -> tuple[Sample, float]:
    report = json.load(urlopen(f"{url}api/links"))["links"][0]
    cpu = re.search(
        r"^process_cpu_seconds_total (.*)", urlopen(f"{url}metrics").read().decode(), re.MULTILINE
    )
    assert cpu
    return Sample(time.time(), time.monotonic(), report), float(cpu[1])


def show(label: str, start: tuple[Sample, float], end: tuple[Sample, float]) -> int:
    change = point(start[0], end[0])
    keys = ("received", "dropped", "repeated", "damaged", "lost")
    frames = {key: growth(start[0].report, end[0].report, "frames", key) or 0 for key in keys}
    print(
        f"{label:10} frames: {', '.join(f'{count} {key}' for key, count in frames.items())}; "
        f"latency {change['p50_lines']:.0f} lines, p99 {change['p99_lines']:.0f}; "
        f"{(end[1] - start[1]) / change['seconds']:.2f} cores"
    )
    return sum(frames.values()) - frames["received"]


def main(seconds: float, settings: list[str], program: Path) -> int:
    program.write_text(POLITE_CHROMIUM)
    program.chmod(0o700)
    command = [
        sys.executable,
        "-m",
        "xsgate",
        "loopback",
        "1080p50",
        "--dashboard",
        "127.0.0.1:0",
        *(f"--set={setting}" for setting in settings),
    ]
    with (
        sync_playwright() as playwright,
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as daemon,
    ):
        try:
            assert daemon.stderr
            url = next(match[0] for line in daemon.stderr if (match := re.search(r"http://\S+", line)))
            time.sleep(2)
            start = measure(url)
            time.sleep(seconds)
            show("unwatched", start, measure(url))

            start = measure(url)
            browser = playwright.chromium.launch(executable_path=program)
            pages = [browser.new_page(viewport={"width": 1440, "height": 900}) for _ in range(2)]
            for page in pages:
                page.goto(url)
                page.locator("#video").wait_for()
            spoilt = show("opening", start, start := measure(url))
            time.sleep(seconds)
            spoilt += show("two open", start, measure(url))
            played = "document.querySelector('video').getVideoPlaybackQuality().totalVideoFrames"
            print("Preview frames played over WebRTC:", *(page.evaluate(played) for page in pages))
            return int(spoilt > 0)
        finally:
            daemon.terminate()


if __name__ == "__main__":
    parser = argparse.ArgumentParser("scripts/benchmark dashboard", description=__doc__)
    parser.add_argument("--seconds", type=float, default=15)
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sys.exit(main(options.seconds, options.set, Path(folder, "browser")))

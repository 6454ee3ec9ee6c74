"""Run an installed xsgate as a new user would: a loopback of a shipped profile, with its dashboard."""

import contextlib
import io
import json
import platform
import socket
import tempfile
import threading
import time
import urllib.request
from pathlib import Path

import codec
from xsgate.gateway.cli import execute

FRAMES = 20
PAGES = {"/": b"xsgate", "/page/static/vendor/uPlot.iife.min.js": b"uPlot", "/metrics": b"xsgate_"}


def visit(address: str, seen: set[str]) -> None:
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    while seen != PAGES.keys():
        for path, expected in PAGES.items():
            with contextlib.suppress(OSError), opener.open(f"http://{address}{path}") as page:
                if expected in page.read():
                    seen.add(path)
        time.sleep(0.1)


def main() -> None:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    seen: set[str] = set()
    threading.Thread(target=visit, args=(address, seen), daemon=True).start()
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        report = Path(folder, "report.json")
        # Small and slow, so that an emulated processor keeps up.
        small = ["--set", "video.size=320x180", "--set", "video.rate=5", "--frames", str(FRAMES)]
        status = execute(["loopback", "1080p50", *small, "--dashboard", address, "--report", str(report)])
        frames = json.loads(report.read_text())["frames"] if status == 0 else {}
    if frames.get("received") != FRAMES or frames["damaged"] or seen != PAGES.keys():
        raise SystemExit(f"The loopback failed: exit {status}, frames {frames}, pages served {sorted(seen)}")
    print(f"Python {platform.python_version()}, {codec.simd()}: {FRAMES} frames and the dashboard work")


main()

"""What the benchmarks share: xsgate as a child process, its ports and its costs, and Markdown tables."""

import contextlib
import os
import secrets
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from xsgate.transport import sockets

HOST = "127.0.0.1"
UDP_SEGMENT, UDP_GRO, SO_TIMESTAMPNS, SO_RCVBUFFORCE = 103, 104, 35, 33


@contextlib.contextmanager
def xsgate(*arguments: object) -> Iterator[subprocess.Popen[str]]:
    """Runs "send" or "receive" while the block lasts. A failure ends the benchmark."""
    command = [sys.executable, "-m", "xsgate", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as process:
        log = ""
        try:
            for line in process.stderr or ():
                log += line
                if "Listening" in line or "Sending" in line:
                    break
            else:
                sys.exit(log)
            yield process
        finally:
            process.terminate()
            log += process.communicate()[1]
    if process.returncode:
        sys.exit(log)


def free_port() -> int:
    """One whose next five are free too, for RTCP and parity, below those that the system hands out."""
    while True:
        port = 20000 + 8 * secrets.randbelow(1500)
        with contextlib.suppress(OSError), contextlib.ExitStack() as probes:
            for step in range(6):
                probes.enter_context(sockets.open_receiver(HOST, port + step))
            return port


def rss_mib(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def cpu_seconds(pid: int) -> float:
    tasks = Path(f"/proc/{pid}/task").iterdir()
    return sum(int((task / "schedstat").read_text().split()[0]) for task in tasks) / 1e9


def row(*cells: object) -> None:
    texts = (f"{cell:.0f}" if isinstance(cell, float) else str(cell) for cell in cells)
    print("|", " | ".join(texts), "|", flush=True)


def heading(*names: str) -> None:
    row(*names)
    print("|---" * len(names) + "|")

"""A two-way UDP relay on 127.0.0.1 that stands for a route across the internet.

Each line on its standard input sets keys of `Route`, as JSON, and is answered with the counts so far.
"""

import contextlib
import json
import os
import random
import select
import socket
import struct
import subprocess
import sys
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

_HOST = "127.0.0.1"
_UDP_SEGMENT, _SO_RCVBUFFORCE = 103, 33
_STEP_SECONDS = 0.001
_HEADERS = 28 + 38  # IP and UDP, and Ethernet's framing


@dataclass
class Route:
    round_trip_ms: float = 0.0
    loss: float = 0.0  # each way, at random
    mbps: float = 0.0  # each way; 0 for no limit
    queue_ms: float = 50.0  # before the bottleneck, which drops what does not fit
    watch_for: str = ""  # bytes, in hex, whose sightings are counted


class _Direction:
    def __init__(self, inlet: socket.socket, outlet: socket.socket, seed: int) -> None:
        self.inlet, self._outlet, self._random = inlet, outlet, random.Random(seed).random
        self.origin: Any = None
        self.counts = {"passed": 0, "dropped": 0, "bytes": 0, "sightings": 0, "longest_repair_ms": 0}
        self._missing: dict[bytes, float] = {}  # SRT's data packets, by sequence number
        self.waiting: deque[tuple[float, bytes]] = deque()
        self._free_at = 0.0

    def read(self, route: Route, now: float) -> None:
        counts, watched = self.counts, bytes.fromhex(route.watch_for)
        byte_time = 8e-6 / route.mbps if route.mbps else 0.0
        delay, full = route.round_trip_ms / 2000, now + route.queue_ms / 1000
        self._free_at = max(self._free_at, now)
        with contextlib.suppress(OSError):
            for _ in range(2000):
                data, self.origin = self.inlet.recvfrom(2048)
                counts["bytes"] += len(data) + _HEADERS
                if watched and watched in data:
                    counts["sightings"] += 1
                if self._random() < route.loss or self._free_at > full:
                    counts["dropped"] += 1
                    if data[0] < 0x80 and len(self._missing) < 100_000:
                        self._missing.setdefault(data[:4], now)
                    continue
                if data[4] & 4 and (since := self._missing.pop(data[:4], None)):  # a retransmission
                    counts["longest_repair_ms"] = max(
                        counts["longest_repair_ms"], round(1000 * (now - since))
                    )
                counts["passed"] += 1
                self._free_at += (len(data) + _HEADERS) * byte_time
                self.waiting.append((self._free_at + delay, data))

    def send(self, target: Any, now: float) -> None:
        waiting = self.waiting
        while waiting and waiting[0][0] <= now:
            run = [waiting.popleft()[1]]
            size = len(run[0])
            while waiting and len(run) < 40 and waiting[0][0] <= now and len(waiting[0][1]) == size:
                run.append(waiting.popleft()[1])
            with contextlib.suppress(OSError):
                self._outlet.sendmsg(run, [(socket.SOL_UDP, _UDP_SEGMENT, struct.pack("H", size))], 0, target)


def _socket() -> socket.socket:
    made = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    for option in (socket.SO_RCVBUF, _SO_RCVBUFFORCE):
        with contextlib.suppress(OSError):
            made.setsockopt(socket.SOL_SOCKET, option, 32 << 20)
    made.bind((_HOST, 0))
    made.setblocking(False)
    return made


def _relay(listener_port: int) -> None:
    """Answers go to the caller that was heard last."""
    near, far, route = _socket(), _socket(), Route()
    onward, back = _Direction(near, far, 1), _Direction(far, near, 2)
    with contextlib.suppress(PermissionError):  # it stands for a network, which waits for no CPU
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(11))
    print(near.getsockname()[1], flush=True)
    while True:
        idle = not (onward.waiting or back.waiting)
        if sys.stdin in select.select([sys.stdin, near, far], [], [], 1 if idle else 0)[0]:
            if not (line := sys.stdin.readline()):
                return
            vars(route).update(json.loads(line))
            print(json.dumps({"onward": onward.counts, "back": back.counts}), flush=True)
        now = time.monotonic()
        for direction, target in ((onward, (_HOST, listener_port)), (back, onward.origin)):
            direction.read(route, now)
            direction.send(target, now)
        time.sleep(_STEP_SECONDS)


class BadRoute:
    """Callers to `port` reach the listener."""

    def __init__(self, process: "subprocess.Popen[str]") -> None:
        assert process.stdin
        assert process.stdout
        self.pid, self._orders, self._answers = process.pid, process.stdin, process.stdout
        self.port = int(self._answers.readline())

    def set(self, **keys: object) -> dict[str, dict[str, int]]:
        print(json.dumps(keys), file=self._orders, flush=True)
        counts: dict[str, dict[str, int]] = json.loads(self._answers.readline())
        return counts


@contextlib.contextmanager
def bad_route(listener_port: int, **keys: object) -> Iterator[BadRoute]:
    command = [sys.executable, __file__, str(listener_port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        route = BadRoute(process)
        route.set(**keys)
        yield route


if __name__ == "__main__":
    _relay(int(sys.argv[1]))

"""A UDP relay on 127.0.0.1 that loses and delays packets, for the link benchmarks.

Reads its lanes as JSON from the first argument, and prints a line once it listens. When its standard input
closes, it prints how many packets each lane passed and dropped.
"""

import collections
import contextlib
import json
import math
import os
import random
import select
import socket
import struct
import sys
import time
from dataclasses import dataclass, field
from pathlib import Path

from benchmarks.harness import SO_TIMESTAMPNS, UDP_GRO, UDP_SEGMENT
from xsgate.transport import sockets

SPARED = 2000  # packets at the start: a receiver cannot count the loss of what came before its first


@dataclass
class Lane:
    listen: int
    to: int
    loss: float = 0.0
    delay: float = 0.0
    seed: int = 0
    cut_after: int | None = None  # packets
    phase: int | None = None  # with this, it drops every (1 / loss)th packet instead of a random choice
    seen: int = 0
    dropped: int = 0
    waiting: collections.deque[tuple[float, bytes, int]] = field(default_factory=collections.deque)

    def __post_init__(self) -> None:
        self.socket = sockets.open_receiver("127.0.0.1", self.listen)
        self.socket.setsockopt(socket.SOL_UDP, UDP_GRO, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        self.random = random.Random(self.seed)
        self.next_loss = SPARED + (self.phase or 0) + self.gap()

    def gap(self) -> float:
        if not self.loss:
            return math.inf
        if self.phase is not None:
            return round(1 / self.loss)
        return 1 + int(math.log(1 - self.random.random()) / math.log(1 - self.loss))

    def read(self) -> None:
        data, controls, *_ = self.socket.recvmsg(65536, 128)
        values = {kind: value for _, kind, value in controls}
        size = struct.unpack("i", values[UDP_GRO])[0] if UDP_GRO in values else len(data)
        seconds, nanoseconds = struct.unpack("ll", values[SO_TIMESTAMPNS])
        first, count = self.seen, math.ceil(len(data) / size)
        self.seen += count
        if self.cut_after is not None and first >= self.cut_after:
            self.dropped += count
            return
        if self.next_loss < self.seen:
            packets = [data[start : start + size] for start in range(0, len(data), size)]
            while self.next_loss < self.seen:
                packets[int(self.next_loss) - first] = b""
                self.dropped += 1
                self.next_loss += self.gap()
            data = b"".join(packets)
        if data:
            self.waiting.append((seconds + nanoseconds / 1e9 + self.delay, data, size))

    def send(self) -> None:
        _, data, size = self.waiting.popleft()
        segments = (socket.SOL_UDP, UDP_SEGMENT, struct.pack("H", size))
        self.socket.sendmsg([data], [segments], 0, ("127.0.0.1", self.to))

    def due(self) -> float:
        return self.waiting[0][0] if self.waiting else math.inf


def main() -> None:
    Path("/proc/self/timerslack_ns").write_text("1")
    with contextlib.suppress(PermissionError):  # it stands for a network, which waits for no CPU
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(5))
    lanes = {lane.socket: lane for lane in (Lane(**keys) for keys in json.loads(sys.argv[1]))}
    print("ready", flush=True)
    while True:
        due = min(lane.due() for lane in lanes.values())
        readable, *_ = select.select([*lanes, sys.stdin], [], [], max(0.0, min(1.0, due - time.time())))
        if readable == [sys.stdin] and due == math.inf:
            break
        # All is read before any is sent, so that the lanes stay in step after a stall.
        now = time.time()
        for lane in (lanes[sock] for sock in readable if sock in lanes):
            with contextlib.suppress(BlockingIOError):
                while True:
                    lane.read()
        while (first := min(lanes.values(), key=Lane.due)).due() <= now:
            first.send()
    print(json.dumps([{"seen": lane.seen, "dropped": lane.dropped} for lane in lanes.values()]))


if __name__ == "__main__":
    main()

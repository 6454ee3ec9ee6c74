"""The whole bridge on this host: ST 2110-20 -> xsgate send -> JPEG XS -> xsgate receive -> ST 2110-20.

This process is the camera and the monitor. Latency is the time from when a packet is due at the camera to
when the kernel gets the same pixels back. Exits with 1 if a format was not carried whole and in real time.
"""

import argparse
import gc
import json
import os
import socket
import struct
import sys
import tempfile
import time
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np

from benchmarks.harness import HOST, SO_RCVBUFFORCE, SO_TIMESTAMPNS, UDP_GRO, cpu_seconds, free_port, xsgate
from xsgate.gateway import _native
from xsgate.gateway.media import open_reader
from xsgate.gateway.profile import Profile, make_profile
from xsgate.gateway.scheduling import thread_group
from xsgate.transport import clock, sockets

WARM_UP_SECONDS = 1


def packets_of(profile: Profile, source: str) -> np.ndarray:
    """One progressive 4:2:2 10-bit frame in RFC 4175 packets, with room for their numbers and timestamps."""
    with open_reader(source, profile) as opened:
        y, cb, cr = (plane.astype(np.uint64) for plane in next(iter(opened)).planes)
    groups = (cb << 30 | y[:, ::2] << 20 | cr << 10 | y[:, 1::2]).astype(">u8")
    height, width = cb.shape
    parts = next(parts for parts in range(1, width + 1) if width % parts == 0 and 5 * width // parts <= 1432)
    data = groups.view(np.uint8).reshape(-1, 8)[:, 3:].reshape(height * parts, -1)
    headers = np.zeros((len(data), 10), ">u2")
    headers[:, 0], headers[:, 7] = 0x8060, data.shape[1]
    headers[-1, 0] |= 0x80
    headers[:, 8], part = np.divmod(np.arange(len(data)), parts)
    headers[:, 9] = part * (2 * width // parts)
    return np.hstack([headers.view(np.uint8), data])


class Monitor:
    """Reads only the first header of each of the kernel's batches, so that measuring costs little."""

    def __init__(self) -> None:
        self.socket = sockets.open_receiver(HOST, 0)
        self.socket.setsockopt(socket.SOL_UDP, UDP_GRO, 1)
        self.socket.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        with suppress(PermissionError):
            self.socket.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 128 << 20)
        self.batches: list[tuple[bytes, int, list[tuple[int, int, bytes]]]] = []

    def read(self) -> None:
        header = bytearray(20)
        try:
            while True:
                size, control, *_ = self.socket.recvmsg_into([header], 64, socket.MSG_TRUNC)
                self.batches.append((bytes(header), size, control))
        except BlockingIOError:
            pass

    def latencies(self, profile: Profile) -> np.ndarray:
        """In line periods, for every packet."""
        video, result, utc = profile.video, [np.empty(0)], clock.tai_minus_utc()
        line_ns = float(video.line_period * clock.SECOND)
        for header, size, control in self.batches:
            stamp = next(data for level, kind, data in control if level == socket.SOL_SOCKET)
            seconds, nanoseconds = struct.unpack("qq", stamp)
            arrival = seconds * clock.SECOND + nanoseconds + utc
            timestamp, length, line, pixel = struct.unpack(">4xI6xHHH", header)
            ends = line + (pixel + length * 0.4 * np.arange(1, size // (20 + length) + 1)) / video.width
            result.append((arrival - clock.time_of(timestamp, arrival)) / line_ns - ends)
        return np.concatenate(result)


def play(packets: np.ndarray, profile: Profile, frames: int, port: int, monitor: Monitor) -> None:
    rate, fields = profile.video.rate, packets[:, :8].view(">u2")
    step = float(clock.SECOND / rate / len(packets))
    first = int(clock.now() * rate / clock.SECOND) + 5
    with sockets.open_sender(HOST, port) as sock:
        outlet = _native.Outlet([(sock.fileno(), HOST, port)], thread_group(None))
        for index in range(first, first + frames):
            start = int(index * clock.SECOND / rate)
            time.sleep(max(0, (start - clock.now()) / clock.SECOND - 0.05))
            fields[:, 1] = (index * len(packets) + np.arange(len(packets))) % 2**16
            fields[:, 2:4] = divmod(int(index * clock.VIDEO_RATE / rate) % 2**32, 2**16)
            outlet.add(packets.tobytes(), packets.shape[1], start + round(step), step)
            monitor.read()
        while (left := start + clock.SECOND // 2 - clock.now()) > 0:
            time.sleep(min(0.01, left / clock.SECOND))
            monitor.read()
        outlet.close()


def run(name: str, options: argparse.Namespace, folder: Path) -> bool:
    profile, monitor = make_profile({"video": name}), Monitor()
    packets, port, link = packets_of(profile, options.input), free_port(), f"{HOST}:{free_port()}"
    (folder / "link.yaml").write_text(f"video: {name}\nrtp: {{destination: {link}, rtcp: false}}\n")
    ends = {
        "receive": ("--output", f"st2110://{HOST}:{monitor.socket.getsockname()[1]}"),
        "send": ("--input", f"st2110://{HOST}:{port}"),
    }
    frames, skipped = (round(profile.video.rate * s) for s in (options.seconds, WARM_UP_SECONDS))
    with monitor.socket, ExitStack() as stack:
        pids = []
        for role, flags in ends.items():
            command = [role, folder / "link.yaml", *flags]
            command += ["--report", folder / f"{role}.json", *(f"--set={key}" for key in options.set)]
            command += [f"--set=daemon.cpus={len(pids)}"] if options.pin else []
            pids.append(stack.enter_context(xsgate(*command)).pid)
        pids.append(os.getpid())
        gc.disable()  # a collection would stop the camera
        before = [cpu_seconds(pid) for pid in pids]
        play(packets, profile, frames, port, monitor)
        cores = [
            (cpu_seconds(pid) - start) / options.seconds for pid, start in zip(pids, before, strict=True)
        ]
    sent, received = (json.loads((folder / f"{role}.json").read_text()) for role in ("send", "receive"))
    for event in sent["events"] + received["events"] if options.verbose else ():
        print(" ", event["text"])
    lines = monitor.latencies(profile)
    whole = (
        len(lines) == frames * len(packets) and not sent["input"]["damaged"] + received["frames"]["damaged"]
    )
    p50, p99, worst = np.percentile(lines[skipped * len(packets) :], [50, 99, 100]) if whole else [np.nan] * 3
    in_time = bool(whole and p50 < profile.video.height)
    print(
        f"{name:12} {'real time' if in_time else 'NOT CARRIED':11} "
        f"{received['frames']['intact']}/{frames} frames, "
        f"{sent['input']['packets']['lost']} packets lost; latency {p50:.0f} lines "
        f"({p50 * profile.video.line_period * 1000:.2f} ms), p99 {p99:.0f}, max {worst:.0f}; cores: "
        f"send {cores[1]:.2f}, receive {cores[0]:.2f}, camera and monitor {cores[2]:.2f}; "
        f"{received['output']['pacing']['violations']} frames out beyond the wide sender model"
    )
    return in_time


def main() -> int:
    parser = argparse.ArgumentParser("scripts/benchmark chain", description=__doc__)
    parser.add_argument("formats", nargs="*", default=["720p60", "1080p30", "1080p60"], help="progressive")
    parser.add_argument("--seconds", type=float, default=10)
    parser.add_argument("--input", default="pattern", help="its first frame is repeated")
    parser.add_argument("--set", action="append", default=[], metavar="KEY=VALUE", help="for both ends")
    parser.add_argument("--pin", action="store_true", help="gives each end one of the first two CPUs")
    parser.add_argument("--verbose", action="store_true", help="shows each end's log")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        carried = [run(name, options, Path(folder)) for name in options.formats]
    return int(not all(carried))


if __name__ == "__main__":
    sys.exit(main())

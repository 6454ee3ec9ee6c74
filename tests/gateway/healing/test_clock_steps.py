"""The system clock steps under running links, as their processes see it. The host's clock is never set."""

import itertools
import mmap
import os
import shutil
import socket
import struct
import subprocess
from contextlib import ExitStack, closing
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.gateway.healing.test_paths import until
from tests.gateway.link import rig
from tests.transport.namespaces import Host
from xsgate.transport import clock, sockets

LOOKAHEADS = {6000: {}, 6100: {"lookahead": 48}, 6200: {"lookahead": "frame"}}  # by their links' ports
HOUR = 3600.123
FRAME_OF_PCM = 3 * 48000 // 25  # bytes, which come first in a fragment of MP4


class SteppedClock:
    def __init__(self, path, library):
        path.write_bytes(bytes(8))
        with path.open("r+b") as file:
            self._offset = np.frombuffer(mmap.mmap(file.fileno(), 8), np.int64)
        self.environment = os.environ | {"LD_PRELOAD": str(library), "STEPPED_CLOCK": str(path)}

    def step(self, seconds):
        self._offset[0] += round(seconds * clock.SECOND)

    def shows_in(self, sock, rate):
        """Whether the newest packet has a timestamp of this clock."""
        now = clock.timestamp(clock.now() + int(self._offset[0]), rate)
        stamps = [int.from_bytes(packet[4:8]) for packet in rig.drain(sock)[-1:]]
        return any(abs(clock.ticks_between(stamp, now)) < rate // 5 for stamp in stamps)


@pytest.fixture
def clocks(tmp_path):
    if os.geteuid() or not all(map(shutil.which, ("cc", "ip", "unshare"))):
        pytest.skip("this needs a C compiler, and root, ip and unshare for a network namespace")
    library, source = tmp_path / "stepped.so", Path(__file__).with_name("stepped_clock.c")
    subprocess.run(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    with closing(Host(1)) as host, host.entered():
        host.ip("link set lo up")
        yield [SteppedClock(tmp_path / name, library) for name in ("sending", "receiving")]


def profile(path, port, **keys):
    common = {"video": "128x128p25", "rtp": {"destination": f"127.0.0.1:{port}"}, "audio": {"channels": 1}}
    path.write_text(yaml.safe_dump(common | {"daemon": {"priority": "off"}} | keys))
    return path


def test_video_audio_and_ancillary_data_carry_on(clocks, tmp_path):
    sending, receiving = clocks
    senders = [profile(tmp_path / "tapped.yaml", 7000, input="pattern")]
    receivers = []
    for port, codec in LOOKAHEADS.items():
        keys = {"input": "pattern", "codec": codec, "ancillary": {"input": f"127.0.0.1:{port + 50}"}}
        senders.append(profile(tmp_path / f"s{port}.yaml", port, **keys))
        keys = {"output": str(tmp_path / f"{port}.mp4"), "ancillary": {"output": f"127.0.0.1:{port + 60}"}}
        receivers.append(profile(tmp_path / f"r{port}.yaml", port, **keys))
    sequence = itertools.count()

    def recorded(port):
        """Whether each frame has its tone."""
        path = tmp_path / f"{port}.mp4"
        fragments = path.read_bytes().split(b"mdat")[1:-1] if path.exists() else []
        return [fragment[:FRAME_OF_PCM].count(0) < FRAME_OF_PCM / 4 for fragment in fragments]

    def records_afresh(port, before):
        new = recorded(port)[before:]
        return len(new) >= 12 and all(new[-4:])

    def relays(port):
        packet = struct.pack(">BBHII8x", 0x80, 0x80 | 100, next(sequence), 0, 1)
        camera.sendto(packet, ("127.0.0.1", port + 50))
        return rig.drain(taps[port + 60])

    def check():
        counts = {port: len(recorded(port)) for port in LOOKAHEADS}
        for tap in taps.values():
            rig.drain(tap)
        until(lambda: sending.shows_in(taps[7000], 90_000))
        until(lambda: sending.shows_in(taps[7010], 48_000))
        for port, count in counts.items():
            until(lambda: records_afresh(port, count))  # noqa: B023
            until(lambda: relays(port))  # noqa: B023

    with ExitStack() as stack:
        camera = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
        ports = [7000, 7010, *(port + 60 for port in LOOKAHEADS)]
        taps = {port: stack.enter_context(sockets.open_receiver("127.0.0.1", port)) for port in ports}
        receiver = stack.enter_context(rig.Daemon("run", *receivers, env=receiving.environment))
        with rig.Daemon("run", *senders, env=sending.environment) as sender:
            check()
            for steps in [(HOUR, -HOUR), (-2 * HOUR, 2 * HOUR), (-0.4, 0.4)]:
                for each, seconds in zip(clocks, steps, strict=True):
                    each.step(seconds)
                check()
            sending.step(-HOUR)
            assert sender.finish() == 0
        # A receiver must not wait out a step before it takes up another sender.
        receiving.step(-HOUR)
        with rig.Daemon("run", *senders, env=sending.environment):
            check()
        assert receiver.finish() == 0
    assert len(list(tmp_path.glob("*.mp4"))) == len(LOOKAHEADS)

"""Small streams for tests: made by the sender or by hand, and played to a receiver through real sockets."""

import asyncio
import itertools
import json
import socket
import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np

from tests.gateway.run import xsgate
from xsgate import codec
from xsgate.gateway.daemon.request import Request
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.receiving.output import Output
from xsgate.gateway.link.receiving.receiver import Receiver
from xsgate.gateway.media import CodestreamSink, FrameSink, Writer
from xsgate.transport import Packetizer, sockets

SMALL = ["video.size=256x128", "video.rate=100", "rtp.payload_size=200", "rtp.rtcp=false"]
FORMAT = codec.Format(256, 128)


def flags(*sets):
    return [part for setting in (*SMALL, *sets) for part in ("--set", setting)]


def pictures(count, format=FORMAT):
    """Different from each other in every line."""
    generator = np.random.default_rng(1)
    top = 1 << format.depth
    return [
        [generator.integers(top // 4, top // 2, shape, format.dtype) for shape in format.shapes]
        for _ in range(count)
    ]


def raw_bytes(frames):
    return b"".join(plane.tobytes() for planes in frames for plane in planes)


def same(planes, others):
    return all(np.array_equal(a, b) for a, b in zip(planes, others, strict=True))


def packets_of(codestreams, *, boxes=b"", step=1800, fields=(0,), **options):
    """A list of datagrams for each codestream."""
    packetizer, result = Packetizer(**{"payload_size": 200} | options), []
    for index, data in enumerate(codestreams):
        cuts = [0, codec.info(data).header_size, *codec.slice_ends(data)[:-1], len(data)]
        units = [data[start:end] for start, end in itertools.pairwise(cuts)]
        result.append(
            packetizer.packetize([boxes + units[0], *units[1:]], index * step, fields[index % len(fields)])
        )
    return result


def rebuild(datagrams):
    """Each picture's RTP timestamp, boxes and codestream, found with none of the product's code."""
    result, data = [], b""
    for datagram in datagrams:
        data += datagram[16:]
        if datagram[1] & 0x80:
            result.append((int.from_bytes(datagram[4:8]), data[:60], data[60:]))
            data = b""
    return result


def drain(sock):
    datagrams = []
    try:
        while True:
            datagrams.append(sock.recv(65536))
    except BlockingIOError:
        return datagrams


def sent_by(*arguments):
    """The datagrams of an `xsgate send`."""
    with sockets.open_receiver("127.0.0.1", 0) as sock:
        result = xsgate("send", *arguments, "--to", sockets.show(*sock.getsockname()))
        assert result.code == 0, result
        return drain(sock)


class _Collector(Writer):
    def __init__(self):
        self.frames = []

    def write(self, frame):
        self.frames.append(frame)

    def close(self):
        pass


class Collector(_Collector, FrameSink):
    pass


class CodestreamCollector(_Collector, CodestreamSink):
    pass


class Reception(NamedTuple):
    frames: list
    report: dict


def open_receiver(sink, *sets, path=None, frames=None, addresses=("127.0.0.1:0",)):
    job = Request(
        "receive", path and str(path), ["rtp.rtcp=false", *sets], addresses=list(addresses), frames=frames
    ).load()
    events = Events("test")
    output = Output(job, events)
    output.sink = sink
    return Receiver(job, events, output)


def receive(datagrams, *sets, sink=None, frames=None, path=None):
    """The datagrams wait in the socket before the receiver starts, so that no result depends on timing."""
    sink = sink or Collector()
    receiver = open_receiver(sink, "rtp.reorder_wait=400 ms", *sets, path=path, frames=frames)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        for datagram in datagrams:
            sock.sendto(datagram, receiver.bound(receiver.profile).rtp.destination)
    if frames is None:
        receiver.stop()
    asyncio.run(receiver.run())
    return Reception(sink.frames, receiver.snapshot())


class Daemon:
    """xsgate in a process of its own, with its log to wait on."""

    def __init__(self, *arguments, **options):
        command = [sys.executable, "-m", "xsgate", *map(str, arguments), "--log", "json"]
        self.process = subprocess.Popen(
            command, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL, text=True, **options
        )
        self.log = []

    def expect(self, text):
        for line in self.process.stderr:
            assert line.startswith("{"), line + self.process.stderr.read()
            self.log.append(json.loads(line))
            if text in self.log[-1]["text"]:
                return self.log[-1]
        raise AssertionError(f"the log ended without {text!r}: {self.log}")

    def finish(self):
        self.process.terminate()
        return self.process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.communicate()


async def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        await asyncio.sleep(0.01)

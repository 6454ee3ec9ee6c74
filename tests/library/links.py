"""Small links for the library's tests, whose pictures say who sent them."""

import asyncio
import contextlib
import itertools
import socket

import numpy as np

import xsgate
from tests.gateway.link.rig import until
from xsgate.gateway.media.paths import Paths
from xsgate.gateway.profile.rtp import Route

RATE = 25
PERIOD_NS = 10**9 // RATE
SMALL = {"video.size": "128x64", "video.rate": RATE, "rtp.rtcp": False, "rtp.payload_size": 200}
PORTS_ABOVE = (2, 4, 10)
SHAPES = [(64, 128), (64, 64), (64, 64)]


def flat(level):
    return [np.full(shape, level, np.uint16) for shape in SHAPES]


def level_of(frame):
    return round(float(frame.planes[0].mean()) / 4) * 4


def free_address():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        return f"127.0.0.1:{sock.getsockname()[1]}"


def address_of(receiver):
    return receiver.stats().paths[0].address


def receiver(profile="1080p50", settings=None, **arguments):
    arguments = {"listen": "127.0.0.1:0", "queue": 10_000} | arguments
    return xsgate.receive(
        profile, settings=SMALL | {"rtp.reorder_wait": "200 ms"} | (settings or {}), **arguments
    )


@contextlib.asynccontextmanager
async def camera(to, levels, settings=None):
    """A sender of flat pictures of these levels, over and over."""
    async with xsgate.send("1080p50", to=to, settings=SMALL | (settings or {})) as sender:

        async def write():
            for level in itertools.cycle(levels):
                await sender.write(flat(level))

        writing = asyncio.create_task(write())
        try:
            yield sender
        finally:
            writing.cancel()


async def more_frames(link, count=5):
    def so_far():
        frames = link.stats().frames
        return frames.received or frames.sent or 0

    wanted = so_far() + count
    await until(lambda: so_far() >= wanted and link.state == "running")


async def all_frames(link):
    link.stop()
    return [frame async for frame in link]


def follow_on(levels, cycle):
    """Whether these are consecutive levels of the cycle, with none left out or doubled."""
    start = cycle.index(levels[0])
    return levels == [cycle[(start + n) % len(cycle)] for n in range(len(levels))]


def free_ports():
    """A free port, with room above it for parity and audio."""
    with Paths() as paths:
        return paths.listen([Route(destination="127.0.0.1:0")], PORTS_ABOVE)[0].port

"""A daemon that is changed again and again does not grow."""

import ctypes
import gc
import mmap
import subprocess
import sys
from pathlib import Path

import pytest

import xsgate
from tests.gateway.link import rig
from tests.library.links import SMALL, free_ports, receiver
from xsgate.gateway.link.pipeline import Pipeline
from xsgate.gateway.media.mending import Mender

LIBC = ctypes.CDLL(None)
MIB = 1 << 20

pytestmark = pytest.mark.skipif(not hasattr(LIBC, "mallinfo2"), reason="it needs glibc 2.33")


class MallocInfo(ctypes.Structure):
    _fields_ = [(name, ctypes.c_size_t) for name in "a b c d mapped e f in_use g h".split()]  # noqa: SIM905


def allocated():
    LIBC.mallinfo2.restype = MallocInfo
    info = LIBC.mallinfo2()
    return info.mapped + info.in_use


def resident():
    return int(Path("/proc/self/statm").read_text().split()[1]) * mmap.PAGESIZE


def test_a_receiver_s_large_buffers_do_not_come_from_malloc():
    first = rig.open_receiver(rig.Collector(), *rig.SMALL)
    before = allocated()
    second = rig.open_receiver(rig.Collector(), *rig.SMALL)
    taken = allocated() - before
    first.close()
    second.close()
    assert taken < MIB


THREADS_COME_AND_GO = """
import threading
from xsgate.gateway.daemon import memory

def resident():
    return int(open("/proc/self/statm").read().split()[1])

def work():
    buffer = b"x" * (size // 2)
    together.wait()

memory.use_one_arena()
size, together = 16 << 20, threading.Barrier(8)
b"x" * size  # once freed, it makes glibc take smaller buffers from its arenas
before = resident()
threads = [threading.Thread(target=work) for _ in range(8)]
[thread.start() for thread in threads], [thread.join() for thread in threads]
memory.give_back()
print(resident() - before)
"""


def test_threads_that_have_ended_leave_no_memory_behind():
    pages = int(subprocess.check_output([sys.executable, "-c", THREADS_COME_AND_GO]))
    assert pages * mmap.PAGESIZE < 8 * MIB


async def test_freed_memory_goes_back_to_the_host_after_a_change(monkeypatch):
    monkeypatch.setattr("xsgate.gateway.daemon.life_cycle._RELEASE_SECONDS", 0)
    async with receiver() as link:
        blocks = [b"x" * 50_000 + bytes(n % 2) for n in range(2000)]
        blocks = blocks[::50]  # which keep malloc from shrinking its heap by itself
        before = resident()
        await link.disable()
        await rig.until(lambda: resident() < before - 50 * MIB)


@pytest.mark.parametrize(
    ("output", "settings"),
    [
        ("full.raw", {}),
        ("out.mov", {"codec.profile": "TDC444.12"}),
        ("out.mxf", {"audio.channels": 2}),
        ("none", {"rtp.secondary.destination": "127.0.0.2:5004", "rtp.secondary.interface": "absent"}),
    ],
    ids=["full disk", "TDC", "audio", "absent path"],
)
async def test_what_a_change_replaces_is_freed_without_the_garbage_collector(
    tmp_path, monkeypatch, output, settings
):
    """Which may not come for minutes, since it counts objects and not their sizes."""
    monkeypatch.chdir(tmp_path)
    Path("full.raw").symlink_to("/dev/full")
    keys = SMALL | settings | {"rtp.destination": f"127.0.0.1:{free_ports()}"}
    ends = {"name": "far", "output": output}, {"name": "near", "input": "pattern"}

    def alive():
        return sum(issubclass(type(each), Pipeline | Mender) for each in gc.get_objects())

    gc.collect()
    gc.disable()
    try:
        async with xsgate.Gateway() as gateway:
            counts = []
            for rate in (1, 2, 3):
                change = keys | {"link.type": f"{rate} Gb/s"}
                await gateway.apply([xsgate.load_profile("1080p50", change | end) for end in ends])
                far = gateway["far"]
                before = far.stats().frames.received
                await rig.until(lambda: far.stats().frames.received > before + 5)  # noqa: B023
                counts.append(alive())
            await rig.until(lambda: alive() <= counts[0])
    finally:
        gc.enable()

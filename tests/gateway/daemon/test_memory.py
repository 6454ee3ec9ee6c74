"""A daemon that is changed again and again does not grow."""

import ctypes
import mmap
from pathlib import Path

import pytest

from tests.gateway.link import rig
from tests.library.links import receiver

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


async def test_freed_memory_goes_back_to_the_host_after_a_change(monkeypatch):
    monkeypatch.setattr("xsgate.gateway.daemon.life_cycle._RELEASE_SECONDS", 0)
    async with receiver() as link:
        blocks = [b"x" * 50_000 + bytes(n % 2) for n in range(2000)]
        blocks = blocks[::50]  # which keep malloc from shrinking its heap by itself
        before = resident()
        await link.disable()
        await rig.until(lambda: resident() < before - 50 * MIB)

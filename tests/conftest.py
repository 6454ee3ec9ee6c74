"""Fixtures for the host, and for what lies outside the repository: tests skip where that is missing."""

import importlib.util
import os
import re
import resource
import socket
import struct
import time
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.load_profile("seeded")

PEER_PROGRAMS = ("jxs_encoder", "jxs_decoder", "SvtJpegxsEncApp", "SvtJpegxsDecApp")
SO_TIMESTAMPNS = 35


@pytest.fixture(scope="session", autouse=True)
def arrival_times():
    """Keeps the kernel noting when each datagram arrives.

    It starts some milliseconds after the first socket asks. Until then a datagram gets the time at which it
    is read, and one that a test left waiting for a receiver would seem to come after the receiver's stop.
    """
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        sock.bind(("127.0.0.1", 0))
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        for _ in range(10_000):
            sock.sendto(b"", sock.getsockname())
            sent = time.time_ns()
            time.sleep(0.001)
            seconds, nanoseconds = struct.unpack("ll", sock.recvmsg(1, 64)[1][0][2])
            if seconds * 10**9 + nanoseconds <= sent:
                break
        yield


@pytest.fixture
def memory_cap(request):
    """Lets this process allocate 512 MiB more, or as many as the parameter says, touched or not."""
    used = int(re.search(r"VmData:\s*(\d+)", Path("/proc/self/status").read_text())[1]) << 10
    before = resource.getrlimit(resource.RLIMIT_DATA)
    resource.setrlimit(resource.RLIMIT_DATA, (used + (getattr(request, "param", 512) << 20), before[1]))
    yield
    resource.setrlimit(resource.RLIMIT_DATA, before)


@pytest.fixture(scope="session")
def shared():
    """The folder of third-party test data."""
    folder = Path(os.environ.get("XSGATE_SHARED", Path(__file__).parents[2] / "shared"))
    if not (folder / "peers.py").exists():
        pytest.skip("the third-party test data is missing: set XSGATE_SHARED to its folder")
    return folder


@pytest.fixture(scope="session")
def peers(shared):
    """The module that runs the reference software and SVT-JPEG-XS."""
    folder = os.environ.get("JXS_PEERS")
    if not folder or not all(Path(folder, program).exists() for program in PEER_PROGRAMS):
        pytest.skip("the other JPEG XS codecs are missing: set JXS_PEERS to the folder of their programs")
    spec = importlib.util.spec_from_file_location("peers", shared / "peers.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module

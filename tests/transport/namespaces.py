"""Two hosts of our own, joined by two cables: network namespaces that reach nothing else."""

import contextlib
import ctypes
import os
import shutil
import subprocess
from pathlib import Path

import pytest

_CLONE_NEWNET = 0x40000000


class Host:
    """Has 192.0.2.N and 2001:db8:1::N on red, and 198.51.100.N and 2001:db8:2::N on blue."""

    def __init__(self, number):
        self.number = number
        # The namespace lasts as long as this process, which ends when its input is closed.
        self.holder = subprocess.Popen(
            ["unshare", "--net", "sh", "-c", "echo; read _"], stdin=subprocess.PIPE, stdout=subprocess.PIPE
        )
        if not self.holder.stdout.readline():
            self.close()
            pytest.skip("network namespaces cannot be made here")
        self.path = Path(f"/proc/{self.holder.pid}/ns/net")

    def ip(self, *commands):
        with self.entered():
            subprocess.run(["ip", "-batch", "-"], input="\n".join(commands), text=True, check=True)

    @contextlib.contextmanager
    def entered(self):
        """Sockets, threads and processes that this thread makes meanwhile belong to the host."""
        setns = ctypes.CDLL(None, use_errno=True).setns
        with Path("/proc/thread-self/ns/net").open() as home, self.path.open() as here:
            assert setns(here.fileno(), _CLONE_NEWNET) == 0
            try:
                yield
            finally:
                assert setns(home.fileno(), _CLONE_NEWNET) == 0

    def packets_received(self, interface):
        lines = Path(f"/proc/{self.holder.pid}/net/dev").read_text().splitlines()
        return next(int(line.split()[2]) for line in lines if line.split()[0] == f"{interface}:")

    def close(self):
        self.holder.communicate()


@contextlib.contextmanager
def two_hosts():
    """Multicast goes by red unless an interface is named."""
    if os.geteuid() or not (shutil.which("ip") and shutil.which("unshare")):
        pytest.skip("network namespaces need root, ip and unshare")
    with contextlib.closing(Host(1)) as first, contextlib.closing(Host(2)) as second:
        first.ip(
            *(f"link add {name} type veth peer {name} netns {second.holder.pid}" for name in ("red", "blue"))
        )
        for host in (first, second):
            host.ip("link set lo up")
            for index, (name, network) in enumerate([("red", "192.0.2"), ("blue", "198.51.100")], 1):
                host.ip(
                    f"link set {name} addrgenmode none",
                    f"address add {network}.{host.number}/24 dev {name}",
                    f"address add 2001:db8:{index}::{host.number}/64 dev {name} nodad",
                    f"link set {name} mtu 9000 up",
                )
            host.ip("route add 224.0.0.0/4 dev red")
        for host in (first, second):
            host.ip(
                "link show red", "link show blue"
            )  # makes the kernel act on the carrier now, not within a second
        yield first, second

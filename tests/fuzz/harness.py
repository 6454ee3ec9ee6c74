"""What the long runs and the seeded tests share.

A target is a module in targets/. Its `seeds()` gives valid inputs, made by our own writers, and its
`run(data, folder)` takes one input along the product's path. Whatever `run` raises is a finding.
"""

import contextlib
import importlib
import socket
from pathlib import Path
from unittest import mock

from xsgate import codec
from xsgate.gateway import host_clock
from xsgate.gateway.errors import UserError
from xsgate.transport import sockets

NAMES = sorted(path.stem for path in Path(__file__).with_name("targets").glob("*.py"))
LONGEST_MESSAGE = 1000


def load(name):
    return importlib.import_module(f"tests.fuzz.targets.{name}")


@contextlib.contextmanager
def refusable():
    """Lets pass the errors that a command prints as one line."""
    try:
        yield
    except (UserError, codec.CodestreamError) as error:
        assert 0 < len(str(error)) <= LONGEST_MESSAGE, f"a message of {len(str(error))} characters"


@contextlib.contextmanager
def offline():
    """No address in an input is ever used: opening a network socket or looking up a name is a finding."""
    make, look_up = socket.socket.__init__, socket.getaddrinfo

    def only_pairs(self, family=-1, type=-1, proto=-1, fileno=None):
        assert fileno is not None, "a socket was opened"  # an event loop wraps a socket pair
        make(self, family, type, proto, fileno)

    def only_numeric(host, port, family=0, type=0, proto=0, flags=0):
        try:
            return look_up(host, port, family, type, proto, flags | socket.AI_NUMERICHOST)
        except socket.gaierror:
            raise AssertionError("a name was looked up") from None

    with (
        mock.patch.object(socket.socket, "__init__", only_pairs),
        mock.patch.object(socket, "getaddrinfo", only_numeric),
        mock.patch.object(sockets, "hardware_address", lambda interface=None: "00-00-5E-00-53-01"),
        mock.patch.object(host_clock, "read", lambda rtp: host_clock.HostClock()),
    ):
        yield


def saved(path, data):
    path.write_bytes(data)
    return str(path)


def tagged(kinds):
    """The seeds of several parsers, each behind a byte that says whose it is."""
    return [bytes([tag]) + seed for tag, seeds in enumerate(kinds.values()) for seed in seeds]


def dispatch(parsers, data, *arguments):
    if data:
        parsers[data[0] % len(parsers)](data[1:], *arguments)

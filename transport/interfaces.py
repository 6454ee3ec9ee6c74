"""Which network interfaces this host has just now, and which of them its routes choose."""

import fcntl
import ipaddress
import socket
import struct
from typing import NamedTuple

# Linux's values, from rtnetlink.h.
_NEW_ROUTE, _GET_ROUTE, _REQUEST = 24, 26, 1
_DESTINATION, _OUT_INTERFACE = 1, 4
_GET_FLAGS, _RUNNING = 0x8913, 0x40  # from sockios.h and if.h
_HEADERS = 28  # the message's and the route's


class Interface(NamedTuple):
    """One that is deleted and made again keeps its name, but gets another number."""

    name: str | None
    number: int


ANY = Interface(None, 0)


def by_name(name: str | None) -> Interface | None:
    try:
        return Interface(name, socket.if_nametoindex(name)) if name else None
    except (OSError, ValueError):
        return None


def has_carrier(name: str) -> bool:
    """False if the interface is down or its cable is out. True also if the kernel will not say."""
    try:
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
            answer = fcntl.ioctl(probe, _GET_FLAGS, struct.pack("40s", name.encode()))
    except OSError:
        return True
    return bool(struct.unpack_from("=H", answer, 16)[0] & _RUNNING)


def towards(address: str) -> Interface | None:
    """The interface of the route to an address: None without a route, and ANY if the kernel will not say."""
    packed = ipaddress.ip_address(address).packed
    family = socket.AF_INET if len(packed) == 4 else socket.AF_INET6
    body = struct.pack("=BB10xHH", family, 8 * len(packed), 4 + len(packed), _DESTINATION) + packed
    try:
        with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, socket.NETLINK_ROUTE) as kernel:
            kernel.settimeout(1)
            kernel.send(struct.pack("=IHH8x", 16 + len(body), _GET_ROUTE, _REQUEST) + body)
            answer = kernel.recv(4096)
        if struct.unpack_from("=H", answer, 4)[0] != _NEW_ROUTE:
            return None
        at = _HEADERS
        while at + 8 <= len(answer):
            size, kind, value = struct.unpack_from("=HHI", answer, at)
            if kind == _OUT_INTERFACE:
                return Interface(socket.if_indextoname(value), value)
            at += max(4, size + 3 & ~3)
    except OSError:
        pass
    return ANY

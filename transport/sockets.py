"""Opens UDP sockets for media: IPv4 and IPv6, unicast and multicast."""

import contextlib
import errno
import fcntl
import ipaddress
import os
import socket
import struct
from collections.abc import Callable, Iterator, Sequence

from xsgate.transport import interfaces, source_filter

Notify = Callable[[str], None]

BUFFER_SIZE = 16 << 20
# Linux's values, which the socket module lacks.
_SO_SNDBUFFORCE, _SO_RCVBUFFORCE = 32, 33
_MCAST_JOIN_GROUP, _MCAST_JOIN_SOURCE_GROUP = 42, 46
_IP_MULTICAST_ALL, _IPV6_MULTICAST_ALL = 49, 29
_IP_MTU, _IPV6_MTU = 14, 24
_SIOCGIFHWADDR = 0x8927
_SO_BINDTOIFINDEX, _NO_INTERFACE = 62, 2**31 - 1
_USERS_OPTIONS = (  # that whoever uses a socket may have switched on
    (socket.SOL_SOCKET, 35),  # SO_TIMESTAMPNS
    (socket.SOL_SOCKET, 40),  # SO_RXQ_OVFL
    (socket.IPPROTO_UDP, 104),  # UDP_GRO
    (socket.IPPROTO_IP, 11),  # IP_RECVERR
    (socket.IPPROTO_IPV6, 25),  # IPV6_RECVERR
)
_ABSENCES = (errno.EADDRNOTAVAIL, errno.ENETUNREACH, errno.EHOSTUNREACH, errno.ENETDOWN, errno.ENODEV)
_NO_ROUTE = "no route leads there. Add one, or name the interface with rtp.interface"


class NetworkError(OSError):
    """A socket cannot be set up. The message is one line, with the cause and the fix."""


class AbsentError(NetworkError):
    """An interface, an address or a route is not there, though it may come."""


def resolve(host: str) -> str:
    """The numeric address of a host, IPv4 if it has both."""
    return resolve_all(host)[0]


def resolve_all(host: str) -> list[str]:
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_DGRAM)
    except (OSError, UnicodeError):
        raise NetworkError(f'Cannot find the host "{host}". Check its name, or give an IP address.') from None
    numeric = socket.NI_NUMERICHOST | socket.NI_NUMERICSERV
    return [socket.getnameinfo(entry[4], numeric)[0] for entry in sorted(found, key=lambda entry: entry[0])]


def is_multicast(address: str) -> bool:
    return ipaddress.ip_address(address).is_multicast


def is_loopback(address: str) -> bool:
    return ipaddress.ip_address(address).is_loopback


def is_local(address: str) -> bool:
    """True if this host has the address."""
    with socket.socket(_family(address), socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(socket_address(address, 0))
        except OSError:
            return False
    return not is_multicast(address)


def show(address: str, port: int) -> str:
    return f"[{address}]:{port}" if ":" in address else f"{address}:{port}"


def socket_address(address: str, port: int) -> tuple[object, ...]:
    return socket.getaddrinfo(address, port, type=socket.SOCK_DGRAM, flags=socket.AI_NUMERICHOST)[0][4]


def open_sender(
    host: str,
    port: int,
    *,
    interface: str | None = None,
    ttl: int = 64,
    dscp: int = 0,
    source_port: int = 0,
    notify: Notify | None = None,
) -> socket.socket:
    """A socket for sending to the host, from the source port if that is free.

    It is not connected, so that an absent receiver costs no packet.
    """
    address = resolve(host)
    with _new_socket(address, f"send to {show(address, port)}") as sock:
        _leave_by(sock, address, interface)
        if sock.family == socket.AF_INET6:
            hops = socket.IPV6_MULTICAST_HOPS if is_multicast(address) else socket.IPV6_UNICAST_HOPS
            sock.setsockopt(socket.IPPROTO_IPV6, hops, ttl)
            sock.setsockopt(socket.IPPROTO_IPV6, socket.IPV6_TCLASS, dscp << 2)
        else:
            sock.setsockopt(
                socket.IPPROTO_IP, socket.IP_MULTICAST_TTL if is_multicast(address) else socket.IP_TTL, ttl
            )
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_TOS, dscp << 2)
        _enlarge(sock, _SO_SNDBUFFORCE, socket.SO_SNDBUF, "wmem_max", 1 << 20, notify)
        try:
            sock.bind(("", source_port))
        except OSError:
            sock.bind(("", 0))
    return sock


def open_receiver(
    host: str,
    port: int,
    *,
    interface: str | None = None,
    sources: Sequence[str] = (),
    shared: bool = False,
    notify: Notify | None = None,
) -> socket.socket:
    """A socket that gets what is sent to the address, and only that. A multicast group is joined."""
    address = resolve(host)
    with _new_socket(address, f"listen on {show(address, port)}") as sock:
        _enlarge(sock, _SO_RCVBUFFORCE, socket.SO_RCVBUF, "rmem_max", BUFFER_SIZE, notify)
        index = _bind_to_interface(sock, interface)
        if shared or is_multicast(address):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        if is_multicast(address):
            _join(sock, address, index, [resolve(source) for source in sources])
        elif sources:
            source_filter.attach(sock, [resolve(source) for source in sources])
        sock.bind(socket_address(address, port))
    return sock


def route_to(address: str, port: int, interface: str | None = None) -> tuple[str, int]:
    """The address that packets to there leave from, and the path's MTU. Sends nothing."""
    with _new_socket(address, f"send to {show(address, port)}") as probe, probe:
        _leave_by(probe, address, interface)
        probe.connect(socket_address(address, port))
        option = (socket.IPPROTO_IPV6, _IPV6_MTU) if ":" in address else (socket.IPPROTO_IP, _IP_MTU)
        mtu = 65535  # where the kernel will not tell, as under emulation, no size is refused
        with contextlib.suppress(OSError):
            mtu = probe.getsockopt(*option)
        return probe.getsockname()[0], mtu


def find_interface(name: str) -> interfaces.Interface:
    if found := interfaces.by_name(name):
        return found
    known = ", ".join(name for _, name in socket.if_nameindex())
    raise AbsentError(f'This host has no interface "{name}". Use one of: {known}.')


def find_route(group: str, port: int) -> interfaces.Interface:
    """The interface on which the routes would have a group joined."""
    if found := interfaces.towards(group):
        return found
    raise AbsentError(f"Cannot listen on {show(group, port)}: {_NO_ROUTE}.")


def stand_in(address: str) -> socket.socket:
    """A socket that holds the place of one that cannot be opened yet. It gets nothing, and sends nothing."""
    with _new_socket(address, f"use {address}") as sock:
        with contextlib.suppress(OSError):  # only makes the error of a send say "No such device"
            sock.setsockopt(socket.SOL_SOCKET, _SO_BINDTOIFINDEX, _NO_INTERFACE)
        with contextlib.suppress(OSError):  # takes effect although it complains that there is no peer
            sock.shutdown(socket.SHUT_WR)
    return sock


def renew(old: socket.socket, new: socket.socket) -> None:
    """Puts a new socket behind the descriptor of an old one, which other threads may be using."""
    with new:
        for option in _USERS_OPTIONS:
            with contextlib.suppress(OSError):
                if value := old.getsockopt(*option):
                    new.setsockopt(*option, value)
        os.dup2(new.fileno(), old.fileno(), inheritable=False)


def hardware_address(interface: str | None = None) -> str:
    """The MAC address of the interface, or of the first that has one, as SDP writes it."""
    names = (
        [interface]
        if interface and interfaces.by_name(interface)
        else [name for _, name in socket.if_nameindex()]
    )
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        found = [
            fcntl.ioctl(probe, _SIOCGIFHWADDR, struct.pack("40s", name.encode()))[18:24] for name in names
        ]
    return next(filter(any, found), bytes(6)).hex("-").upper()


def _family(address: str) -> socket.AddressFamily:
    return socket.AF_INET6 if ":" in address else socket.AF_INET


@contextlib.contextmanager
def _new_socket(address: str, purpose: str) -> Iterator[socket.socket]:
    """Closes the socket, and explains why, if it cannot be set up."""
    advice = {
        errno.EADDRINUSE: "the port is in use. Stop the program that has it, or choose another port",
        errno.EADDRNOTAVAIL: "this host does not have that address. Use one that it has, or 0.0.0.0",
        errno.EACCES: "permission denied. Use a port above 1023, and an address other than broadcast",
        errno.EAFNOSUPPORT: "this kernel has no IPv6. Use an IPv4 address",
        errno.ENETUNREACH: _NO_ROUTE,
        errno.ENODEV: _NO_ROUTE,
        errno.ENOBUFS: "too many groups are joined. Raise the sysctl net.ipv4.igmp_max_memberships",
    }
    try:
        with contextlib.ExitStack() as unless_ready:
            sock = unless_ready.enter_context(socket.socket(_family(address), socket.SOCK_DGRAM))
            sock.setblocking(False)
            yield sock
            unless_ready.pop_all()
    except NetworkError:
        raise
    except OSError as error:
        kind = AbsentError if error.errno in _ABSENCES else NetworkError
        raise kind(f"Cannot {purpose}: {advice.get(error.errno or 0, error.strerror)}.") from error


def _leave_by(sock: socket.socket, address: str, interface: str | None) -> None:
    _bind_to_interface(sock, interface)
    if sock.family == socket.AF_INET and is_multicast(address):
        routed = None if interface else interfaces.towards(address)
        if (routed.name if routed else interface) == "lo":
            # Linux would send from 0.0.0.0, which no receiver's source filter can name.
            sock.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton("127.0.0.1"))


def _bind_to_interface(sock: socket.socket, interface: str | None) -> int:
    """Returns the interface's index, or 0 for any."""
    if not interface:
        return 0
    number = find_interface(interface).number
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_BINDTODEVICE, interface.encode())
    return number


def _join(sock: socket.socket, group: str, interface_index: int, sources: Sequence[str]) -> None:
    level = socket.IPPROTO_IPV6 if sock.family == socket.AF_INET6 else socket.IPPROTO_IP
    # Without this, Linux hands the socket whatever any other socket has joined.
    with contextlib.suppress(OSError):
        sock.setsockopt(level, _IPV6_MULTICAST_ALL if ":" in group else _IP_MULTICAST_ALL, 0)
    request = struct.pack("@I0L", interface_index) + _sockaddr_storage(group)
    if not sources:
        sock.setsockopt(level, _MCAST_JOIN_GROUP, request)
    for source in sources:
        if _family(source) != sock.family:
            raise NetworkError(f"The source {source} and the group {group} must both be IPv4 or both IPv6.")
        sock.setsockopt(level, _MCAST_JOIN_SOURCE_GROUP, request + _sockaddr_storage(source))


def _sockaddr_storage(address: str) -> bytes:
    family = _family(address)
    before = struct.pack("@H6x" if family == socket.AF_INET6 else "@H2x", family)
    return (before + ipaddress.ip_address(address).packed).ljust(128, b"\0")


def _enlarge(
    sock: socket.socket, forced: int, capped: int, setting: str, size: int, notify: Notify | None
) -> None:
    try:
        sock.setsockopt(socket.SOL_SOCKET, forced, size)
    except OSError:
        sock.setsockopt(socket.SOL_SOCKET, capped, size)
    granted = (
        sock.getsockopt(socket.SOL_SOCKET, capped) // 2
    )  # the kernel reports twice what it was asked for
    if granted < size and notify:
        notify(
            f"The kernel caps the socket buffer at {granted // 1024} KiB, so a stall may lose packets. "
            f"Run: sysctl -w net.core.{setting}={size}"
        )

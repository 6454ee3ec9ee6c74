"""The sockets of a link's paths."""

import errno
from contextlib import ExitStack
from dataclasses import dataclass
from socket import socket as Socket

from xsgate.gateway.errors import UserError
from xsgate.gateway.link.events import Events
from xsgate.gateway.profile.rtp import Route, Rtp
from xsgate.transport import pacing, sockets

_PARITY_PORTS = (2, 4)  # above the stream's


@dataclass(frozen=True, eq=False)
class Outlet:
    """One path of a sender."""

    socket: Socket
    address: str
    port: int
    interface: str | None
    local: str | None  # the address that it sends from, if it has a route


@dataclass(frozen=True, eq=False)
class Inlet:
    """One path of a receiver."""

    socket: Socket
    address: str
    port: int
    interface: str | None
    sources: tuple[str, ...]
    parity: list[Socket]


def open_outlets(rtp: Rtp, events: Events, resources: ExitStack) -> list[Outlet]:
    outlets, unreachable = [], []
    for route in rtp.routes:
        address, port = sockets.resolve(route.destination.host), route.destination.port
        sock = sockets.open_sender(
            address, port, interface=route.interface, ttl=rtp.ttl, dscp=rtp.dscp, notify=events.warning
        )
        resources.enter_context(sock)
        local = None
        try:
            local, mtu = sockets.route_to(address, port, route.interface)
            _check_packet_size(rtp, address, mtu)
        except sockets.NetworkError as error:
            unreachable.append(error)
        outlets.append(Outlet(sock, address, port, route.interface, local))
    if len(unreachable) == len(outlets):
        raise unreachable[0]
    for failure in unreachable:
        events.warning(f"{failure} The other path carries the stream.")
    return outlets


def open_inlets(rtp: Rtp, events: Events, resources: ExitStack) -> list[Inlet]:
    return [
        _open_inlet(route, bool(rtp.fec) and index == 0, events, resources)
        for index, route in enumerate(rtp.routes)
    ]


def _check_packet_size(rtp: Rtp, address: str, mtu: int) -> None:
    headers = (
        (40 if ":" in address else 20) + pacing.UDP_HEADER + pacing.PACKET_HEADERS + (16 if rtp.fec else 0)
    )
    if rtp.payload_size + headers > mtu:
        raise UserError(
            f"Packets of {rtp.payload_size + headers} bytes exceed the MTU of {mtu} towards {address}. "
            f"Raise the MTU, or set rtp.payload_size to {(mtu - headers) // 8 * 8}."
        )


def _open_inlet(route: Route, with_parity: bool, events: Events, resources: ExitStack) -> Inlet:
    address = sockets.resolve(route.destination.host)
    sources = (route.source,) if route.source else ()
    # A port that the system chose may have busy neighbours; then it chooses again.
    tries_left = 50 if route.destination.port == 0 else 1
    while True:
        with ExitStack() as opened:

            def listen(port: int, stack: ExitStack = opened) -> Socket:
                return stack.enter_context(
                    sockets.open_receiver(
                        address, port, interface=route.interface, sources=sources, notify=events.warning
                    )
                )

            try:
                media = listen(route.destination.port)
                port = media.getsockname()[1]
                parity = [listen(port + step) for step in _PARITY_PORTS if with_parity]
            except sockets.NetworkError as error:
                tries_left -= 1
                if tries_left and getattr(error.__cause__, "errno", None) == errno.EADDRINUSE:
                    continue
                raise
            resources.enter_context(opened.pop_all())
            return Inlet(media, address, port, route.interface, sources, parity)

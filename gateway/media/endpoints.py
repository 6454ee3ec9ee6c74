"""Where a stream other than the link's own comes from or goes to, as users name it, and its sockets."""

import re
from contextlib import ExitStack
from dataclasses import dataclass
from urllib.parse import parse_qsl

from xsgate.gateway import declarations
from xsgate.gateway.errors import UserError, suggest
from xsgate.gateway.media.base import Notify, ignore
from xsgate.gateway.profile.rtp import Route, Rtp
from xsgate.gateway.profile.values import Address, parse_address
from xsgate.transport import clock, sdp, sockets

Target = tuple[int, str, int]  # a socket's descriptor, and the address and port to send to


@dataclass(frozen=True)
class Endpoint:
    routes: list[Route]
    settings: dict[str, str]
    stream: sdp.Stream | None = None  # if an SDP was named


def locate(
    name: str, encodings: tuple[str, ...] = (), keys: tuple[str, ...] = ("interface", "source")
) -> Endpoint:
    """Reads [SCHEME://]HOST:PORT or, if `encodings` says what to look for in it, [SCHEME:]FILE.sdp.

    Either may end in ?KEY=VALUE&KEY=VALUE.
    """
    where, _, query = re.sub(r"(?i)^(st2110|udp|rtp):(//@?)?", "", name).partition("?")
    settings = {key.lower(): value for key, value in parse_qsl(query, keep_blank_values=True)}
    for key in settings.keys() - keys:
        raise UserError(f'{name}: "{key}" is not one of {", ".join(keys)}.{suggest(key, keys)}')
    interfaces = [interface or None for interface in settings.get("interface", "").split(",")] * 2
    if not (encodings and where.lower().endswith(".sdp")):
        try:
            address = parse_address(where.removesuffix("/"))
        except ValueError as error:
            raise UserError(f"{name}: {error}") from None
        return Endpoint(
            [Route(destination=address, source=settings.get("source"), interface=interfaces[0])], settings
        )
    stream = declarations.find_stream(declarations.read_session(where), where, *encodings)
    return Endpoint(routes_of(stream, interfaces), settings, stream)


def routes_of(stream: sdp.Stream, interfaces: list[str | None]) -> list[Route]:
    return [
        Route(
            destination=Address(path.address, path.port),
            source=next(iter(path.sources), None),
            interface=interface,
        )
        for path, interface in zip(stream.paths[:2], interfaces, strict=False)
    ]


def loss_wait(routes: list[Route], rtp: Rtp) -> int:
    """Nanoseconds to wait for a missing packet."""
    return round((rtp.reorder_wait + rtp.path_skew * (len(routes) > 1)) * clock.SECOND)


class Sockets(ExitStack):
    """Closes the sockets that it opened, after whatever was added to it later."""

    def __init__(self, notify: Notify = ignore) -> None:
        super().__init__()
        self.bound: list[Address] = []
        self._notify = notify

    def listen(self, routes: list[Route]) -> list[int]:
        descriptors = []
        for route in routes:
            sources = [route.source] if route.source else []
            opened = sockets.open_receiver(
                *route.destination, interface=route.interface, sources=sources, notify=self._notify
            )
            descriptors.append(self.enter_context(opened).fileno())
            self.bound.append(Address(*opened.getsockname()[:2]))
        return descriptors

    def send_to(self, routes: list[Route], rtp: Rtp) -> list[Target]:
        targets = []
        for route in routes:
            address, port = sockets.resolve(route.destination.host), route.destination.port
            if not port:
                raise UserError(
                    f"Nothing can be sent to port 0. Give the receiver's port, as in {address}:5004."
                )
            opened = sockets.open_sender(
                address, port, interface=route.interface, ttl=rtp.ttl, dscp=rtp.dscp, notify=self._notify
            )
            targets.append((self.enter_context(opened).fileno(), address, port))
        return targets


def describe_path(route: Route, rtp: Rtp) -> sdp.Path:
    """A path that this host sends on, for an SDP."""
    address, port = sockets.resolve(route.destination.host), route.destination.port
    if not sockets.is_multicast(address):
        return sdp.Path(address, port)
    try:
        return sdp.Path(address, port, rtp.ttl, (sockets.route_to(address, port, route.interface)[0],))
    except sockets.NetworkError:
        return sdp.Path(address, port, rtp.ttl)

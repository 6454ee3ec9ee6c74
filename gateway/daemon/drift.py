"""Notices that the far end of a link has got another address, which the link's own sockets cannot see."""

import contextlib
import ipaddress
from collections.abc import Sequence

from xsgate.gateway import declarations
from xsgate.gateway.errors import UserError
from xsgate.gateway.profile.rtp import Route
from xsgate.gateway.profile.srt import SrtAddress
from xsgate.transport import sdp, sockets

CHECK_SECONDS = 2.0


def has_moved(session: sdp.Session, file: str) -> bool:
    """Whether the file that a session was read from now gives other addresses or sources."""
    with contextlib.suppress(UserError):
        now = declarations.read_session(file)
        return [stream.paths for stream in now.streams] != [stream.paths for stream in session.streams]
    return False


def goes_by_name(route: Route) -> bool:
    host = route.destination.host
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return host != "localhost" and not isinstance(route.destination, SrtAddress)
    return False


def renamed(routes: Sequence[Route], in_use: Sequence[str]) -> str | None:
    """A host name that no longer stands for the address in use. One that cannot be looked up may still."""
    for route, place in zip(routes, in_use, strict=False):
        host, address = route.destination.host, place.rpartition(":")[0].strip("[]")
        with contextlib.suppress(sockets.NetworkError):
            if goes_by_name(route) and address not in sockets.resolve_all(host):
                return host
    return None

"""Where a stream other than the link's own comes from or goes to, as users name it."""

import re
from dataclasses import dataclass
from urllib.parse import parse_qsl

from pydantic import ValidationError

from xsgate.gateway import declarations
from xsgate.gateway.errors import UserError, first_mistake, suggest
from xsgate.gateway.profile.rtp import Route, Rtp
from xsgate.gateway.profile.values import Address, parse_address
from xsgate.transport import clock, sdp


@dataclass(frozen=True)
class Place:
    routes: list[Route]
    settings: dict[str, str]
    stream: sdp.Stream | None = None  # if an SDP was named


def locate(
    name: str, encodings: tuple[str, ...] = (), keys: tuple[str, ...] = ("interface", "source")
) -> Place:
    """Reads [SCHEME://]HOST:PORT or, if `encodings` says what to look for in it, [SCHEME:]FILE.sdp.

    Either may end in ?KEY=VALUE&KEY=VALUE.
    """
    try:
        return _locate(name, encodings, keys)
    except ValidationError as error:
        raise UserError(f"{name}: {first_mistake(error)}") from None


def _locate(name: str, encodings: tuple[str, ...], keys: tuple[str, ...]) -> Place:
    where, _, query = re.sub(r"(?i)^(st2110|udp|rtp):(//@?)?", "", name).partition("?")
    pairs = [(key.lower(), value) for key, value in parse_qsl(query, keep_blank_values=True)]
    settings = dict(pairs)
    for key in settings.keys() - keys:
        raise UserError(f'{name}: "{key}" is not one of {", ".join(keys)}.{suggest(key, keys)}')
    interfaces = [interface or None for interface in settings.get("interface", "").split(",")] * 2
    if not (encodings and where.lower().endswith(".sdp")):
        try:
            address = parse_address(where.removesuffix("/"))
        except ValueError as error:
            raise UserError(f"{name}: {error}") from None
        source = ",".join(value for key, value in pairs if key == "source") or None
        return Place([Route(destination=address, source=source, interface=interfaces[0])], settings)
    stream = declarations.find_stream(declarations.read_session(where), where, *encodings)
    return Place(routes_of(stream, interfaces), settings, stream)


def routes_of(stream: sdp.Stream, interfaces: list[str | None]) -> list[Route]:
    return [
        Route(
            destination=Address(path.address, path.port),
            source=",".join(path.sources) or None,
            interface=interface,
        )
        for path, interface in zip(stream.paths[:2], interfaces, strict=False)
    ]


def loss_wait(routes: list[Route], rtp: Rtp) -> int:
    """Nanoseconds to wait for a missing packet."""
    return round((rtp.reorder_wait + rtp.path_skew * (len(routes) > 1)) * clock.SECOND)

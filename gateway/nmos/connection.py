"""What a controller asks of one sender or receiver, checked, and as the routing of its link."""

import dataclasses
import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode

from xsgate.gateway import declarations
from xsgate.gateway.daemon.routing import Routing
from xsgate.gateway.errors import UserError
from xsgate.gateway.nmos import capabilities, parameters
from xsgate.gateway.nmos.parameters import Leg, Site
from xsgate.gateway.nmos.ports import Port
from xsgate.gateway.nmos.refusal import Json, Refusal
from xsgate.gateway.profile.rtp import Route
from xsgate.transport import sdp

_NOWHERE = "127.0.0.1:0"  # a port that the system chooses, and so nobody sends to


@dataclass(frozen=True)
class Connection:
    port: Port
    staged: Json  # all of IS-05's keys but `activation`, with "auto" still in them
    legs: list[Leg]
    stream: sdp.Stream | None = None  # that a receiver was offered
    by_controller: bool = True

    @classmethod
    def usual(cls, port: Port, site: Site) -> "Connection":
        """As the profile has it."""
        own: Json = {"receiver_id": None}
        if not port.sending:
            own = {"sender_id": None, "transport_file": {"data": None, "type": None}}
        staged = own | {"master_enable": port.connected, "transport_params": site.staged_of(port)}
        return cls(port, staged, site.legs_of(port), by_controller=False)

    def patched(self, changes: Json, site: Site, caps: Json) -> "Connection":
        """The parameters override an SDP in the same request."""
        staged = self.staged | {key: value for key, value in changes.items() if key != "activation"}
        paths, stream = self.staged["transport_params"], self.stream
        if "transport_file" in changes:
            stream = _offered(self.port, text) if (text := changes["transport_file"]["data"]) else None
            paths = parameters.from_sdp(stream, paths) if stream else paths
        if stream and ("transport_file" in changes or staged["master_enable"]):
            capabilities.check(stream, caps)
        given = changes.get("transport_params", [{}] * len(paths))
        if len(given) != len(paths):
            raise Refusal(400, f"transport_params needs {len(paths)} objects here, one for each path.")
        staged["transport_params"] = [path | more for path, more in zip(paths, given, strict=True)]
        return Connection(self.port, staged, site.resolve(self.port, staged["transport_params"]), stream)

    @property
    def peer(self) -> str | None:
        peer: str | None = self.staged["receiver_id" if self.port.sending else "sender_id"]
        return peer

    @property
    def active(self) -> Json:
        return self.staged | {"transport_params": [leg.parameters(self.port.sending) for leg in self.legs]}

    @property
    def routes(self) -> list[Route]:
        """The paths that carry the stream. There are none while it is off."""
        routes = [leg.route for leg in self.legs if leg.enabled and self.staged["master_enable"]]
        return routes[:1] if routes[1:] and dict(routes[0]) == dict(routes[1]) else routes


def _offered(port: Port, text: str) -> sdp.Stream:
    try:
        session = declarations.parse_session(text.lstrip("\ufeff"), "The SDP")
        stream = declarations.find_stream(session, "The SDP", *port.encodings)
        _written([stream])
    except (UserError, sdp.SdpError) as error:
        raise Refusal(400, str(error)) from None
    return stream


def routing_of(connections: Iterable[Connection], folder: Path) -> Routing:
    """`folder` takes the SDP files of a bridge's inputs, under names that no request has a say in."""
    settings: dict[str, object] = {}
    off, offered = set(), {}
    for connection in connections:
        port, routes = connection.port, connection.routes
        if port.facility:
            if connection.by_controller:
                key = "output" if port.sending else "input"
                place = _output(port, routes) if port.sending else _input(connection, folder)
                scheme = "st2110:" if place and port.essence == "video" else ""
                settings[key if port.essence == "video" else f"{port.essence}.{key}"] = (
                    place and scheme + place
                )
        elif not routes:
            off.add(port.essence)
        else:
            # Also for those that no controller has touched, or they would follow the video's address.
            if connection.by_controller or (port.essence != "video" and "rtp.destination" in settings):
                settings |= _path_keys(port, routes)
            if connection.stream:
                offered[port.essence] = _along(connection.stream, routes)
    if audio := offered.get("audio"):
        settings["audio.encoding"] = audio.encoding
    return Routing(_written(offered.values()) if "video" in offered else None, settings, frozenset(off))


def _path_keys(port: Port, routes: list[Route]) -> Mapping[str, object]:
    if port.essence != "video":
        return {f"{port.essence}.paths": " ".join(route.text for route in routes)}
    first, *others = (route.model_dump(mode="json", include=set(Route.model_fields)) for route in routes)
    second = {f"rtp.secondary.{key}": value for other in others for key, value in other.items()}
    return {f"rtp.{key}": value for key, value in first.items()} | (second or {"rtp.secondary": None})


def _output(port: Port, routes: list[Route]) -> str | None:
    if not routes or not port.facility:
        return None
    keys = port.facility.settings | {"interface": routes[0].interface or ""}
    return f"{routes[0].destination}?{urlencode(keys)}"


def _input(connection: Connection, folder: Path) -> str:
    port, routes = connection.port, connection.routes
    stream = connection.stream or (port.facility and port.facility.stream)
    if not routes:
        return _NOWHERE
    if not stream:  # the profile gave an address, so there is one path
        return routes[0].text
    text = _written([_along(stream, routes)])
    path = folder / f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.sdp"
    if not path.exists():
        path.write_text(text)
    return f"{path}?interface={','.join(route.interface or '' for route in routes)}"


def _along(stream: sdp.Stream, routes: list[Route]) -> sdp.Stream:
    paths = tuple(sdp.Path(*route.destination, sources=route.sources) for route in routes)
    return dataclasses.replace(stream, paths=paths)


def _written(streams: Iterable[sdp.Stream]) -> str:
    return sdp.write(sdp.Session(tuple(streams)))

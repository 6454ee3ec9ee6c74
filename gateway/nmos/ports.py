"""The senders and receivers that a link has: one for each RTP stream that leaves it or enters it."""

import contextlib
from dataclasses import dataclass, field
from typing import Any

from xsgate.gateway.errors import UserError
from xsgate.gateway.link.essences.audio import PCM
from xsgate.gateway.link.job import Job
from xsgate.gateway.media import endpoints
from xsgate.gateway.media.names import is_url, scheme
from xsgate.gateway.profile.rtp import Route
from xsgate.gateway.profile.values import Address
from xsgate.transport import sdp, sockets

_ENCODINGS = {"video": ("raw",), "audio": PCM, "ancillary": ("smpte291",)}


@dataclass(frozen=True)
class Port:
    """As the profile has it, before any controller has spoken."""

    link: str
    sending: bool
    essence: str  # "video", "audio" or "ancillary"
    routes: tuple[Route, ...]  # with numeric addresses
    connected: bool = True
    facility: endpoints.Place | None = field(default=None, compare=False)  # of a bridge's other side

    @property
    def kind(self) -> str:
        return "sender" if self.sending else "receiver"

    @property
    def name(self) -> str:
        return f"{self.link}/{self.kind}/{self.essence}"

    @property
    def encodings(self) -> tuple[str, ...]:
        return ("jxsv",) if self.essence == "video" and not self.facility else _ENCODINGS[self.essence]

    @property
    def paths(self) -> list[str]:
        return [
            f"{route.destination} {route.source or '*'} {route.interface or '*'}" for route in self.routes
        ]


def ports_of(job: Job) -> list[Port]:
    profile, sending = job.profile, job.role == "send"
    rtp = profile.rtp
    waits = not sending and not ("destination" in rtp.model_fields_set and rtp.destination.port)
    side = "input" if sending else "output"
    ports = []
    for essence in _ENCODINGS:
        keys: Any = profile if essence == "video" else getattr(profile, essence)
        if not keys:
            continue
        if not rtp.over_srt:  # IS-05 has no such transport
            routes = rtp.routes if essence == "video" else keys.routes(rtp)
            own_address = essence != "video" and bool(keys.destination or keys.paths)
            ports.append(Port(profile.name, sending, essence, _numeric(routes), own_address or not waits))
        place = getattr(keys, side)
        if place and (essence != "video" or _is_st2110(place)):
            with contextlib.suppress(UserError):  # the link fails too, and says why
                found = endpoints.locate(
                    place, _ENCODINGS[essence] if sending else (), ("interface", "source", "sdp")
                )
                connected = bool(found.routes[0].destination.port)
                ports.append(
                    Port(profile.name, not sending, essence, _numeric(found.routes), connected, found)
                )
    return ports


def _is_st2110(name: str) -> bool:
    return scheme(name) == "st2110" or (not is_url(name) and name.lower().endswith(".sdp"))


def _numeric(routes: list[Route]) -> tuple[Route, ...]:
    def address(host: str) -> str:
        try:
            return sockets.resolve(host).partition("%")[0]
        except sockets.NetworkError:
            return "0.0.0.0"

    return tuple(
        route.replace(
            destination=Address(address(route.destination.host), route.destination.port),
            source=",".join(map(address, route.sources)) or None,
        )
        for route in routes
    )


def stream_in(session: sdp.Session | None, port: Port) -> sdp.Stream | None:
    return session.find(*port.encodings) if session else None

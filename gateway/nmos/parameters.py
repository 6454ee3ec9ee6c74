"""IS-05's transport parameters, one object for each path: their limits, and what "auto" comes to."""

import ipaddress
from dataclasses import dataclass

from xsgate.gateway.nmos import patch
from xsgate.gateway.nmos.interfaces import Interfaces
from xsgate.gateway.nmos.ports import Port
from xsgate.gateway.nmos.refusal import Json, Refusal
from xsgate.gateway.nmos.settings import Network, within
from xsgate.gateway.profile.rtp import Route
from xsgate.gateway.profile.values import Address
from xsgate.transport import sdp, sockets

_USUAL_PORT = 5004
_LOWEST_PORT = 1024
_NO_MEDIA = [ipaddress.ip_network(text) for text in ("0.0.0.0/8", "224.0.0.0/23", "240.0.0.0/4", "::/128")]


@dataclass(frozen=True)
class Leg:
    """One path, with nothing left to choose."""

    route: Route
    local: str  # this host's address on it
    enabled: bool

    def parameters(self, sending: bool) -> Json:
        host, port = self.route.destination
        if sending:  # a source port of 0 is one that the system chooses
            own = {"source_ip": self.local, "destination_ip": host, "source_port": 0}
        else:
            own = {
                "source_ip": next(iter(self.route.sources), None),
                "multicast_ip": host if sockets.is_multicast(host) else None,
                "interface_ip": self.local,
            }
        return own | {"destination_port": port or _USUAL_PORT, "rtp_enabled": self.enabled}


@dataclass(frozen=True)
class Site:
    """Where the node is."""

    interfaces: Interfaces
    address: str  # at which controllers reach it
    destinations: tuple[Network, ...] = ()  # to which they may send. None is no limit.

    def legs_of(self, port: Port) -> list[Leg]:
        """As the profile has them."""
        return [Leg(route, self._usual_local(port, route), True) for route in port.routes]

    def staged_of(self, port: Port) -> list[Json]:
        chosen = {"source_ip": "auto", "source_port": "auto"} if port.sending else {"interface_ip": "auto"}
        return [leg.parameters(port.sending) | chosen for leg in self.legs_of(port)]

    def constraints(self, port: Port) -> list[Json]:
        constraints = []
        for leg in self.legs_of(port):
            limits: Json = {key: {} for key in leg.parameters(port.sending)}
            lowest = min(_LOWEST_PORT, leg.route.destination.port or _LOWEST_PORT)
            limits["destination_port"] = {"minimum": lowest, "maximum": 65535}
            own = [at for at, name in self.interfaces.name_of.items() if leg.route.interface in (None, name)]
            limits["source_ip" if port.sending else "interface_ip"] = {"enum": own or [leg.local]}
            if port.sending:
                limits["source_port"] = {"enum": [0]}
            constraints.append(limits)
        return constraints

    def resolve(self, port: Port, staged: list[Json]) -> list[Leg]:
        """Refuses what is outside the constraints, or not allowed."""
        legs = []
        for route, wanted, limits in zip(port.routes, staged, self.constraints(port), strict=True):
            for key, value in wanted.items():
                if value != "auto" and (wanted["rtp_enabled"] or key == "destination_port"):
                    _check(key, value, limits[key])
            number = wanted["destination_port"]
            number = route.destination.port or _USUAL_PORT if number == "auto" else number
            legs.append((self._sending if port.sending else self._receiving)(port, route, wanted, number))
        return legs

    def _sending(self, port: Port, usual: Route, wanted: Json, number: int) -> Leg:
        host = usual.destination.host if wanted["destination_ip"] == "auto" else wanted["destination_ip"]
        if wanted["rtp_enabled"] and host not in (route.destination.host for route in port.routes):
            _check_carries_media(host)
            if self.destinations and not within(host, self.destinations):
                raise Refusal(403, f"This node may not send to {host}. See --nmos-destination.")
        interface = usual.interface
        if wanted["source_ip"] not in ("auto", self.interfaces.towards(host, interface)):
            interface = self.interfaces.name_of.get(wanted["source_ip"], interface)
        return self._leg(Route(destination=Address(host, number), interface=interface), wanted)

    def _receiving(self, port: Port, usual: Route, wanted: Json, number: int) -> Leg:
        local, group, source = wanted["interface_ip"], wanted["multicast_ip"], wanted["source_ip"]
        if not group:
            local = self._usual_local(port, usual) if local == "auto" else local
            return Leg(Route(destination=Address(local, number), source=source), local, wanted["rtp_enabled"])
        if not sockets.is_multicast(group):
            raise Refusal(400, f"multicast_ip: {group} is not a multicast group. For unicast, give null.")
        if wanted["rtp_enabled"]:
            _check_carries_media(group)
        interface = self.interfaces.name_of.get(local, usual.interface)
        leg = self._leg(Route(destination=Address(group, number), source=source, interface=interface), wanted)
        return leg if local == "auto" else Leg(leg.route, local, leg.enabled)

    def _leg(self, route: Route, wanted: Json) -> Leg:
        host = route.destination.host
        local = self.interfaces.towards(host, route.interface)
        if local and sockets.is_multicast(host):  # a host need not have a route for multicast
            route = route.replace(interface=self.interfaces.name_of[local])
        return Leg(route, local or "0.0.0.0", wanted["rtp_enabled"])

    def _usual_local(self, port: Port, route: Route) -> str:
        host = route.destination.host
        if port.sending or sockets.is_multicast(host):
            return self.interfaces.towards(host, route.interface) or "0.0.0.0"
        if host not in ("0.0.0.0", "::") and port.connected:
            return host
        own = self.interfaces.addresses(host, route.interface)
        return self.address if self.address in own or not own else own[0]


def from_sdp(stream: sdp.Stream, staged: list[Json]) -> list[Json]:
    """A receiver's parameters for a stream. A path that the stream lacks is switched off."""
    told = []
    for path, before in zip(stream.paths, staged, strict=False):
        try:
            address, sources = patch.numeric(path.address), list(map(patch.numeric, path.sources))
        except ValueError as error:
            raise Refusal(400, f"The SDP: {error}. Names are not looked up.") from None
        grouped = sockets.is_multicast(address)
        # A unicast stream's address was no choice of interface, so it does not outlast that stream.
        kept = before["interface_ip"] if before["multicast_ip"] else "auto"
        told.append(
            {
                "source_ip": next(iter(sources), None),
                "multicast_ip": address if grouped else None,
                "interface_ip": kept if grouped or address in ("0.0.0.0", "::") else address,
                "destination_port": path.port,
                "rtp_enabled": True,
            }
        )
    return told + [before | {"rtp_enabled": False} for before in staged[len(told) :]]


def _check(key: str, value: object, limit: Json) -> None:
    if "enum" in limit and value not in limit["enum"]:
        raise Refusal(400, f"{key} must be {', '.join(map(str, limit['enum']))} or auto here, not {value}.")
    if "minimum" in limit and not limit["minimum"] <= value <= limit["maximum"]:
        raise Refusal(400, f"{key} must be from {limit['minimum']} to {limit['maximum']}.")


def _check_carries_media(address: str) -> None:
    if within(address, _NO_MEDIA):
        raise Refusal(400, f"{address} is reserved, and carries no media. Choose another address.")

"""This host's network interfaces, by their addresses, which is how IS-05 names them."""

import contextlib
import ipaddress

import ifaddr

from xsgate.transport import sockets


class Interfaces:
    """As they are when this is made."""

    def __init__(self) -> None:
        self.name_of: dict[str, str] = {}  # by address; IPv4 first, and loopback last
        found = [
            (
                ipaddress.ip_address(ip.ip if isinstance(ip.ip, str) else ip.ip[0]),
                adapter.name.partition(":")[0],
            )
            for adapter in ifaddr.get_adapters()
            for ip in adapter.ips
        ]
        for address, name in sorted(found, key=lambda entry: (entry[0].is_loopback, entry[0].version)):
            if not (address.version == 6 and address.is_link_local):
                self.name_of.setdefault(str(address), name)
        self.macs: dict[str, str] = {}  # by name, as SDP writes them
        for name in dict.fromkeys(self.name_of.values()):
            with contextlib.suppress(OSError):  # it has just gone
                self.macs[name] = sockets.hardware_address(name)

    def same_as(self, other: "Interfaces") -> bool:
        return (self.name_of, self.macs) == (other.name_of, other.macs)

    def addresses(self, like: str, interface: str | None = None) -> list[str]:
        """Those of the same family."""
        return [
            address
            for address, name in self.name_of.items()
            if (":" in address) == (":" in like) and interface in (None, name)
        ]

    def towards(self, address: str, interface: str | None = None) -> str | None:
        """The address that packets to there would leave from."""
        own = self.addresses(address, interface)
        with contextlib.suppress(OSError):
            if (routed := sockets.route_to(address, 5004, interface)[0]) in own:
                return routed
        return next(iter(own), None)

"""Finds the UDP datagram in a captured frame, under its link layer and any tunnels."""

import ipaddress
import struct
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from xsgate.transport.capture.files import Record
from xsgate.transport.capture.fragments import Fragments

_ETHERNET_LINK, _ANY_LINK, _ANY2_LINK = 1, 113, 276
_BARE_LINKS = dict.fromkeys([0, 108], 4) | dict.fromkeys([12, 101, 228, 229], 0)  # where IP starts
_OUTGOING = 4  # a packet type of Linux
# EtherTypes, which GRE and Geneve use too.
_IP, _IPV6, _ETHERNET, _ERSPAN, _ERSPAN3 = 0x0800, 0x86DD, 0x6558, 0x88BE, 0x22EB
_VLAN_TAGS, _MPLS = (0x8100, 0x88A8, 0x9100), (0x8847, 0x8848)
_UDP, _GRE, _IP_IN_IP, _IPV6_FRAGMENT, _IPV6_OPTIONS = 17, 47, (4, 41), 44, (0, 43, 60)
_VXLAN_PORTS, _GENEVE_PORT, _TZSP_PORT = (4789, 4790, 8472), 6081, 37008
_MOST_LAYERS, _MOST_TUNNELS, _LONGEST_GAP = 24, 1024, 1 << 20


class Vantage(NamedTuple):
    """Where a packet was seen. One capture can show the same packet at several places."""

    place: bytes = b""  # equal for the same interface, direction, VLAN, hop and tunnel
    tunnel: str | None = None
    outgoing: bool = False  # known to be leaving the capturing host
    merged: bool = False  # stands for several interfaces, which the file does not tell apart


@dataclass(slots=True)
class Datagram:
    time_ns: int
    source: str
    source_port: int
    destination: str
    port: int
    payload: bytes
    missing: int = 0  # bytes that the capture's snap length cut off
    vantage: Vantage = field(default=Vantage(), compare=False)


class _Inner(NamedTuple):
    """What one layer holds."""

    kind: int
    data: bytes
    place: bytes = b""
    tunnel: str | None = None


class Unwrapper:
    def __init__(self) -> None:
        self.fragments = Fragments()
        self._numbered: dict[bytes, tuple[int, int]] = {}  # each GRE tunnel's highest number, and its loss
        self._tunnelled = False

    def lost_in_tunnels(self) -> int:
        by_number = sum(max(lost, 0) for _, lost in self._numbered.values())
        return max(by_number, self.fragments.unfinished() * self._tunnelled)

    def unwrap(self, record: Record) -> Datagram | str | None:
        """The record's datagram, or why it has none. None for a fragment that waits for the others."""
        try:
            return self._unwrap(record)
        except (IndexError, struct.error):
            return "cut off inside the headers"

    def _unwrap(self, record: Record) -> Datagram | str | None:
        time_ns, link, data, interface, outgoing = record
        place, tunnel = b"%d,%d," % (interface, outgoing), None
        inner: _Inner | Datagram | str | None
        if link == _ETHERNET_LINK:
            inner = _Inner(_ETHERNET, data)
        elif link == _ANY_LINK:
            inner, outgoing = _Inner(int.from_bytes(data[14:16]), data[16:], data[:12]), data[1] == _OUTGOING
        elif link == _ANY2_LINK:
            inner, outgoing = _Inner(int.from_bytes(data[:2]), data[20:], data[4:11]), data[10] == _OUTGOING
        elif link in _BARE_LINKS:
            inner = _Inner(_IP, data[_BARE_LINKS[link] :])
        else:
            return f"link type {link}, which is not supported"
        for _ in range(_MOST_LAYERS):
            kind, data, mark, named = inner
            place, tunnel = place + mark, tunnel or named
            if kind in (_IP, _IPV6):
                inner = self._ip(data, place)
            elif kind in _LAYERS:
                inner = _LAYERS[kind](data)
            else:
                return f"not IP (type 0x{kind:04X}), inside {tunnel}" if tunnel else "not UDP"
            if isinstance(inner, Datagram):
                self._tunnelled |= tunnel is not None
                inner.time_ns = time_ns
                inner.vantage = Vantage(place + inner.vantage.place, tunnel, outgoing, link == _ANY_LINK)
            if not isinstance(inner, _Inner):
                return inner
        return "wrapped too many times"

    def _ip(self, data: bytes, place: bytes) -> _Inner | Datagram | str | None:
        offset = more = 0
        if data[0] >> 4 == 4:
            hops, protocol, hosts, at = data[8:9], data[9], data[12:20], (data[0] & 15) * 4
            end, identity, word = struct.unpack_from(">HHH", data, 2)
            offset, more = (word & 0x1FFF) * 8, word & 0x2000
        else:
            hops, protocol, hosts, at = data[7:8], data[6], data[8:40], 40
            end, identity = 40 + int.from_bytes(data[4:6]), 0
            while protocol in _IPV6_OPTIONS:
                protocol, at = data[at], at + 8 + data[at + 1] * 8
            if protocol == _IPV6_FRAGMENT:
                protocol, word, identity = struct.unpack_from(">BxHI", data, at)
                offset, more, at = word & ~7, word & 1, at + 8
        if protocol not in (_UDP, _GRE, *_IP_IN_IP) or len(hosts) not in (8, 32) or at < 20:
            return "not UDP"
        payload: bytes | None = data[at:]
        if offset or more:
            payload = self.fragments.add((place, hosts, identity), offset, data[at:], end - at, not more)
        if payload is None:
            return None
        if protocol == _GRE:
            return self._gre(payload, hosts, place)
        if protocol != _UDP:
            return _Inner(_IP, payload, hosts, "IP in IP")
        source_port, port, size = struct.unpack_from(">HHH2x", payload)
        payload = payload[8:size]
        if inner := _udp_tunnel(port, payload):
            return inner._replace(place=hosts + inner.place)
        source, destination = _addresses(hosts)
        missing = max(size - 8 - len(payload), 0)
        return Datagram(0, source, source_port, destination, port, payload, missing, Vantage(hops))

    def _gre(self, data: bytes, hosts: bytes, place: bytes) -> _Inner:
        flags, kind = struct.unpack_from(">HH", data)
        at = 8 if flags & 0xC000 else 4  # a checksum
        key = data[at : at + 4] if flags & 0x2000 else b""
        at += len(key)
        numbered = flags & 0x1000
        number, data = int.from_bytes(data[at : at + 4]), data[at + 4 if numbered else at :]
        inner = _Inner(kind, data, hosts + key, "GRE")
        if kind == _ERSPAN and not numbered:  # type I has no header
            inner = _Inner(_ETHERNET, data, hosts, "ERSPAN")
        elif kind in (_ERSPAN, _ERSPAN3):
            key = bytes([data[2] & 3, data[3]])  # the session
            if kind == _ERSPAN:
                inner = _Inner(_ETHERNET, data[8:], hosts + key + data[:2] + data[4:8], "ERSPAN")
            else:
                holds, port = _IP if data[10] >> 2 & 31 == 2 else _ETHERNET, data[:2] + data[10:12]
                inner = _Inner(holds, data[20 if data[11] & 1 else 12 :], hosts + key + port, "ERSPAN")
        if numbered:
            self._count(place + hosts + key, number)
        return inner

    def _count(self, tunnel: bytes, number: int) -> None:
        if tunnel not in self._numbered and len(self._numbered) == _MOST_TUNNELS:
            return
        highest, lost = self._numbered.get(tunnel, (number, 0))
        step = (number - highest + 2**31) % 2**32 - 2**31
        if abs(step) > _LONGEST_GAP or step == 0:
            self._numbered[tunnel] = number, lost
        else:
            self._numbered[tunnel] = (number, lost + step - 1) if step > 0 else (highest, lost - 1)


def _udp_tunnel(port: int, data: bytes) -> _Inner | None:
    if len(data) < 36:
        return None
    ethernet = int.from_bytes(data[20:22]) in (_IP, _IPV6, *_VLAN_TAGS, *_MPLS)
    if ethernet and (data[:4] == b"\x08\0\0\0" or (port in _VXLAN_PORTS and data[0] & 0x0B == 8)):
        return _Inner(_ETHERNET, data[8:], data[4:7], "VXLAN")
    if port in _VXLAN_PORTS and data[0] == 0x0C:  # VXLAN-GPE names what it holds
        return _Inner(_ETHERNET if data[3] == 3 else _IP, data[8:], data[4:7], "VXLAN")
    if port == _GENEVE_PORT and data[0] >> 6 == 0:
        return _Inner(int.from_bytes(data[2:4]), data[8 + 4 * data[0] :], data[4:7], "Geneve")
    if port == _TZSP_PORT and data[0] == 1 and data[2:4] == b"\0\1":
        at = 4
        while data[at] != 1:  # tagged fields, up to the one that ends them
            at += 2 + data[at + 1] if data[at] else 1
        return _Inner(_ETHERNET, data[at + 1 :], b"", "TZSP")
    return None


def _mpls(data: bytes) -> _Inner:
    return _Inner(_IP if data[2] & 1 else _MPLS[0], data[4:], data[:3])


_LAYERS: dict[int, Callable[[bytes], _Inner]] = {
    _ETHERNET: lambda data: _Inner(int.from_bytes(data[12:14]), data[14:], data[:12]),
    **dict.fromkeys(_VLAN_TAGS, lambda data: _Inner(int.from_bytes(data[2:4]), data[4:], data[:2])),
    **dict.fromkeys(_MPLS, _mpls),
}


@lru_cache(maxsize=1024)
def _addresses(hosts: bytes) -> tuple[str, str]:
    half = len(hosts) // 2
    return str(ipaddress.ip_address(hosts[:half])), str(ipaddress.ip_address(hosts[half:]))

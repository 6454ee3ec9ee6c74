"""Reads the UDP datagrams of pcap and pcapng files, plain or gzipped, with times to the nanosecond."""

import gzip
import ipaddress
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from functools import lru_cache
from io import BufferedIOBase
from pathlib import Path
from typing import NamedTuple

MAX_RECORD = 1 << 24

# Magic number: byte order, and nanoseconds in a tick.
_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 1000),
    b"\xa1\xb2\xc3\xd4": (">", 1000),
    b"\x4d\x3c\xb2\xa1": ("<", 1),
    b"\xa1\xb2\x3c\x4d": (">", 1),
}
_SECTION = b"\x0a\x0d\x0d\x0a"
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = 1, 2, 3, 6
# Link type: where it has an EtherType, if at all, and where its payload starts.
_LINKS = {
    1: (12, 14),  # Ethernet
    113: (14, 16),  # Linux "any"
    276: (0, 20),  # Linux "any", version 2
    **dict.fromkeys([0, 108], (None, 4)),  # BSD loopback
    **dict.fromkeys([12, 101, 228, 229], (None, 0)),  # bare IP
}
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_IP_TYPES = (b"\x08\x00", b"\x86\xdd")
_UDP, _IPV6_FRAGMENT, _IPV6_OPTIONS = 17, 44, (0, 43, 60)


class CaptureError(ValueError):
    """A file that is not a capture, or that is damaged."""


class Datagram(NamedTuple):
    time_ns: int
    source: str
    source_port: int
    destination: str
    port: int
    payload: bytes
    missing: int = 0  # bytes that the capture's snap length cut off


class _Record(NamedTuple):
    time_ns: int
    link: int
    frame: bytes


class _Interface(NamedTuple):
    link: int
    ticks_a_second: int
    offset_seconds: int


def read(path: str | Path, skipped: Counter[str] | None = None) -> Iterator[Datagram]:
    """Yields the datagrams in the file's order, and counts in `skipped`, by cause, what is not one.

    A file that ends inside a packet, as a capture that was killed does, is read up to there.
    """
    skipped = Counter() if skipped is None else skipped
    with Path(path).open("rb") as plain:
        file: BufferedIOBase = plain
        if plain.peek(2)[:2] == b"\x1f\x8b":
            file = gzip.GzipFile(fileobj=plain)
        try:
            for record in _records(file):
                found = _datagram(record)
                if isinstance(found, str):
                    skipped[found] += 1
                else:
                    yield found
        except EOFError:
            skipped["cut off by the end of the file"] += 1
        except (struct.error, zlib.error, gzip.BadGzipFile) as error:
            raise CaptureError(f"the capture is damaged ({error}); try pcapfix on it") from None


def _take(file: BufferedIOBase, size: int, may_end: bool = False) -> bytes:
    if not 0 <= size <= MAX_RECORD:
        raise CaptureError(f"the capture is damaged (a record claims {size} bytes); try pcapfix on it")
    data = file.read(size)
    if len(data) < size and (data or not may_end):
        raise EOFError
    return data


def _records(file: BufferedIOBase) -> Iterator[_Record]:
    magic = file.read(4)
    if magic in _PCAP:
        return _pcap(file, *_PCAP[magic])
    if magic == _SECTION:
        return _pcapng(file)
    raise CaptureError("not a pcap or pcapng file; make one with 'tcpdump -w FILE udp'")


def _pcap(file: BufferedIOBase, order: str, tick: int) -> Iterator[_Record]:
    link = struct.unpack(order + "16xI", _take(file, 20))[0] & 0xFFFF
    layout = struct.Struct(order + "III4x")
    while header := _take(file, layout.size, may_end=True):
        seconds, ticks, size = layout.unpack(header)
        yield _Record(seconds * 10**9 + ticks * tick, link, _take(file, size))


def _pcapng(file: BufferedIOBase) -> Iterator[_Record]:
    start = _SECTION + _take(file, 8)
    interfaces: list[_Interface] = []
    order, time_ns = "<", 0
    while start:
        if start.startswith(_SECTION):
            order, interfaces = "<" if start[8] == 0x4D else ">", []
        kind, size = struct.unpack_from(order + "II", start)
        body = (start[8:] + _take(file, size - 12))[:-4]
        if kind == _INTERFACE:
            interfaces.append(_interface(body, order))
        elif kind in (_PACKET, _OLD_PACKET):
            index, high, low, size = struct.unpack_from(
                order + ("IIII" if kind == _PACKET else "H2xIII"), body
            )
            if index >= len(interfaces):
                raise CaptureError("the capture is damaged (a packet has no interface); try pcapfix on it")
            link, ticks_a_second, offset = interfaces[index]
            time_ns = (high << 32 | low) * 10**9 // ticks_a_second + offset * 10**9
            yield _Record(time_ns, link, body[20 : 20 + size])
        elif kind == _SIMPLE_PACKET and interfaces:
            yield _Record(time_ns, interfaces[0].link, body[4:])
        start = _take(file, 12, may_end=True)


def _interface(body: bytes, order: str) -> _Interface:
    ticks_a_second, offset, at = 10**6, 0, 8
    while at + 4 < len(body):
        code, size = struct.unpack_from(order + "HH", body, at)
        if code == 9:  # if_tsresol
            ticks_a_second = (2 if body[at + 4] & 0x80 else 10) ** (body[at + 4] & 0x7F)
        elif code == 14:  # if_tsoffset
            (offset,) = struct.unpack_from(order + "q", body, at + 4)
        at += 4 + (size + 3 & ~3)
    return _Interface(struct.unpack_from(order + "H", body)[0], ticks_a_second, offset)


@lru_cache(maxsize=1024)
def _address(packed: bytes) -> str:
    return str(ipaddress.ip_address(packed))


def _datagram(record: _Record) -> Datagram | str:
    """The record's UDP datagram, or why it has none."""
    time_ns, link, frame = record
    if link not in _LINKS:
        return f"link type {link}, which is not supported"
    type_at, at = _LINKS[link]
    if type_at is not None:
        while frame[type_at : type_at + 2] in _VLAN_TAGS:
            type_at, at = at + 2, at + 4
        if frame[type_at : type_at + 2] not in _IP_TYPES:
            return "not UDP"
    if len(frame) < at + 28:
        return "not UDP"
    if frame[at] >> 4 == 4:
        protocol, source, destination = frame[at + 9], frame[at + 12 : at + 16], frame[at + 16 : at + 20]
        if frame[at + 6] & 0x3F or frame[at + 7]:
            return "IP fragments"
        at += (frame[at] & 15) * 4
    else:
        protocol, source, destination = frame[at + 6], frame[at + 8 : at + 24], frame[at + 24 : at + 40]
        at += 40
        while protocol in _IPV6_OPTIONS and at + 8 <= len(frame):
            protocol, at = frame[at], at + 8 + frame[at + 1] * 8
        if protocol == _IPV6_FRAGMENT:
            return "IP fragments"
    if protocol != _UDP or len(frame) < at + 8:
        return "not UDP"
    source_port, port, size = struct.unpack_from(">HHH", frame, at)
    payload = frame[at + 8 : at + size]
    missing = max(size - 8 - len(payload), 0)
    return Datagram(time_ns, _address(source), source_port, _address(destination), port, payload, missing)

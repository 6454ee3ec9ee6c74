"""The records of pcap and pcapng files, plain or compressed."""

import bz2
import gzip
import lzma
import struct
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from io import BufferedIOBase, BufferedReader, RawIOBase
from pathlib import Path
from typing import Any, NamedTuple

MAX_RECORD, MAX_INTERFACES = 1 << 24, 4096
_XZ_MEMORY = 128 << 20  # xz -9 needs 65 MiB

# Magic number: byte order, and nanoseconds in a tick.
_PCAP = {
    b"\xd4\xc3\xb2\xa1": ("<", 1000),
    b"\xa1\xb2\xc3\xd4": (">", 1000),
    b"\x4d\x3c\xb2\xa1": ("<", 1),
    b"\xa1\xb2\x3c\x4d": (">", 1),
}
_SECTION = b"\x0a\x0d\x0d\x0a"
_INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _STATISTICS, _PACKET = 1, 2, 3, 5, 6
_FLAGS, _DROP_COUNT = 2, 4  # options of a packet
_INTERFACE_DROPS, _SYSTEM_DROPS = 5, 7  # options of the statistics
_XZ = b"\xfd7zXZ"
_READERS: dict[bytes, Callable[[Any], BufferedIOBase]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    _XZ: lambda file: BufferedReader(_Xz(file)),
}
_UNPACKERS = {b"\x28\xb5\x2f\xfd": "zstd -d", b"\x04\x22\x4d\x18": "lz4 -d", b"PK\x03\x04": "unzip"}


class CaptureError(ValueError):
    """A file that is not a capture, or that is damaged."""


class Record(NamedTuple):
    time_ns: int
    link: int
    frame: bytes
    interface: int = 0
    outgoing: bool = False


class Dropped(NamedTuple):
    """The file says that the capturing host lost so many more packets."""

    packets: int


class _Interface(NamedTuple):
    link: int
    ticks_a_second: int
    offset_seconds: int


class _Xz(RawIOBase):
    """lzma.open() would allocate whatever dictionary a file asks for."""

    def __init__(self, file: BufferedIOBase) -> None:
        self._file, self._unpacker = file, lzma.LZMADecompressor(memlimit=_XZ_MEMORY)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = b""
        while not data:
            if self._unpacker.eof:  # another stream may follow
                packed = (self._unpacker.unused_data + self._file.read(8)).lstrip(b"\0")
                if not packed.startswith(_XZ):
                    return 0
                self._unpacker = lzma.LZMADecompressor(memlimit=_XZ_MEMORY)
            elif not self._unpacker.needs_input:
                packed = b""
            elif not (packed := self._file.read(1 << 16)):
                raise EOFError
            data = self._unpacker.decompress(packed, len(buffer))
        buffer[: len(data)] = data
        return len(data)


def records(path: Path) -> Iterator[Record | Dropped]:
    """Raises EOFError where the file ends inside a record."""
    with path.open("rb") as plain:
        start = plain.peek(8)
        file = next((read(plain) for magic, read in _READERS.items() if start.startswith(magic)), plain)
        try:
            yield from _records(file)
        except (struct.error, zlib.error, lzma.LZMAError, OSError) as error:
            if getattr(error, "errno", None):
                raise
            if "Memory usage limit" in str(error):
                raise CaptureError(
                    f"unpacking it takes more than the limit of {_XZ_MEMORY >> 20} MiB; use 'xz -d' first"
                ) from None
            raise CaptureError(f"the capture is damaged ({error}); try pcapfix on it") from None


def _take(file: BufferedIOBase, size: int, may_end: bool = False) -> bytes:
    if not 0 <= size <= MAX_RECORD:
        claim = f"a record claims {size} bytes, and the limit is {MAX_RECORD >> 20} MiB"
        raise CaptureError(f"the capture is damaged ({claim}); try pcapfix on it")
    data = file.read(size)
    if len(data) < size and (data or not may_end):
        raise EOFError
    return data


def _records(file: BufferedIOBase) -> Iterator[Record | Dropped]:
    magic = file.read(4)
    if magic in _PCAP:
        return _pcap(file, *_PCAP[magic])
    if magic == _SECTION:
        return _pcapng(file)
    if magic in _UNPACKERS:
        raise CaptureError(f"it is compressed; unpack it with '{_UNPACKERS[magic]}' first")
    raise CaptureError("not a pcap or pcapng file; make one with 'tcpdump -w FILE udp'")


def _pcap(file: BufferedIOBase, order: str, tick: int) -> Iterator[Record | Dropped]:
    link = struct.unpack(order + "16xI", _take(file, 20))[0] & 0xFFFF
    layout = struct.Struct(order + "III4x")
    while header := _take(file, layout.size, may_end=True):
        seconds, ticks, size = layout.unpack(header)
        yield Record(seconds * 10**9 + ticks * tick, link, _take(file, size))


def _pcapng(file: BufferedIOBase) -> Iterator[Record | Dropped]:
    start = _SECTION + _take(file, 8)
    interfaces: list[_Interface] = []
    dropped: Counter[int] = Counter()  # by interface
    order, time_ns = "<", 0
    while start:
        if start.startswith(_SECTION):
            order, interfaces, dropped = "<" if start[8] == 0x4D else ">", [], Counter()
        kind, size = struct.unpack_from(order + "II", start)
        body = (start[8:] + _take(file, size - 12))[:-4]
        index = more = 0
        if kind == _INTERFACE:
            if len(interfaces) == MAX_INTERFACES:
                raise CaptureError(
                    f"it has more than the limit of {MAX_INTERFACES} interfaces; try pcapfix on it"
                )
            interfaces.append(_interface(body, order))
        elif kind in (_PACKET, _OLD_PACKET):
            index, high, low, size = struct.unpack_from(
                order + ("IIII" if kind == _PACKET else "H2xIII"), body
            )
            if index >= len(interfaces):
                raise CaptureError("the capture is damaged (a packet has no interface); try pcapfix on it")
            link, ticks_a_second, offset = interfaces[index]
            time_ns = (high << 32 | low) * 10**9 // ticks_a_second + offset * 10**9
            options = _options(body, 20 + (size + 3 & ~3), order)
            yield Record(time_ns, link, body[20 : 20 + size], index, options.get(_FLAGS, 0) & 3 == 2)
            more = options.get(_DROP_COUNT, 0)
        elif kind == _SIMPLE_PACKET and interfaces:
            yield Record(time_ns, interfaces[0].link, body[4:])
        elif kind == _STATISTICS:
            (index,), options = struct.unpack_from(order + "I", body), _options(body, 12, order)
            index = min(index, MAX_INTERFACES)
            more = options.get(_INTERFACE_DROPS, 0) + options.get(_SYSTEM_DROPS, 0) - dropped[index]
        if 0 < more < 2**63:  # all ones stands for an unknown number
            dropped[index] += more
            yield Dropped(more)
        start = _take(file, 12, may_end=True)


def _options(body: bytes, at: int, order: str) -> dict[int, int]:
    """Those that are short enough to be numbers."""
    found = {}
    while at + 4 < len(body):
        code, size = struct.unpack_from(order + "HH", body, at)
        if size <= 8:
            found[code] = int.from_bytes(body[at + 4 : at + 4 + size], "little" if order == "<" else "big")
        at += 4 + (size + 3 & ~3)
    return found


def _interface(body: bytes, order: str) -> _Interface:
    options = _options(body, 8, order)
    resolution, offset = options.get(9, 6), options.get(14, 0)  # if_tsresol, if_tsoffset
    ticks_a_second = (2 if resolution & 0x80 else 10) ** (resolution & 0x7F)
    link = struct.unpack_from(order + "H", body)[0]
    return _Interface(link, ticks_a_second, offset - (offset >> 63 << 64))

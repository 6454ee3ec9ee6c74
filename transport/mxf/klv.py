"""Keys, lengths and values (ST 336), and MXF's sets of tagged items (ST 377-1)."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction

Items = Mapping[int, bytes]  # by local tag


def label(text: str) -> bytes:
    """A SMPTE label, from what follows its first four bytes."""
    return bytes.fromhex("060e2b34" + text).ljust(16, b"\0")


PARTITION = label("02050101 0d01020101")[:13]  # then its kind and its status


def same(one: bytes, other: bytes) -> bool:
    """The eighth byte of a label is only the version of the register that brought it."""
    return one[:7] + one[8:] == other[:7] + other[8:]


def head(key: bytes, size: int) -> bytes:
    return key + (b"\x83" + size.to_bytes(3) if size < 1 << 24 else b"\x87" + size.to_bytes(7))


def pack(key: bytes, value: bytes) -> bytes:
    return head(key, len(value)) + value


def batch(entries: Sequence[bytes], size: int = 16) -> bytes:
    return struct.pack(">II", len(entries), size) + b"".join(entries)


def rational(number: Fraction) -> bytes:
    return struct.pack(">ii", number.numerator, number.denominator)


def local_set(key: bytes, items: Items) -> bytes:
    return pack(key, b"".join(struct.pack(">HH", tag, len(value)) + value for tag, value in items.items()))


def walk(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """The keys and values that are whole."""
    at = 0
    while at + 17 <= len(data):
        size, start = data[at + 16], at + 17
        if size & 0x80:
            start += size & 0x7F
            size = int.from_bytes(data[at + 17 : start])
        if start + size > len(data):
            return
        yield data[at : at + 16], data[start : start + size]
        at = start + size


def items_of(value: bytes) -> Items:
    found, at = {}, 0
    while at + 4 <= len(value):
        tag, size = struct.unpack_from(">HH", value, at)
        found[tag], at = value[at + 4 : at + 4 + size], at + 4 + size
    return found

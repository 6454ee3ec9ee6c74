"""Tells from a file's structure that it was cut short. FFmpeg's demuxers mostly just stop."""

from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

from xsgate.gateway.media.names import is_file

CUT_SHORT = "it is cut short, and is played up to its last whole frame."
DAMAGED = "it is damaged or cut short; what cannot be decoded is left out."

_MATROSKA_SEGMENT = 0x18538067
_NUT_INDEX = bytes.fromhex("4e58dd672f23e64e")
_MXF_PACK = bytes.fromhex("060e2b34020501010d01020101")  # then 4 for the footer, and 0x11 for the last index


def is_cut_short(name: str, format: str) -> bool:
    """`format` is FFmpeg's name for the container. False where it cannot be told."""
    check = _CHECKS.get(format.partition(",")[0])
    if not check or not is_file(name):
        return False
    with Path(name).open("rb") as file:
        return check(file, file.seek(0, 2))


def _read(file: BinaryIO, at: int, count: int) -> bytes:
    file.seek(max(0, at))
    return file.read(count)


def _boxes(file: BinaryIO, size: int) -> bool:
    at, kind = 0, b""
    while at + 8 <= size:
        header = _read(file, at, 16)
        length, kind = int.from_bytes(header[:4]), header[4:8]
        length = int.from_bytes(header[8:]) if length == 1 else length
        if length < 8 or not kind.isascii():  # it runs to the end, or something else is appended
            return False
        at += length
    return at != size or kind == b"moof"


def _riff(file: BinaryIO, size: int) -> bool:
    at = 0
    while (header := _read(file, at, 8))[:4] == b"RIFF":
        at += 8 + (int.from_bytes(header[4:], "little") or size)
    return at > size


def _matroska(file: BinaryIO, size: int) -> bool:
    at = 0
    while at < size:
        header = _read(file, at, 13).ljust(13, b"\xff")
        id_bytes = 9 - header[0].bit_length()
        length_bytes = 9 - header[id_bytes].bit_length()
        if id_bytes > 4 or length_bytes > 8:
            return False
        unknown = (1 << 7 * length_bytes) - 1  # as while it is being written: then its children follow
        length = int.from_bytes(header[id_bytes : id_bytes + length_bytes]) & unknown
        at += id_bytes + length_bytes + (0 if length == unknown else length)
        if length != unknown and int.from_bytes(header[:id_bytes]) == _MATROSKA_SEGMENT:
            break
    return at > size


def _nut(file: BinaryIO, size: int) -> bool:
    length = int.from_bytes(_read(file, size - 12, 8))
    return length > size or _read(file, size - length, 8) != _NUT_INDEX


def _flv(file: BinaryIO, size: int) -> bool:
    length = int.from_bytes(_read(file, size - 4, 4))
    return int.from_bytes(_read(file, size - 4 - length, 4)[1:]) != length - 11


def _mxf(file: BinaryIO, size: int) -> bool:
    if _read(file, size - int.from_bytes(_read(file, size - 4, 4)), 14) == _MXF_PACK + b"\x11":
        return False
    footer = _read(file, 0, 64).ljust(64, b"\0")
    at = 17 + (footer[16] & 0x7F if footer[16] & 0x80 else 0) + 24  # the header says where the footer is
    return _read(file, min(size, int.from_bytes(footer[at : at + 8])), 14) != _MXF_PACK + b"\x04"


_CHECKS: dict[str, Callable[[BinaryIO, int], bool]] = {
    "mov": _boxes,
    "avi": _riff,
    "matroska": _matroska,
    "nut": _nut,
    "flv": _flv,
    "mxf": _mxf,
}

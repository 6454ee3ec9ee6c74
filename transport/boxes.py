"""The boxes of ISO/IEC 21122-3 that come before each codestream in RTP."""

import math
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction

SIZE = 60
_SOC = b"\xff\x10"
_VIDEO = struct.Struct(">IIHI")
_PROFILE = struct.Struct(">HH")
_COLOUR = struct.Struct(">BxxHHHB")
_H273_METHOD = 5

_SCANS = ("progressive", "interlaced", "interlaced-bff")
_SAMPLINGS = ("4:2:2", "4:4:4", "RGB", "4:2:0", "4:2:2:4", "4:4:4:4", "RGBA")
_DIVISORS = {1: Fraction(1), 2: Fraction(1001, 1000)}
_HDR_TRANSFERS = {"PQ": 16, "HLG": 18}


@dataclass(frozen=True)
class Colour:
    """Code points of ITU-T H.273; 2 means unspecified."""

    primaries: int = 2
    transfer: int = 2
    matrix: int = 2
    full_range: bool = False

    @classmethod
    def named(
        cls,
        colorimetry: str,
        transfer: str,
        full_range: bool,
        *,
        rgb: bool = False,
        depth: int = 10,
        height: int = 1080,
    ) -> "Colour":
        """From the names that SDP uses."""
        wide = (9, 15 if depth > 10 else 14, 9)
        standard = (6, 6, 6) if height <= 486 else (5, 6, 5)
        known = {"BT601": standard, "BT709": (1, 1, 1), "BT2020": wide, "BT2100": wide}
        primaries, curve, matrix = known.get(colorimetry, (2, 2, 2))
        return cls(primaries, _HDR_TRANSFERS.get(transfer, curve), 0 if rgb else matrix, full_range)

    @property
    def transfer_name(self) -> str | None:
        return {1: "SDR", 6: "SDR", 13: "SDR", 14: "SDR", 15: "SDR", 16: "PQ", 18: "HLG"}.get(self.transfer)

    @property
    def colorimetry(self) -> str | None:
        wide = "BT2100" if self.transfer_name in _HDR_TRANSFERS else "BT2020"
        return {1: "BT709", 5: "BT601", 6: "BT601", 9: wide}.get(self.primaries)


@dataclass(frozen=True)
class Boxes:
    """The fields as they are on the wire; 0 means not stated."""

    brat: int = 0  # Mbit/s
    frat: int = 0
    schar: int = 0
    tcod: int = 0
    ppih: int = 0
    plev: int = 0
    colour: Colour | None = None

    @property
    def rate(self) -> Fraction | None:
        """Frames per second."""
        divisor, count = _DIVISORS.get(self.frat >> 24 & 0x3F), self.frat & 0xFFFF
        return count / divisor if divisor and count else None

    @property
    def scan(self) -> str | None:
        return _SCANS[self.frat >> 30] if self.frat and self.frat >> 30 < len(_SCANS) else None

    @property
    def depth(self) -> int | None:
        return (self.schar >> 4 & 15) + 1 if self.schar >> 15 else None

    @property
    def sampling(self) -> str | None:
        code = self.schar & 15
        return _SAMPLINGS[code] if self.schar >> 15 and code < len(_SAMPLINGS) else None


def brat(bytes_per_frame: int, rate: Fraction) -> int:
    return min(math.ceil(bytes_per_frame * 8 * rate / 1_000_000), 2**32 - 1)


def frat(rate: Fraction, scan: str = "progressive") -> int:
    """A rate that the field cannot express is left unstated. PsF travels as top field first."""
    order = _SCANS.index("interlaced" if scan == "psf" else scan) << 30
    for code, divisor in _DIVISORS.items():
        count = rate * divisor
        if count.denominator == 1 and count <= 0xFFFF:
            return order | code << 24 | int(count)
    return order


def schar(sampling: str, depth: int) -> int:
    return 0x8000 | (depth - 1) << 4 | _SAMPLINGS.index(sampling) if sampling in _SAMPLINGS else 0


def write(boxes: Boxes) -> bytes:
    colour = boxes.colour or Colour()
    video = _box(b"jpvi", _VIDEO.pack(boxes.brat, boxes.frat, boxes.schar, boxes.tcod))
    profile = _box(b"jxpl", _PROFILE.pack(boxes.ppih, boxes.plev))
    codes = _COLOUR.pack(
        _H273_METHOD, colour.primaries, colour.transfer, colour.matrix, colour.full_range << 7
    )
    return _box(b"jpvs", video + profile) + _box(b"colr", codes)


def parse(segment: bytes) -> tuple[Boxes | None, int]:
    """The boxes that start a picture segment, if any, and the offset of what follows them.

    Raises ValueError if their lengths do not add up.
    """
    found: dict[bytes, bytes] = {}
    end = 0
    for kind, body, end in _walk(segment):  # noqa: B007
        found[kind] = body
    if not found:
        return None, 0
    found |= {kind: body for kind, body, _ in _walk(found.get(b"jpvs", b""))}

    def fields(kind: bytes, layout: struct.Struct) -> tuple[int, ...]:
        body = found.get(kind, b"")
        return layout.unpack_from(body if len(body) >= layout.size else bytes(layout.size))

    method, primaries, transfer, matrix, flags = fields(b"colr", _COLOUR)
    colour = Colour(primaries, transfer, matrix, flags >= 0x80) if method == _H273_METHOD else None
    bit_rate, frame_rate, samples, time_code = fields(b"jpvi", _VIDEO)
    ppih, plev = fields(b"jxpl", _PROFILE)
    return Boxes(bit_rate, frame_rate, samples, time_code, ppih, plev, colour), end


def _box(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I4s", 8 + len(body), kind) + body


def _walk(data: bytes) -> Iterator[tuple[bytes, bytes, int]]:
    """The type, body and end of each box up to SOC."""
    start = 0
    while start < len(data) and not data.startswith(_SOC, start):
        length, header = int.from_bytes(data[start : start + 4]), 8
        if length == 1:
            length, header = int.from_bytes(data[start + 8 : start + 16]), 16
        if not header <= length <= len(data) - start:
            raise ValueError(f"the box at byte {start} has an impossible length, {length}")
        yield data[start + 4 : start + 8], data[start + header : start + length], start + length
        start += length

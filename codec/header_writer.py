"""Writing codestream headers."""

import struct
from dataclasses import dataclass

from xsgate.codec.picture import SAMPLINGS, Format
from xsgate.codec.weights import Weights

SLICE_LINES = 16

# Where the four components lie in a cell: 0 top left, 1 top right, 2 bottom left, 3 bottom right.
_BAYER_SITES = {"RGGB": (0, 1, 2, 3), "BGGR": (3, 1, 2, 0), "GRBG": (1, 0, 3, 2), "GBRG": (2, 0, 3, 1)}


@dataclass(frozen=True)
class Coding:
    """The choices that a header states, beyond the format, the size and the profile's codes."""

    levels: tuple[int, int]
    column_unit: int
    weights: Weights
    lossless: bool
    uniform: bool
    separate_signs: bool
    curve: tuple[int, ...]  # empty, or the type of non-linearity and its parameters
    tetrix_in_line: bool
    third_edition: bool = False
    temporal: bool = False
    raw_count_bits: int = 4


def grid(format: Format) -> tuple[int, int]:
    """The width and height as the header counts them."""
    return (format.width // 2, format.height // 2) if format.bayer else (format.width, format.height)


def write_header(format: Format, coding: Coding, size: int, ppih: int, plev: int) -> bytes:
    factors = SAMPLINGS["4:4:4:4" if format.bayer else format.sampling]
    horizontal, vertical = coding.levels
    precision, fraction_bits = (format.depth, 0) if coding.lossless else (18, 6) if coding.curve else (20, 8)
    needs = {
        0x4400: format.bayer,
        0x2000: coding.curve[:1] == (1,),
        0x1000: coding.curve[:1] == (2,),
        0x0800: format.sampling == "4:2:0",
        0x0200: coding.lossless,
        0x0080: coding.third_edition,
        0x0040: coding.temporal,
    }
    capabilities = sum(bits for bits, needed in needs.items() if needed).to_bytes(2).rstrip(b"\0")
    picture = struct.pack(
        ">I6H8B",
        *(size, ppih, plev, *grid(format), coding.column_unit, SLICE_LINES >> vertical),
        *(
            len(factors),
            4,
            8,
            precision,
            fraction_bits << 4 | coding.raw_count_bits,
            3 if format.bayer else int(format.rgb),
        ),
        horizontal << 4 | vertical,
        # Raw mode is chosen for whole bands (Rl = 0), which hardware decoders need, and Rm is 1.
        # The third edition's profiles want Rl = 1, which allows the same.
        coding.third_edition << 6 | coding.uniform << 4 | coding.separate_signs << 2 | 1,
    )
    segments = {
        0x50: capabilities,
        0x12: picture,
        0x13: bytes(byte for sx, sy in factors for byte in (format.depth, sx << 4 | sy)),
        0x14: bytes(byte for weight in coding.weights for byte in weight),
    }
    if coding.curve:
        segments[0x16] = struct.pack(">Bh" if coding.curve[0] == 1 else ">BIIB", *coding.curve)
    if format.bayer:
        segments[0x17] = b"\1"
        segments[0x18] = bytes([3 if coding.tetrix_in_line else 0, 0])
        sites = _BAYER_SITES[format.bayer]
        segments[0x19] = b"".join(struct.pack(">HH", site % 2 << 15, site // 2 << 15) for site in sites)
    # The encoder fills in each picture's refresh pattern. Decoders disagree on its length for 4:2:0.
    if coding.temporal and format.sampling != "4:2:0":
        segments[0x1A] = b"\x08\0" + b"\0\7" * len(coding.weights)
    return b"\xff\x10" + b"".join(
        struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body for marker, body in segments.items()
    )


def with_size(codestream: bytes) -> bytes:
    """The codestream with its own length filled in, where it fits the field."""
    at = 4 + int.from_bytes(codestream[4:6]) + 4
    if len(codestream) >> 32 or any(codestream[at : at + 4]):
        return codestream
    return b"".join((codestream[:at], len(codestream).to_bytes(4), memoryview(codestream)[at + 4 :]))

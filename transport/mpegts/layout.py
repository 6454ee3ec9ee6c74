"""The fields that the muxer and the demuxer share."""

import struct
import zlib

from xsgate.transport.boxes import Boxes, Colour

PACKET_SIZE = 188
PAYLOAD_SIZE = 184
DATAGRAM_SIZE = 7 * PACKET_SIZE
SYNC = 0x47
PTS_MODULUS = 2**33
JPEG_XS_STREAM, PRIVATE_STREAM = 0x32, 0x06
ST302_DESCRIPTOR = b"\x05\x04BSSD"

_DESCRIPTOR_TAG, _EXTENSION_TAG = 0x3F, 0x14
_BUFFER_MODEL = 2
_JXES = struct.Struct(">I4sIIHHHBBBBI")
_DESCRIPTOR = struct.Struct(">BBBxHHIIHHHIBBBBBx")
REVERSED_BITS = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


def crc(data: bytes) -> bytes:
    """The CRC of a section: zlib's polynomial, with the bits the other way round and no final inversion."""
    return (
        (zlib.crc32(data.translate(REVERSED_BITS)) ^ 0xFFFFFFFF)
        .to_bytes(4, "little")
        .translate(REVERSED_BITS)
    )


def _stream_fields(boxes: Boxes) -> tuple[int, ...]:
    return boxes.brat, boxes.frat, boxes.schar, boxes.ppih, boxes.plev


def _colour_fields(boxes: Boxes) -> tuple[int, ...]:
    colour = boxes.colour or Colour()
    return colour.primaries, colour.transfer, colour.matrix, colour.full_range << 7 | 0x7F


def write_descriptor(width: int, height: int, boxes: Boxes) -> bytes:
    """The height is that of one codestream."""
    start = _DESCRIPTOR_TAG, _DESCRIPTOR.size - 2, _EXTENSION_TAG, width, height
    buffer = boxes.brat // 160, _BUFFER_MODEL
    return _DESCRIPTOR.pack(*start, *_stream_fields(boxes), *buffer, *_colour_fields(boxes))


def read_descriptor(descriptor: bytes) -> Boxes | None:
    if descriptor[0] != _DESCRIPTOR_TAG or len(descriptor) < _DESCRIPTOR.size - 1:
        return None
    # One writer leaves out the last byte.
    _, _, tag, _, _, brat, frat, schar, ppih, plev, _, _, *colour = _DESCRIPTOR.unpack_from(
        descriptor + b"\0"
    )
    return Boxes(brat, frat, schar, 0, ppih, plev, _colour(*colour)) if tag == _EXTENSION_TAG else None


def write_jxes(boxes: Boxes) -> bytes:
    return _JXES.pack(_JXES.size, b"jxes", *_stream_fields(boxes), *_colour_fields(boxes), boxes.tcod)


def read_jxes(payload: bytes | bytearray) -> tuple[Boxes | None, int]:
    """The header that starts a frame, if it has one, and the offset of what follows."""
    if len(payload) < _JXES.size or payload[4:8] != b"jxes":
        return None, 0
    size, _, brat, frat, schar, ppih, plev, *colour, tcod = _JXES.unpack_from(payload)
    return Boxes(brat, frat, schar, tcod, ppih, plev, _colour(*colour)), size


def _colour(primaries: int, transfer: int, matrix: int, flags: int) -> Colour:
    return Colour(primaries, transfer, matrix, flags >= 0x80)

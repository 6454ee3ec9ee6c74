"""The picture descriptor and its JPEG XS sub-descriptor."""

import struct
from dataclasses import dataclass
from fractions import Fraction
from typing import BinaryIO, NamedTuple

from xsgate.transport.boxes import Colour
from xsgate.transport.mxf import klv
from xsgate.transport.mxf.tags import Tag, set_key

CDCI, RGBA, SUB_DESCRIPTOR = 0x2800, 0x2900, 0x8102

_CONTAINER = klv.label("0401010d 0d0103010221")[:14]  # then how it is wrapped
_PROGRESSIVE, _INTERLACED, _CLIP = 1, 2, 3
_CODINGS = {0x3540: 2, 0x3A40: 3, 0x3E40: 4, 0x1500: 5, 0x1A00: 6, 0x2500: 7, 0x4A40: 8, 0x4E40: 9}  # by Ppih
_FRAME_LAYOUTS = {"progressive": 0, "interlaced": 1, "interlaced-bff": 1, "psf": 4}
# The first active line of each field, by a frame's height and its fields.
_LINE_MAPS = {
    (1080, 1): (42, 0),
    (720, 1): (26, 0),
    (1080, 2): (21, 584),
    (576, 2): (23, 336),
    (486, 2): (20, 283),
}
_STANDARD_DEFINITION = ((720, 480), (720, 486), (720, 576))
_PICTURE_HEADER, _COMPONENT_TABLE = 0xFF12, 0xFF13
_RUN_IN, _MOST_METADATA = 1 << 16, 1 << 20


def _colour_label(version: int, group: int, number: int) -> bytes:
    return klv.label(f"040101{version:02x} 04010101{group:02x}{number:02x}")


# By their code points in ITU-T H.273.
_TRANSFERS = {
    code: _colour_label(version, 1, number)
    for code, (version, number) in {
        1: (1, 2),
        6: (1, 1),
        14: (14, 9),
        15: (14, 9),
        16: (13, 10),
        18: (13, 11),
    }.items()
}
_MATRICES = {
    code: _colour_label(version, 2, number)
    for code, (version, number) in {1: (1, 2), 5: (1, 1), 6: (1, 1), 9: (13, 6)}.items()
}
_PRIMARIES = {
    code: _colour_label(version, 3, number)
    for code, (version, number) in {1: (6, 3), 5: (6, 2), 6: (6, 1), 9: (13, 4)}.items()
}


@dataclass(frozen=True)
class PictureTrack:
    """What is written about the video. The rest is read from the header of one of its codestreams."""

    header: bytes
    scan: str
    colour: Colour

    @property
    def container(self) -> bytes:
        return _CONTAINER + bytes([_PROGRESSIVE if self.scan == "progressive" else _INTERLACED, 0])

    def sub_descriptor(self) -> klv.Items:
        fields = _segment(self.header, _PICTURE_HEADER)[8:]
        tags = (Tag.PPIH, Tag.PLEV, Tag.WF, Tag.HF, Tag.CW, Tag.HSL)
        items: dict[int, bytes] = {tag: fields[2 * n : 2 * n + 2] for n, tag in enumerate(tags)}
        return items | {Tag.NC: fields[12:13], Tag.COMPONENT_TABLE: _segment(self.header, _COMPONENT_TABLE)}

    def descriptor(self) -> tuple[int, klv.Items]:
        """Its kind and its items. With two fields, the heights are a field's."""
        coded, fields = self.sub_descriptor(), 1 if self.scan == "progressive" else 2
        ppih, width, height = (int.from_bytes(coded[tag]) for tag in (Tag.PPIH, Tag.WF, Tag.HF))
        frame = width, height * fields
        first, second = _LINE_MAPS.get((frame[1], fields), (1, 0 if fields == 1 else height + 2 - height % 2))
        second -= self.scan == "interlaced-bff"
        shape = Fraction(4, 3) if frame in _STANDARD_DEFINITION else Fraction(*frame)
        items: dict[int, bytes] = {
            Tag.PICTURE_CODING: klv.label(f"0401010d 040102020308{_CODINGS.get(ppih, 1):02x}"),
            Tag.FRAME_LAYOUT: bytes([_FRAME_LAYOUTS[self.scan]]),
            **dict.fromkeys((Tag.STORED_WIDTH, Tag.SAMPLED_WIDTH, Tag.DISPLAY_WIDTH), width.to_bytes(4)),
            **dict.fromkeys((Tag.STORED_HEIGHT, Tag.SAMPLED_HEIGHT, Tag.DISPLAY_HEIGHT), height.to_bytes(4)),
            Tag.ASPECT_RATIO: klv.rational(shape),
            Tag.LINE_MAP: klv.batch([first.to_bytes(4), second.to_bytes(4)], 4),
        }
        if fields == 2:
            items[Tag.FIELD_DOMINANCE] = b"\1"  # they are stored in the order of time
        for tag, labels, code in (
            (Tag.TRANSFER, _TRANSFERS, self.colour.transfer),
            (Tag.CODING_EQUATIONS, _MATRICES, self.colour.matrix),
            (Tag.PRIMARIES, _PRIMARIES, self.colour.primaries),
        ):
            if code in labels:
                items[tag] = labels[code]
        kind, samples = self._samples(coded[Tag.COMPONENT_TABLE][4:])
        return kind, items | samples

    def _samples(self, components: bytes) -> tuple[int, dict[int, bytes]]:
        depth, count = components[0], len(components) // 2
        top = 1 << depth
        narrow = (16 * top >> 8, 235 * top >> 8, (224 * top >> 8) + 1)
        black, white, span = (
            level.to_bytes(4) for level in ((0, top - 1, top) if self.colour.full_range else narrow)
        )
        if self.colour.matrix == 0:
            layout = b"".join(bytes([letter, depth]) for letter in b"RGBA"[:count]).ljust(16, b"\0")
            return RGBA, {Tag.PIXEL_LAYOUT: layout, Tag.COMPONENT_MIN: black, Tag.COMPONENT_MAX: white}
        across, down = divmod(components[3 if count > 1 else 1], 16)
        items: dict[int, bytes] = {
            Tag.COMPONENT_DEPTH: depth.to_bytes(4),
            Tag.HORIZONTAL_SUBSAMPLING: across.to_bytes(4),
            Tag.VERTICAL_SUBSAMPLING: down.to_bytes(4),
            Tag.BLACK_LEVEL: black,
            Tag.WHITE_LEVEL: white,
            Tag.COLOUR_RANGE: span,
        }
        return CDCI, items | ({Tag.ALPHA_DEPTH: depth.to_bytes(4)} if count == 4 else {})


def _segment(header: bytes, wanted: int) -> bytes:
    """A marker segment of a codestream's header, with its marker."""
    at = 2
    while True:
        marker, size = struct.unpack_from(">HH", header, at)
        if marker == wanted:
            return bytes(header[at : at + 2 + size])
        at += 2 + size


class Stated(NamedTuple):
    """What a file says of its JPEG XS that the codestreams do not."""

    bottom_first: bool
    colour: Colour
    clip_wrapped: bool


def find_picture(file: BinaryIO) -> Stated | None:
    """From the first descriptor of JPEG XS in a file's header. None if there is none."""
    data = file.read(_RUN_IN + _MOST_METADATA)
    if not 0 <= (start := data.find(klv.PARTITION + b"\x02")) < _RUN_IN:
        return None
    for key, value in klv.walk(data[start:]):
        if (rgb := klv.same(key, set_key(RGBA))) or klv.same(key, set_key(CDCI)):
            items = klv.items_of(value)
            container = items.get(Tag.ESSENCE_CONTAINER, b"").ljust(16, b"\0")
            if klv.same(container[:14], _CONTAINER):
                return Stated(_bottom_first(items), _colour(items, rgb), container[14] == _CLIP)
    return None


def _bottom_first(items: klv.Items) -> bool:
    """The first field is the upper one if the fields' first lines add up to an odd number."""
    lines = items.get(Tag.LINE_MAP, b"")[8:]
    first, second = int.from_bytes(lines[:4]), int.from_bytes(lines[4:8])
    return bool(second and (first + second) % 2 == 0) != (items.get(Tag.FIELD_DOMINANCE) == b"\2")


def _colour(items: klv.Items, rgb: bool) -> Colour:
    def code(tag: Tag, labels: dict[int, bytes]) -> int:
        return next((code for code, label in labels.items() if klv.same(label, items.get(tag, b""))), 2)

    black = items.get(Tag.COMPONENT_MIN if rgb else Tag.BLACK_LEVEL)
    full_range = rgb if black is None else not any(black)
    matrix = 0 if rgb else code(Tag.CODING_EQUATIONS, _MATRICES)
    return Colour(code(Tag.PRIMARIES, _PRIMARIES), code(Tag.TRANSFER, _TRANSFERS), matrix, full_range)

"""Decoding: whole pictures, or bytes as they come."""

import threading
from dataclasses import dataclass

from xsgate.codec import _native
from xsgate.codec.errors import CodestreamError
from xsgate.codec.framing import truncated
from xsgate.codec.header import (
    DEFAULT_LIMITS,
    Data,
    Info,
    Limits,
    bayer_pattern,
    info,
    is_rgb,
    parse,
    parse_start,
    unboxed,
)
from xsgate.codec.picture import Picture, Plane, empty_planes, sample_type
from xsgate.codec.reuse import LastUsed, checked_threads
from xsgate.codec.splicing import stands_alone

# A damaged picture may be this many times shorter than the smallest whole one.
_SHORTEST_REMNANT = 16

_last_decoder = LastUsed(_native.Decoder)


def _reduction(scale: int) -> int:
    if scale not in (1, 2, 4):
        raise ValueError(f"a scale of {scale!r} is not offered: use 1, 2 (half size) or 4 (quarter size)")
    return int(scale) // 2


def _output_planes(header: _native.Header, reduction: int, out: Picture | None) -> list[Plane]:
    """Planes that the decoder can write to: those of `out`, or copies where their strides forbid that."""
    shapes, dtype = header.shapes(reduction), sample_type(header.depth)
    if out is None:
        return empty_planes(shapes, header.depth)
    if [(plane.shape, plane.dtype) for plane in out.planes] != [(shape, dtype) for shape in shapes]:
        raise ValueError(f"out does not match the picture: it needs {dtype} planes of shapes {shapes}")
    if not all(plane.flags.writeable for plane in out.planes):
        raise ValueError("out is read-only: give writable planes")
    return [
        plane if plane.strides[1] == dtype.itemsize and plane.flags.aligned else plane.copy()
        for plane in out.planes
    ]


def _rest(decoder: _native.Decoder, planes: list[Plane]) -> list[Plane]:
    return [plane[decoder.rows_ready(index) :] for index, plane in enumerate(planes)]


def _salvage(decoder: _native.Decoder, header: _native.Header, data: memoryview, planes: list[Plane]) -> None:
    """Decode each slice that can be found."""
    while not decoder.finished:
        start = search = decoder.offset
        try:
            decoder.feed(data[start:], _rest(decoder, planes))
        except CodestreamError:
            search += 1
        if decoder.finished:
            return
        # A false length may have led past good slices, so the search starts again where this attempt did.
        found = _native.find_slice(header, data[search:], decoder.next_slice + 1)
        offset, slice_index = found or (len(data) - search, header.slice_count)
        decoder.skip_to_slice(slice_index, search + offset, _rest(decoder, planes))


def decode(
    data: Data,
    *,
    threads: int = 1,
    out: Picture | None = None,
    scale: int = 1,
    partial: bool = False,
    limits: Limits = DEFAULT_LIMITS,
) -> Picture:
    """Decode the codestream that starts `data`, at 1/scale of its size.

    With `partial`, damage behind the header is no error: the result's damaged_slices says what was lost.
    Those lines stay as `out` had them, or are grey without it.
    """
    view, reduction = unboxed(data), _reduction(scale)
    header = _checked_header(view, limits, partial)
    make = _native.Decoder if header.temporal else _last_decoder.get
    decoder = make(reduction, checked_threads(threads), out is not None)
    picture = _decode(decoder, header, view, reduction, out, partial)
    if decoder.recovering and not (picture.damaged_slices and stands_alone(view)):
        raise CodestreamError(
            header.header_size,
            "this picture is predicted from the one before (TDC): give them in order to a codec.Decoder",
        )
    return picture


def _checked_header(view: memoryview, limits: Limits, partial: bool) -> _native.Header:
    header = parse(view, limits)
    if len(view) * (_SHORTEST_REMNANT if partial else 1) < header.smallest_size:
        height, width = header.shapes(0)[0]
        raise CodestreamError(len(view), f"the data ends far too soon for a picture of {width}x{height}")
    return header


def _decode(
    decoder: _native.Decoder,
    header: _native.Header,
    view: memoryview,
    reduction: int,
    out: Picture | None,
    partial: bool,
) -> Picture:
    planes = _output_planes(header, reduction, out)
    decoder.begin(header)
    if partial:
        _salvage(decoder, header, view, planes)
    else:
        decoder.feed(view[header.header_size :], planes)
        if not decoder.finished:
            raise truncated(len(view), header, decoder.next_slice)

    picture = out or Picture(planes, header.depth)
    for target, plane in zip(picture.planes, planes, strict=True):
        if target is not plane:
            target[...] = plane
    picture.depth, picture.rgb, picture.bayer = header.depth, is_rgb(header), bayer_pattern(header)
    picture.damaged_slices = tuple(decoder.damaged_slices)
    return picture


@dataclass(frozen=True, eq=False)
class Lines:
    """Consecutive rows of each plane of one picture."""

    first: int  # the row of the first plane at which they start
    planes: list[Plane]
    last: bool  # whether they complete the picture
    info: Info


class Decoder:
    """Takes bytes in pieces of any size and gives lines as they become final, picture after picture."""

    def __init__(self, *, threads: int = 1, scale: int = 1, limits: Limits = DEFAULT_LIMITS) -> None:
        self._reduction, self._limits = _reduction(scale), limits
        self._decoder = _native.Decoder(self._reduction, checked_threads(threads), False)
        self._lock = threading.RLock()
        self.reset()

    def reset(self) -> None:
        """Abandon the picture in progress. The next byte fed starts a codestream.

        Call it too when pictures were missed, so that `recovering` is right.
        """
        with self._lock:
            self._decoder.missed_pictures()
            self._pending = memoryview(b"")
            self._picture: tuple[_native.Header, Info] | None = None

    @property
    def recovering(self) -> bool:
        """Whether the picture just finished lacks something that was lost or missed (TDC)."""
        with self._lock:
            return self._decoder.recovering

    def decode(self, data: Data, *, out: Picture | None = None, partial: bool = False) -> Picture:
        """Take the next picture whole, as codec.decode does. What a TDC picture lost stays as it was."""
        with self._lock:
            if self._picture or self._pending:
                self.reset()
            view = unboxed(data)
            try:
                header = _checked_header(view, self._limits, partial)
                return _decode(self._decoder, header, view, self._reduction, out, partial)
            except ValueError:
                self.reset()
                raise

    def feed(self, data: Data) -> list[Lines]:
        """Return the lines that `data` finishes. After a CodestreamError the decoder is reset."""
        with self._lock:
            self._pending = memoryview(b"".join((self._pending, data)))
            ready: list[Lines] = []
            try:
                while self._advance(ready):
                    self._picture = None
            except CodestreamError:
                self.reset()
                raise
            return ready

    def _advance(self, ready: list[Lines]) -> bool:
        """Decode what is pending of one picture, and return whether that ends it."""
        decoder = self._decoder
        if self._picture is None:
            if (header := parse_start(self._pending, self._limits)) is None:
                return False
            self._picture = header, info(self._pending)
            self._pending = self._pending[header.header_size :]
            decoder.begin(header)
        header, description = self._picture
        shapes = header.shapes(self._reduction)
        before = [decoder.rows_ready(index) for index in range(len(shapes))]
        room = zip(decoder.rows_within(self._pending), shapes, strict=True)
        planes = empty_planes([(rows, columns) for rows, (_, columns) in room], header.depth)
        self._pending = self._pending[decoder.feed(self._pending, planes) :]
        after = [decoder.rows_ready(index) for index in range(len(shapes))]
        if after != before:
            planes = [plane[: end - start] for plane, start, end in zip(planes, before, after, strict=True)]
            ready.append(Lines(before[0], planes, after == [rows for rows, _ in shapes], description))
        return decoder.finished

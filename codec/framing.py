"""Finding codestreams and slices by their lengths, since coded data can contain any marker."""

import math
from collections.abc import Callable, Iterator
from typing import IO, cast

from xsgate.codec import _native
from xsgate.codec.errors import CodestreamError, TruncatedError
from xsgate.codec.header import (
    DEFAULT_LIMITS,
    END_MARKER,
    NO_LIMITS,
    SIGNATURE_BOX,
    Data,
    Limits,
    parse,
    parse_start,
    unboxed,
)

MAX_BYTES, _MOST_BYTES_A_PIXEL = 256 << 20, 16  # a codestream may be as large as either allows
_READ_SIZE = 1 << 20


def truncated(offset: int, header: _native.Header | None, slices_done: int) -> CodestreamError:
    if header is None:
        return TruncatedError(offset, "the data ends inside the header")
    if slices_done == header.slice_count:
        return TruncatedError(offset, "the data ends before the end marker")
    return TruncatedError(offset, f"the data ends inside slice {slices_done} of {header.slice_count}")


def _extend_slice_ends(header: _native.Header, data: Data, ends: list[int]) -> None:
    """Append the ends of the whole slices that `ends` lacks."""
    with memoryview(data) as view:
        while len(ends) < header.slice_count:
            start = ends[-1] if ends else header.header_size
            size = _native.slice_size(header, view[start:], len(ends), start)
            if size is None:
                return
            ends.append(start + size)


def slice_ends(data: Data) -> list[int]:
    """The offset of the end of each slice. The last is that of the end marker."""
    view = unboxed(data)
    header = parse(view, NO_LIMITS)
    ends: list[int] = []
    _extend_slice_ends(header, view, ends)
    if len(ends) < header.slice_count:
        raise truncated(len(view), header, len(ends))
    return ends


def _chunks(source: Data | IO[bytes], wanted: Callable[[], int]) -> Iterator[Data]:
    if not hasattr(source, "read"):
        view = unboxed(source)
        yield from (view[at : at + _READ_SIZE] for at in range(0, len(view), _READ_SIZE))
        return
    start = source.read(len(SIGNATURE_BOX))
    if start == SIGNATURE_BOX:
        yield from _in_boxes(cast(IO[bytes], source))
        return
    yield start
    read = getattr(source, "read1", source.read)  # a pipe gives what it has, without waiting for more
    while chunk := read(wanted()):
        yield chunk


def _in_boxes(file: IO[bytes]) -> Iterator[bytes]:
    """The codestream of a still-image file, from behind its signature box."""

    def pieces(left: float) -> Iterator[bytes]:
        while left > 0 and (piece := file.read(int(min(left, _READ_SIZE)))):
            left -= len(piece)
            yield piece

    at = len(SIGNATURE_BOX)
    while len(head := file.read(8)) == 8:
        size = int.from_bytes(head[:4])
        if size == 1:
            head += file.read(8)
            size = int.from_bytes(head[8:])
        if head[4:8] == b"jp2c":
            yield from pieces(size - len(head) if size else math.inf)
            return
        if size < len(head):
            break
        at += len(head) + sum(map(len, pieces(size - len(head))))
    raise CodestreamError(at, "the file's boxes hold no codestream")


def _check_size(header: _native.Header, size: int) -> None:
    if size > MAX_BYTES and size > (limit := _MOST_BYTES_A_PIXEL * math.prod(header.shapes(0)[0])):
        raise CodestreamError(size, f"the codestream is past the limit of {max(limit, MAX_BYTES) >> 20} MiB")


def split(source: Data | IO[bytes], limits: Limits = DEFAULT_LIMITS) -> Iterator[bytes]:
    """Yield each of the codestreams that lie back to back in data or in a binary file."""
    pending: bytes | bytearray = b""
    header, last_size = None, 0
    ends: list[int] = []

    def wanted() -> int:
        """Codestreams tend to be of one size, and one that is read by itself needs no copying."""
        return last_size - len(pending) if last_size > max(len(pending), _READ_SIZE // 16) else _READ_SIZE

    for chunk in _chunks(source, wanted):
        if pending:
            pending = pending if isinstance(pending, bytearray) else bytearray(pending)
            pending += chunk
        else:
            pending = bytes(chunk)
        while True:
            if header is None:
                if pending.startswith(b"\0"):  # padding after a codestream
                    pending = pending.lstrip(b"\0")
                if (header := parse_start(pending, limits)) is None:
                    break
            _extend_slice_ends(header, pending, ends)
            if len(ends) < header.slice_count or len(pending) < (size := ends[-1] + len(END_MARKER)):
                _check_size(header, len(pending))
                break
            if pending[ends[-1] : size] != END_MARKER:
                raise CodestreamError(ends[-1], "the end marker is missing after the last slice")
            yield bytes(pending if size == len(pending) else memoryview(pending)[:size])
            if isinstance(pending, bytes) and size < len(pending):
                pending = bytearray(pending)  # which gives up its start without copying the rest
            if isinstance(pending, bytearray):
                del pending[:size]
            else:
                pending = b""
            header, ends, last_size = None, [], size
    if pending:
        raise truncated(len(pending), header, len(ends))

"""Lays a file out in partitions, with an index of its frames.

The header is whole before the first frame, and each partition carries the index of the one before. So a
file that is still growing, or was cut off, holds every frame written so far.
"""

import struct
import uuid
from collections.abc import Sequence

from xsgate.transport.mxf import klv, metadata
from xsgate.transport.mxf.metadata import BODY_SID, INDEX_SID, Contents
from xsgate.transport.mxf.tags import Tag

_HEADER, _BODY, _FOOTER = 2, 3, 4
_OPEN, _CLOSED = 1, 4  # and incomplete; and complete
_ESSENCE = klv.label("01020101 0d010301")[:12]
_INDEX_SEGMENT = klv.label("02530101 0d010201011001")
_RANDOM_INDEX = klv.PARTITION + b"\x11\x01\x00"
_RANDOM_ACCESS, _PREDICTED = 0x80, 0x22
_PARTITION_SECONDS = 10
_PARTITION_FRAMES = 600  # an index's entries must fit 64 KiB, with 16 channels too


class Muxer:
    """Each method gives the bytes that come next."""

    def __init__(self, contents: Contents) -> None:
        self._contents = contents
        self._keys = [_ESSENCE + number for number in contents.track_numbers]
        self._partition_frames = min(_PARTITION_FRAMES, max(1, round(_PARTITION_SECONDS * contents.rate)))
        self._size = self._essence_size = self._frames = self._key_frame = 0
        self._partitions: list[tuple[int, int]] = []  # the essence stream in each, and where it is
        self._entries: list[bytes] = []  # of the frames that are in no index yet

    def header(self) -> bytes:
        return self._begin(_HEADER, _OPEN, metadata.write(self._contents, metadata.UNKNOWN_DURATION), b"")

    def frame(self, codestreams: Sequence[bytes], pcm: Sequence[bytes] = (), key: bool = True) -> bytes:
        """`pcm` has each channel's samples, of 24 bits and little-endian."""
        opens = self._frames % self._partition_frames == 0
        start = self._begin(_BODY, _CLOSED, b"", self._index()) if opens else b""
        size = sum(map(len, codestreams))
        parts = [klv.head(self._keys[0], size), *codestreams]
        size += len(parts[0])
        self._key_frame = self._frames if key else self._key_frame
        back = max(self._key_frame - self._frames, -128)
        entry = struct.pack(">xbBQ", back, _RANDOM_ACCESS if key else _PREDICTED, self._essence_size)
        for label, samples in zip(self._keys[1:], pcm, strict=True):
            entry += size.to_bytes(4)
            parts.append(klv.pack(label, samples))
            size += len(parts[-1])
        self._entries.append(entry)
        self._frames += 1
        self._essence_size += size
        self._size += size
        return b"".join([start, *parts])

    def finish(self) -> tuple[bytes, bytes]:
        """The end of the file, and a header with the duration, to write over the first where possible."""
        footer_at, final = self._size, metadata.write(self._contents, self._frames)
        footer = self._begin(_FOOTER, _CLOSED, final, self._index())
        places = b"".join(struct.pack(">IQ", *partition) for partition in self._partitions)
        overall = len(klv.head(_RANDOM_INDEX, 0)) + len(places) + 4
        header = self._pack(_HEADER, _CLOSED, (0, 0, footer_at, len(final), 0)) + final
        return footer + klv.pack(_RANDOM_INDEX, places + overall.to_bytes(4)), header

    def _begin(self, kind: int, status: int, sets: bytes, index: bytes) -> bytes:
        here, previous = self._size, self._partitions[-1][1] if self._partitions else 0
        places = (here, previous, here if kind == _FOOTER else 0, len(sets), len(index))
        self._partitions.append((BODY_SID if kind == _BODY else 0, here))
        data = self._pack(kind, status, places) + sets + index
        self._size += len(data)
        return data

    def _pack(self, kind: int, status: int, places: tuple[int, int, int, int, int]) -> bytes:
        """`places`: of this partition, the last one and the footer; then the sizes of metadata and index."""
        body = (self._essence_size, BODY_SID) if kind == _BODY else (0, 0)
        value = struct.pack(">HHI5QIQI", 1, 3, 1, *places, INDEX_SID if places[4] else 0, *body)
        key = klv.PARTITION + bytes([kind, status, 0])
        return klv.pack(key, value + self._contents.pattern + self._contents.containers)

    def _index(self) -> bytes:
        entries, self._entries = self._entries, []
        if not entries:
            return b""
        # Every element may vary in size, so each begins a slice of its own.
        deltas = [struct.pack(">xB4x", number) for number in range(len(self._keys))]
        items: klv.Items = {
            Tag.INSTANCE: uuid.uuid4().bytes,
            Tag.INDEX_EDIT_RATE: klv.rational(self._contents.rate),
            Tag.INDEX_START: (self._frames - len(entries)).to_bytes(8),
            Tag.INDEX_DURATION: len(entries).to_bytes(8),
            Tag.INDEX_BYTE_COUNT: bytes(4),
            Tag.INDEX_SID: INDEX_SID.to_bytes(4),
            Tag.BODY_SID: BODY_SID.to_bytes(4),
            Tag.SLICE_COUNT: bytes([len(deltas) - 1]),
            Tag.DELTA_ENTRIES: klv.batch(deltas, 6),
            Tag.INDEX_ENTRIES: klv.batch(entries, len(entries[0])),
        }
        return klv.local_set(_INDEX_SEGMENT, items)

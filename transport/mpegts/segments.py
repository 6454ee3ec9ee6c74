"""Cuts a transport stream where its streams move or are replaced, for a demuxer that cannot follow that."""

from collections.abc import Callable

import numpy as np

from xsgate.transport.mpegts.layout import PACKET_SIZE, SYNC
from xsgate.transport.mpegts.tables import Aligner, Entry, Packets, Tables, pids_of

_READ_SIZE = 1 << 18
_MOST_WAITING = 8 << 20  # bytes that are kept while the tables are awaited
_MOST_FINISHING = 4000  # packets within which the streams that stay must end what they had begun
_SPARSE_KINDS = (5, 6, 0x86)

Programmes = dict[int, tuple[Entry, ...]]


class Segments:
    """A file that ends with each segment. begin() starts the next."""

    def __init__(self, read: Callable[[int], bytes], stride: int = PACKET_SIZE) -> None:
        self.programmes: Programmes = {}  # of this segment
        self.watched: int | None = None  # the only programme whose changes end it
        self._read, self._aligner, self._tables = read, Aligner(stride), Tables()
        self._unread: Packets = np.empty((0, PACKET_SIZE), np.uint8)
        self._ready = bytearray()
        self._cut = self._exhausted = False

    @property
    def ends_inside_a_packet(self) -> bool:
        return self._exhausted and self._aligner.rest[:1] == bytes([SYNC])

    def begin(self) -> bool:
        """False if the stream has ended."""
        early = bytearray()
        while not (early and self._tables.complete) and len(early) < _MOST_WAITING:
            if (packets := self._take(most=1 if self._tables.complete else None)) is None:
                break
            early += packets.tobytes()
        self._ready = bytearray(self._tables.packets()) + early
        self.programmes, self.watched, self._cut = dict(self._tables.programmes), None, False
        return bool(early)

    def read(self, size: int) -> bytes:
        while not self._ready and not self._cut and (packets := self._take()) is not None:
            self._ready += packets.tobytes()
            before, now = self._streams(self.programmes), self._streams(self._tables.programmes)
            if before != now:
                self._cut = True
                # Subtitles and the like have no next packet for a long time.
                staying = [pid for pid, kind, codec in before & now if codec or kind not in _SPARSE_KINDS]
                # These take the place of the new table, which the demuxer must not see.
                self._ready[-PACKET_SIZE:] = b"".join(map(self._rest_of_unit, staying))
        data = bytes(self._ready[:size])
        del self._ready[:size]
        return data

    def _read_more(self) -> bool:
        if self._exhausted:
            return False
        data = self._read(_READ_SIZE)
        self._exhausted = not data
        more = self._aligner.feed(data) if data else self._aligner.finish()
        self._unread = np.concatenate([self._unread, more]) if len(self._unread) else more
        return True

    def _take(self, most: int | None = None) -> Packets | None:
        """The next packets, up to one that changes the tables."""
        while not len(self._unread):
            if not self._read_more():
                return None
        row = self._tables.read(self._unread[:most])
        count = len(self._unread[:most]) if row is None else row + 1
        packets, self._unread = self._unread[:count], self._unread[count:]
        return packets

    def _streams(self, programmes: Programmes) -> set[tuple[int, int, str | None]]:
        return {
            (entry.pid, entry.kind, entry.audio_codec)
            for number, entries in programmes.items()
            if self.watched in (None, number)
            for entry in entries
        }

    def _rest_of_unit(self, pid: int) -> bytes:
        """The packets that end the PES packet which a stream has begun."""
        while True:
            own = self._unread[pids_of(self._unread) == pid]
            starts = np.flatnonzero(own[:, 1] & 0x40)
            if len(starts) or len(self._unread) > _MOST_FINISHING or not self._read_more():
                return bytes(own[: starts[0] if len(starts) else None].tobytes())

"""Cuts a transport stream where its streams move or are replaced, for a demuxer that cannot follow that."""

from collections.abc import Callable

import numpy as np

from xsgate.transport.mpegts.layout import PACKET_SIZE, SYNC
from xsgate.transport.mpegts.tables import Aligner, Entry, Packets, Tables, pids_of

_READ_SIZE = 1 << 18
_MOST_WAITING = 8 << 20  # bytes that are kept while the tables are awaited
_MOST_FINISHING = 4000  # packets within which the streams that stay must end what they had begun

Programmes = dict[int, tuple[Entry, ...]]


class Segments:
    """A file that ends with each segment. begin() starts the next."""

    def __init__(self, read: Callable[[int], bytes], stride: int = PACKET_SIZE) -> None:
        self.programmes: Programmes = {}  # of this segment
        self.watched: int | None = None  # the only programme whose changes end it
        self._read, self._aligner, self._tables = read, Aligner(stride), Tables()
        self._unread: Packets = np.empty((0, PACKET_SIZE), np.uint8)
        self._ready, self._next = bytearray(), bytearray()  # for this segment, and for the next
        self._cut = self._exhausted = False
        self._unfinished: set[int] = set()

    @property
    def ends_inside_a_packet(self) -> bool:
        return self._exhausted and self._aligner.rest[:1] == bytes([SYNC])

    def begin(self) -> bool:
        """False if the stream has ended."""
        while not self._tables.complete and len(self._next) < _MOST_WAITING:
            if (packets := self._take()) is None:
                break
            self._next += packets.tobytes()
        if not self._next:
            return False
        self._ready, self._next = bytearray(self._tables.packets()) + self._next, bytearray()
        self.programmes, self.watched, self._cut = dict(self._tables.programmes), None, False
        self._cut_if_changed()
        return True

    def read(self, size: int) -> bytes:
        while not self._ready and (not self._cut or self._unfinished):
            if (packets := self._take()) is None:
                break
            if self._cut:
                self._finish(packets)
            else:
                self._ready += packets.tobytes()
                if self._cut_if_changed():  # the demuxer must not see the new table
                    self._next += self._ready[-PACKET_SIZE:]
                    del self._ready[-PACKET_SIZE:]
        data = bytes(self._ready[:size])
        del self._ready[:size]
        return data

    def _take(self) -> Packets | None:
        """The next packets, up to one that changes the tables."""
        while not len(self._unread):
            if self._exhausted:
                return None
            data = self._read(_READ_SIZE)
            self._exhausted = not data
            self._unread = self._aligner.feed(data) if data else self._aligner.finish()
        row = self._tables.read(self._unread)
        count = len(self._unread) if row is None else row + 1
        packets, self._unread = self._unread[:count], self._unread[count:]
        return packets

    def _streams(self, programmes: Programmes) -> set[tuple[int, int, str | None]]:
        return {
            (entry.pid, entry.kind, entry.audio_codec)
            for number, entries in programmes.items()
            if self.watched in (None, number)
            for entry in entries
        }

    def _cut_if_changed(self) -> bool:
        before, now = self._streams(self.programmes), self._streams(self._tables.programmes)
        self._cut = before != now or (
            self.watched is not None and self.watched not in self._tables.programmes
        )
        # Subtitles and the like have no next packet for a long time.
        self._unfinished = {pid for pid, kind, codec in before & now if codec or kind not in (5, 6, 0x86)}
        return self._cut

    def _finish(self, packets: Packets) -> None:
        """Gives the old segment the rest of each PES packet that had begun in it."""
        pids = pids_of(packets)
        for pid in list(self._unfinished):
            own = packets[pids == pid]
            starts = np.flatnonzero(own[:, 1] & 0x40)
            self._ready += own[: starts[0] if len(starts) else None].tobytes()
            if len(starts):
                self._unfinished.remove(pid)
        self._next += packets.tobytes()
        if len(self._next) > _MOST_FINISHING * PACKET_SIZE:
            self._unfinished.clear()

"""Follows a JPEG XS stream through a transport stream, with its audio. Runs of packets are copied at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from xsgate.transport.boxes import Boxes
from xsgate.transport.mpegts import layout
from xsgate.transport.mpegts.tables import Aligner, Entry, Packets, Tables, number_at, payload_of, pids_of

MAX_UNIT, MAX_AUDIO_UNIT = 256 << 20, 128 << 10
_EOC = b"\xff\x11"


@dataclass(frozen=True)
class Unit:
    """The payload of one PES packet: the codestreams of a frame, or audio."""

    video: bool
    pts: int | None
    data: bytes
    boxes: Boxes | None = None  # from the frame's own header, or else from the program's table
    pid: int = 0
    codec: str | None = None  # of audio
    start: int = 0  # where its first packet lies among all
    entries: tuple[Entry, ...] = ()  # the streams of its programme at that time

    @property
    def size(self) -> int:
        return len(self.data)


@dataclass
class _Stream:
    pid: int
    codec: str | None  # of audio
    counter: int | None = None
    start: int = 0
    data: bytearray = field(default_factory=bytearray)  # empty while waiting for a start

    @property
    def video(self) -> bool:
        return self.codec is None


class Demuxer:
    """`is_whole` tells a complete frame, which then need not wait for the start of the next.

    It follows the `track`th JPEG XS stream, counted from 0, of `programme` or else of the first that has one.
    """

    def __init__(
        self,
        is_whole: Callable[[Unit], bool] = lambda unit: False,
        programme: int | None = None,
        track: int = 0,
    ) -> None:
        self.has_video: bool | None = None  # None until the tables have told
        self.tables = Tables()
        self.programme, self._fixed, self._track = programme, programme is not None, track
        self._is_whole = is_whole
        self._aligner, self._count = Aligner(), 0
        self._streams: dict[int, _Stream] = {}
        self._boxes: Boxes | None = None
        self._entries: tuple[Entry, ...] = ()

    def feed(self, data: bytes) -> list[Unit]:
        """Takes any number of bytes. The units that end in them come in the order of their starts."""
        packets = self._aligner.feed(data)
        packets = packets[(packets[:, 1] < 0x80) & (packets[:, 3] & 0x10 > 0)]  # no error, and a payload
        units: list[Unit] = []
        taken = read = 0
        while (row := self.tables.read(packets[read:])) is not None:
            read += row + 1
            if self._streams:
                units += self._take(packets[taken:read])
                taken = read
            units += self._choose()
        return [*units, *self._take(packets[taken:])]

    def finish(self) -> list[Unit]:
        """What was still open at the end. It may be cut short."""
        return [unit for stream in self._streams.values() for unit in self._close(stream)]

    def _take(self, packets: Packets) -> list[Unit]:
        pids, units = pids_of(packets), list[Unit]()
        for stream in self._streams.values():
            rows = np.flatnonzero(pids == stream.pid)
            units += self._add_to_stream(stream, packets[rows], self._count + rows)
        self._count += len(packets)
        return sorted(units, key=lambda unit: unit.start)

    def _choose(self) -> Iterator[Unit]:
        videos = {
            number: found
            for number, entries in self.tables.programmes.items()
            if (found := [entry for entry in entries if entry.kind == layout.JPEG_XS_STREAM])
        }
        if self.programme not in videos and not self._fixed and (self.tables.complete or not self.has_video):
            self.programme = next(iter(videos), self.programme)
        streams: dict[int, str | None] = {}
        entries, boxes = self.tables.programmes.get(self.programme or 0, ()), None
        if found := videos.get(self.programme or 0, []):
            video = found[self._track if self._track < len(found) else 0]
            self.has_video = True
            boxes = next(filter(None, map(layout.read_descriptor, video.descriptors)), None)
            streams = {entry.pid: entry.audio_codec for entry in entries if entry.audio_codec}
            streams[video.pid] = None
        elif self.tables.complete:
            self.has_video = False
        staying = {pid: old for pid, old in self._streams.items() if (pid, old.codec) in streams.items()}
        for pid in self._streams.keys() - staying.keys():
            yield from self._close(self._streams[pid])
        self._streams = {pid: staying.get(pid) or _Stream(pid, codec) for pid, codec in streams.items()}
        self._entries, self._boxes = entries, boxes

    def _add_to_stream(self, stream: _Stream, packets: Packets, places: NDArray[np.int_]) -> Iterator[Unit]:
        if not len(packets):
            return
        counters = packets[:, 3] & 15
        steps = (
            np.diff(counters, prepend=int(counters[0]) - 1 if stream.counter is None else stream.counter) % 16
        )
        stream.counter = int(counters[-1])
        # Between the packets that start a unit, have an adaptation field or are out of step, all is payload.
        unusual = np.flatnonzero((packets[:, 1] & 0x40 > 0) | (packets[:, 3] & 0x20 > 0) | (steps != 1))
        plain = 0
        for row in [*unusual.tolist(), len(packets)]:
            if stream.data:
                stream.data += packets[plain:row, 4:].tobytes()
            plain = row + 1
            if row < len(packets) and steps[row]:  # a step of 0 is a duplicate
                yield from self._add_packet(stream, packets[row].tobytes(), in_step=steps[row] == 1)
                stream.start = int(places[row]) if packets[row, 1] & 0x40 else stream.start
        length = number_at(stream.data, 4, 0xFFFF)
        if len(stream.data) > (MAX_UNIT if stream.video else MAX_AUDIO_UNIT):
            stream.data.clear()
        elif 0 < length <= len(stream.data) - 6:
            yield from self._close(stream)
        elif (
            stream.video
            and stream.data.endswith(_EOC)
            and (unit := self._unit(stream))
            and self._is_whole(unit)
        ):
            stream.data.clear()
            yield unit

    def _add_packet(self, stream: _Stream, packet: bytes, in_step: bool) -> Iterator[Unit]:
        if packet[1] & 0x40:
            yield from self._close(stream)
            stream.data += payload_of(packet)
        elif not in_step:
            yield from self._close(stream)  # what came before the break may be complete
        elif stream.data:
            stream.data += payload_of(packet)

    def _close(self, stream: _Stream) -> Iterator[Unit]:
        unit = self._unit(stream)
        stream.data.clear()
        if unit:
            yield unit

    def _unit(self, stream: _Stream) -> Unit | None:
        pes = stream.data
        if len(pes) < 14 or not pes.startswith(b"\0\0\1"):
            return None
        pts = None
        if pes[7] & 0x80:
            pts = (
                (pes[9] >> 1 & 7) << 30
                | number_at(pes, 10, 0xFFFF) >> 1 << 15
                | number_at(pes, 12, 0xFFFF) >> 1
            )
        start, length = 9 + pes[8], number_at(pes, 4, 0xFFFF)
        boxes, skipped = layout.read_jxes(pes[start : start + 64]) if stream.video else (None, 0)
        data = bytes(memoryview(pes)[start + skipped : 6 + length if length else None])
        return Unit(
            stream.video,
            pts,
            data,
            boxes or self._boxes,
            stream.pid,
            stream.codec,
            stream.start,
            self._entries,
        )

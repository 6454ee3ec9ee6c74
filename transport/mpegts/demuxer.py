"""Finds the first JPEG XS stream of a transport stream, and its audio. Runs of packets are copied at once."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from xsgate.transport.boxes import Boxes
from xsgate.transport.mpegts import layout
from xsgate.transport.mpegts.layout import PACKET_SIZE, SYNC

MAX_UNIT = 256 << 20
_EOC = b"\xff\x11"

Packets = NDArray[np.uint8]


@dataclass(frozen=True)
class Unit:
    """The payload of one PES packet: the codestreams of a frame, or ST 302 audio."""

    video: bool
    pts: int | None
    data: bytes
    boxes: Boxes | None = None  # from the frame's own header, or else from the program's table

    @property
    def size(self) -> int:
        return len(self.data)


@dataclass
class _Stream:
    video: bool
    counter: int | None = None
    data: bytearray = field(default_factory=bytearray)  # empty while waiting for a start


class Demuxer:
    """`is_whole` tells a complete frame, which then need not wait for the start of the next."""

    def __init__(self, is_whole: Callable[[Unit], bool] = lambda unit: False) -> None:
        self.has_video: bool | None = None  # None until the tables have told
        self.has_audio = False
        self._is_whole = is_whole
        self._rest = b""
        self._sections: dict[int, bytes] = {0: b""}
        self._programs_seen: set[int] = set()
        self._video_program: int | None = None
        self._streams: dict[int, _Stream] = {}
        self._boxes: Boxes | None = None

    def feed(self, data: bytes) -> list[Unit]:
        """Takes any number of bytes. The units of each stream come in order, the audio first."""
        packets = self._aligned(self._rest + data)
        packets = packets[(packets[:, 1] < 0x80) & (packets[:, 3] & 0x10 > 0)]  # no error, and a payload
        pids = (packets[:, 1] & 0x1F).astype(int) << 8 | packets[:, 2]
        for packet in packets[pids == 0]:
            self._add_to_section(0, packet.tobytes())
        for row in np.flatnonzero(np.isin(pids, [pid for pid in self._sections if pid])):
            self._add_to_section(int(pids[row]), packets[row].tobytes())
        units: list[Unit] = []
        for pid, stream in sorted(self._streams.items(), key=lambda entry: entry[1].video):
            units += self._add_to_stream(stream, packets[pids == pid])
        return units

    def finish(self) -> list[Unit]:
        """What was still open at the end. It may be cut short."""
        return [unit for stream in self._streams.values() for unit in self._close(stream)]

    def _aligned(self, data: bytes) -> Packets:
        runs, at = [np.empty((0, PACKET_SIZE), np.uint8)], 0
        while count := (len(data) - at) // PACKET_SIZE:
            if data[at] != SYNC or data[at + PACKET_SIZE : at + PACKET_SIZE + 1] not in (b"", bytes([SYNC])):
                found = data.find(SYNC, at + 1)
                at = found if found >= 0 else len(data)
                continue
            rows = np.frombuffer(data, np.uint8, count * PACKET_SIZE, at).reshape(count, PACKET_SIZE)
            astray = np.flatnonzero(rows[:, 0] != SYNC)
            runs.append(rows[: astray[0]] if len(astray) else rows)
            at += runs[-1].size
        self._rest = data[at:]
        return runs[1] if len(runs) == 2 else np.concatenate(runs)

    def _add_to_section(self, pid: int, packet: bytes) -> None:
        payload = _payload(packet)
        if packet[1] & 0x40 and payload:
            self._extend_section(pid, payload[1 : 1 + payload[0]])
            self._sections[pid] = b""
            self._extend_section(pid, payload[1 + payload[0] :], starts=True)
        else:
            self._extend_section(pid, payload)

    def _extend_section(self, pid: int, data: bytes, starts: bool = False) -> None:
        if not (starts or self._sections[pid]):
            return
        section = self._sections[pid] = self._sections[pid] + data
        size = 3 + _number(section, 1, 0xFFF)
        if len(section) < size:
            return
        self._sections[pid] = b""
        if size < 12 or layout.crc(section[: size - 4]) != section[size - 4 : size]:
            return
        body = section[8 : size - 4]
        if pid == 0 and section[0] == 0:
            for at in range(0, len(body), 4):
                if _number(body, at, 0xFFFF):  # program 0 is the network's table
                    self._sections.setdefault(_number(body, at + 2, 0x1FFF), b"")
        elif section[0] == 2 and self._video_program in (None, pid):
            self._read_program(pid, body)

    def _read_program(self, program: int, body: bytes) -> None:
        video = audio = None
        at = 4 + _number(body, 2, 0xFFF)
        while at + 5 <= len(body):
            kind, pid, end = body[at], _number(body, at + 1, 0x1FFF), at + 5 + _number(body, at + 3, 0xFFF)
            descriptors = list(_descriptors(body[at + 5 : end]))
            if kind == layout.JPEG_XS_STREAM and video is None:
                video, self._boxes = pid, next(filter(None, map(layout.read_descriptor, descriptors)), None)
            elif audio is None and any(found[:1] + found[2:6] == b"\x05BSSD" for found in descriptors):
                audio = pid
            at = end
        self._programs_seen.add(program)
        if video is not None:
            self._video_program, self.has_video, self.has_audio = program, True, audio is not None
            pids = [video] if audio is None else [video, audio]
            self._streams = {pid: self._streams.get(pid) or _Stream(pid == video) for pid in pids}
        elif self.has_video is None and len(self._programs_seen) == len(self._sections) - 1:
            self.has_video = False

    def _add_to_stream(self, stream: _Stream, packets: Packets) -> Iterator[Unit]:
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
        length = _number(stream.data, 4, 0xFFFF)
        if len(stream.data) > MAX_UNIT:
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
            stream.data += _payload(packet)
        elif not in_step:
            yield from self._close(stream)  # what came before the break may be complete
        elif stream.data:
            stream.data += _payload(packet)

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
                (pes[9] >> 1 & 7) << 30 | _number(pes, 10, 0xFFFF) >> 1 << 15 | _number(pes, 12, 0xFFFF) >> 1
            )
        start, length = 9 + pes[8], _number(pes, 4, 0xFFFF)
        boxes, skipped = layout.read_jxes(pes[start : start + 64]) if stream.video else (None, 0)
        data = bytes(memoryview(pes)[start + skipped : 6 + length if length else None])
        return Unit(stream.video, pts, data, boxes or self._boxes)


def _number(data: bytes | bytearray, at: int, mask: int) -> int:
    """Sixteen bits, or 0 where the data ends before them."""
    return int.from_bytes(data[at : at + 2]) & mask if at + 2 <= len(data) else 0


def _payload(packet: bytes) -> bytes:
    return packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]


def _descriptors(data: bytes) -> Iterator[bytes]:
    while len(data) >= 2:
        yield data[: 2 + data[1]]
        data = data[2 + data[1] :]

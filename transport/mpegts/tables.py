"""The packets of a transport stream, and the tables that say which programmes it holds."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from xsgate.transport.mpegts import layout
from xsgate.transport.mpegts.layout import PACKET_SIZE, PAYLOAD_SIZE, SYNC

Packets = NDArray[np.uint8]

MAX_PROGRAMMES = 256
_STRIDES = (PACKET_SIZE, 192, 204)  # bare, with a Blu-ray or AVCHD timestamp, with DVB parity
_REPEATS = 6  # of one programme's table, after which those that are listed but have not come are given up
_AUDIO_KINDS = {3: "mp3", 4: "mp3", 0x0F: "aac", 0x11: "aac_latm", 0x81: "ac3", 0x87: "eac3"}
_AUDIO_DESCRIPTORS = {0x6A: "ac3", 0x7A: "eac3"}
_LANGUAGE = 0x0A


def stride_of(start: bytes) -> int | None:
    """The distance between packets, if some bytes are the start of a transport stream."""
    for stride in _STRIDES:
        for offset in range(stride):
            marks = start[offset::stride][:8]
            if len(marks) >= (4 if offset else 2) and marks.count(SYNC) == len(marks):
                # A flat picture has the same byte all over.
                return stride if start.count(SYNC) < len(start) // 8 else None
    return None


class Aligner:
    """Any number of bytes in, whole packets out."""

    def __init__(self, stride: int = PACKET_SIZE) -> None:
        self.rest = b""
        self._stride = stride

    def feed(self, data: bytes) -> Packets:
        data, stride = self.rest + data, self._stride
        runs, at = [np.empty((0, PACKET_SIZE), np.uint8)], 0
        while count := (len(data) - at) // stride:
            if data[at] != SYNC or data[at + stride : at + stride + 1] not in (b"", bytes([SYNC])):
                found = data.find(SYNC, at + 1)
                at = found if found >= 0 else len(data)
                continue
            rows = np.frombuffer(data, np.uint8, count * stride, at).reshape(count, stride)
            astray = np.flatnonzero(rows[:, 0] != SYNC)
            runs.append(rows[: astray[0] if len(astray) else count, :PACKET_SIZE])
            at += len(runs[-1]) * stride
        self.rest = data[at:]
        return runs[1] if len(runs) == 2 else np.concatenate(runs)

    def finish(self) -> Packets:
        """The last packet, where a timestamp stands before each and so none follows it."""
        return self.feed(bytes(self._stride - PACKET_SIZE))


def pids_of(packets: Packets) -> NDArray[np.int_]:
    return np.asarray((packets[:, 1] & 0x1F).astype(int) << 8 | packets[:, 2])


def payload_of(packet: bytes) -> bytes:
    return packet[5 + packet[4] :] if packet[3] & 0x20 else packet[4:]


def number_at(data: bytes | bytearray, at: int, mask: int) -> int:
    """Sixteen bits, or 0 where the data ends before them."""
    return int.from_bytes(data[at : at + 2]) & mask if at + 2 <= len(data) else 0


@dataclass(frozen=True)
class Entry:
    """A stream of a programme."""

    kind: int
    pid: int
    descriptors: tuple[bytes, ...]

    @property
    def audio_codec(self) -> str | None:
        """By FFmpeg's name for its decoder."""
        if any(found[:1] + found[2:6] == b"\x05BSSD" for found in self.descriptors):
            return "s302m"
        described = (_AUDIO_DESCRIPTORS.get(found[0]) for found in self.descriptors)
        return _AUDIO_KINDS.get(self.kind) or next(filter(None, described), None)

    @property
    def language(self) -> str | None:
        return next(
            (found[2:5].decode("latin-1") for found in self.descriptors if found[0] == _LANGUAGE), None
        )


class Tables:
    def __init__(self) -> None:
        self.listed: dict[int, int] = {}  # the PID of each programme's table
        self.programmes: dict[int, tuple[Entry, ...]] = {}  # those of them whose table has come
        self._partial: dict[int, bytes] = {0: b""}
        self._sections: dict[tuple[int, int], bytes] = {}  # by PID, and programme or section number
        self._repeats: dict[int, int] = {}

    @property
    def complete(self) -> bool:
        patient = max(self._repeats.values(), default=0) < _REPEATS
        return bool(self.programmes) and not (patient and len(self.programmes) < len(self.listed))

    def read(self, packets: Packets) -> int | None:
        """Reads up to the first packet that changes the tables, and returns its row."""
        pids = pids_of(packets)
        for row in np.flatnonzero(np.isin(pids, list(self._partial))):
            complete = self.complete
            if any([*self._add(int(pids[row]), packets[row].tobytes())]) or complete != self.complete:
                return int(row)
        return None

    def packets(self) -> bytes:
        """The tables as they stand, with which a reader can start."""
        result = b""
        for (pid, _), section in sorted(self._sections.items()):
            data = b"\0" + section
            for count, at in enumerate(range(0, len(data), PAYLOAD_SIZE)):
                header = struct.pack(">BHB", SYNC, pid | (0 if at else 0x4000), 0x10 | count % 16)
                result += header + data[at : at + PAYLOAD_SIZE].ljust(PAYLOAD_SIZE, b"\xff")
        return result

    def _add(self, pid: int, packet: bytes) -> Iterator[bool]:
        payload = payload_of(packet) if packet[1] < 0x80 and packet[3] & 0x10 else b""
        starts = bool(packet[1] & 0x40 and payload)
        if self._partial[pid]:
            yield from self._extend(pid, payload[1 : 1 + payload[0]] if starts else payload)
        if starts:
            self._partial[pid] = b""
            yield from self._extend(pid, payload[1 + payload[0] :])

    def _extend(self, pid: int, more: bytes) -> Iterator[bool]:
        data = self._partial[pid] + more
        while len(data) >= (size := 3 + number_at(data, 1, 0xFFF)) and data[0] != 0xFF:
            section, data = data[:size], data[size:]
            if size >= 12 and section[5] & 1 and layout.crc(section[:-4]) == section[-4:]:
                yield self._read_section(pid, section)
        self._partial[pid] = b"" if data[:1] == b"\xff" else data

    def _read_section(self, pid: int, section: bytes) -> bool:
        number = number_at(section, 3, 0xFFFF)
        if pid == 0 and section[0] == 0:
            return self._sections.get((0, section[6])) != section and self._read_association(section)
        if section[0] != 2 or self.listed.get(number) != pid:
            return False
        self._repeats[number] = self._repeats.get(number, 0) + 1
        if self._sections.get((pid, number)) == section:
            return False
        self._sections[pid, number], self.programmes[number] = section, tuple(_entries(section[8:-4]))
        return True

    def _read_association(self, section: bytes) -> bool:
        sections = self._sections | {(0, section[6]): section}
        parts = {key: data for key, data in sections.items() if key[0] == 0 and key[1] <= section[7]}
        rows = (data[at : at + 4] for data in parts.values() for at in range(8, len(data) - 7, 4))
        listed = {
            number_at(row, 0, 0xFFFF): number_at(row, 2, 0x1FFF) for row in islice(rows, MAX_PROGRAMMES)
        }
        listed.pop(0, None)  # the network's table
        kept = {number for number in self.programmes if listed.get(number) == self.listed[number]}
        self._sections = parts | {
            (listed[number], number): sections[listed[number], number] for number in kept
        }
        self.programmes = {number: entries for number, entries in self.programmes.items() if number in kept}
        self._partial = {pid: self._partial.get(pid, b"") for pid in (0, *listed.values())}
        changed, self.listed = listed != self.listed, listed
        if changed:
            self._repeats = {}
        return changed


def _entries(body: bytes) -> Iterator[Entry]:
    at = 4 + number_at(body, 2, 0xFFF)
    while at + 5 <= len(body):
        end = at + 5 + number_at(body, at + 3, 0xFFF)
        yield Entry(body[at], number_at(body, at + 1, 0x1FFF), tuple(_descriptors(body[at + 5 : end])))
        at = end


def _descriptors(data: bytes) -> Iterator[bytes]:
    while len(data) >= 2:
        yield data[: 2 + data[1]]
        data = data[2 + data[1] :]

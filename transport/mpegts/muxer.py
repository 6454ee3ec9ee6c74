"""Writes one program, a frame at a time."""

import math
import struct
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from xsgate.transport.boxes import Boxes
from xsgate.transport.mpegts import layout
from xsgate.transport.mpegts.layout import DATAGRAM_SIZE, PACKET_SIZE, PAYLOAD_SIZE, PTS_MODULUS, SYNC

PMT_PID, PCR_PID, VIDEO_PID, AUDIO_PID = 0x20, 0x40, 0x41, 0x42
_NULL_PACKET = bytes([SYNC, 0x1F, 0xFF, 0x10]).ljust(PACKET_SIZE, b"\xff")
_PCRS_A_SECOND = 25
_RANDOM_ACCESS, _HAS_PCR = 0x40, 0x10
# A frame takes a whole period to send; the second period is the receiver's margin.
_DELAY_FRAMES = 2


class Muxer:
    """Each frame comes with the tables, so a reader can start anywhere, and fills whole datagrams.

    With codestreams of one size every frame has the same number of packets: the rate is constant.
    """

    def __init__(self, audio_tracks: int = 0) -> None:
        self._audio_tracks = audio_tracks
        self._rate = Fraction(1)
        self._end, self._next_index = Fraction(0), 0  # of the last frame
        self._counters: Counter[int] = Counter()
        self._descriptor = b""
        self._version = -1
        self._size = 0

    def frame(
        self,
        index: int,
        rate: Fraction,
        size: tuple[int, int],
        boxes: Boxes,
        codestreams: Sequence[bytes],
        audio: Sequence[tuple[int, Fraction, bytes]] = (),
        random_access: bool = True,
    ) -> bytes:
        """`size` is a codestream's. `audio` is tracks, seconds into the frame, and ST 302 payloads."""
        time = self._end + (index - self._next_index) / rate
        self._rate, self._end, self._next_index = rate, time + 1 / rate, index + 1
        video = b"".join([layout.write_jxes(boxes), *codestreams])
        packets = self._tables(layout.write_descriptor(*size, boxes))
        packets += b"".join(
            self._pes(AUDIO_PID + track, time + start, payload) for track, start, payload in audio
        )
        packets += self._pes(VIDEO_PID, time, video, random_access)

        references = math.ceil(_PCRS_A_SECOND / self._rate)
        needed = len(packets) + references * PACKET_SIZE
        if not needed <= self._size < needed + 2 * DATAGRAM_SIZE:  # else a sample more or less would show
            self._size = math.ceil((needed + PACKET_SIZE) / DATAGRAM_SIZE) * DATAGRAM_SIZE
        stream = bytearray(packets) + _NULL_PACKET * ((self._size - needed) // PACKET_SIZE)
        count = self._size // PACKET_SIZE
        for place in (count * n // references for n in range(references)):
            at = place * PACKET_SIZE
            stream[at:at] = _clock_reference(time + Fraction(place, count) / self._rate)
        return bytes(stream)

    def _tables(self, descriptor: bytes) -> bytes:
        if descriptor != self._descriptor:
            self._descriptor, self._version = descriptor, (self._version + 1) % 32
        program = struct.pack(">HH", 0xE000 | PCR_PID, 0xF000)
        program += _entry(layout.JPEG_XS_STREAM, VIDEO_PID, descriptor)
        for track in range(self._audio_tracks):
            program += _entry(layout.PRIVATE_STREAM, AUDIO_PID + track, layout.ST302_DESCRIPTOR)
        association = _section(0, 0, struct.pack(">HH", 1, 0xE000 | PMT_PID))
        return self._packets(0, association) + self._packets(PMT_PID, _section(2, self._version, program))

    def _pes(self, pid: int, time: Fraction, payload: bytes, random_access: bool = True) -> bytes:
        pts = math.floor((time + _DELAY_FRAMES / self._rate) * 90000) % PTS_MODULUS
        length = 8 + len(payload) if 8 + len(payload) <= 0xFFFF else 0
        stamp = 0x21 | pts >> 30 << 1, (pts >> 14 | 1) & 0xFFFF, (pts << 1 | 1) & 0xFFFF
        header = struct.pack(">IHBBBBHH", 0x1BD, length, 0x84, 0x80, 5, *stamp)
        return self._packets(pid, header + payload, _RANDOM_ACCESS if random_access else 0)

    def _packets(self, pid: int, data: bytes, flags: int = 0) -> bytes:
        first = min(len(data), PAYLOAD_SIZE - (2 if flags else 0))
        whole, rest = divmod(len(data) - first, PAYLOAD_SIZE)
        rows = np.empty((1 + whole + (rest > 0), PACKET_SIZE), np.uint8)
        rows[:, :3] = SYNC, pid >> 8, pid & 0xFF
        rows[:, 3] = 0x10 | (self._counters[pid] + np.arange(len(rows))) % 16
        rows[0, 1] |= 0x40
        self._counters[pid] = (self._counters[pid] + len(rows)) % 16
        middle = np.frombuffer(data, np.uint8, whole * PAYLOAD_SIZE, first)
        rows[1 : 1 + whole, 4:] = middle.reshape(whole, PAYLOAD_SIZE)
        for row, part, part_flags in ((0, data[:first], flags), (-1, data[len(data) - rest :], 0)):
            if part:
                rows[row, 3] |= 0x20 if len(part) < PAYLOAD_SIZE else 0
                rows[row, 4:] = np.frombuffer(
                    _adaptation(PAYLOAD_SIZE - len(part), part_flags) + part, np.uint8
                )
        return rows.tobytes()


def _adaptation(size: int, flags: int, content: bytes = b"") -> bytes:
    return (bytes([size - 1, flags]) + content).ljust(size, b"\xff")[:size] if size else b""


def _clock_reference(time: Fraction) -> bytes:
    base, extension = divmod(math.floor(time * 27_000_000), 300)
    reference = (base % PTS_MODULUS << 15 | 0x7E00 | extension).to_bytes(6)
    return struct.pack(">BHB", SYNC, PCR_PID, 0x20) + _adaptation(PAYLOAD_SIZE, _HAS_PCR, reference)


def _entry(stream_type: int, pid: int, descriptor: bytes) -> bytes:
    return struct.pack(">BHH", stream_type, 0xE000 | pid, 0xF000 | len(descriptor)) + descriptor


def _section(table: int, version: int, body: bytes) -> bytes:
    section = struct.pack(">BHHBxx", table, 0xB000 | len(body) + 9, 1, 0xC1 | version << 1) + body
    return (b"\0" + section + layout.crc(section)).ljust(PAYLOAD_SIZE, b"\xff")

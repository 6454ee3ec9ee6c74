"""RTP packets in a capture, and the kind of stream that their payloads show."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from xsgate.transport.capture import Datagram

_HEADER = struct.Struct(">BBHII")
_RTCP_TYPES = range(200, 208)
_AUDIO_SAMPLES = (6, 12, 16, 48, 96, 192)  # in a packet, by AES67


class Packet(NamedTuple):
    datagram: Datagram
    payload_type: int
    sequence: int
    timestamp: int
    ssrc: int
    payload: bytes
    batched: bool = False


def parse(datagram: Datagram, batched: bool = False) -> Packet | None:
    data = datagram.payload
    if len(data) < _HEADER.size or data[0] >> 6 != 2 or data[1] in _RTCP_TYPES:
        return None
    flags, kind, sequence, timestamp, ssrc = _HEADER.unpack_from(data)
    start = _HEADER.size + 4 * (flags & 15)
    if flags & 0x10:
        start += 4 + 4 * int.from_bytes(data[start + 2 : start + 4])
    padding = data[-1] if flags & 0x20 and not datagram.missing else 0
    return Packet(
        datagram, kind & 0x7F, sequence, timestamp, ssrc, data[start : len(data) - padding], batched
    )


def unbatched(datagram: Datagram) -> Iterator[Datagram]:
    """A capture on the sending or receiving host shows a batch of the kernel (GSO, GRO) as one datagram."""
    data = datagram.payload
    if len(data) > 2 * _HEADER.size and data[0] >> 6 == 2 and not datagram.missing:
        following = ((int.from_bytes(data[2:4]) + 1) % 2**16).to_bytes(2)
        for marker in (0, 0x80):
            size = data.find(bytes([data[0], data[1] & 0x7F | marker]) + following, _HEADER.size)
            if size > 0 and all(data[at + 8 : at + 12] == data[8:12] for at in range(size, len(data), size)):
                yield from (
                    replace(datagram, payload=data[at : at + size]) for at in range(0, len(data), size)
                )
                return
    yield datagram


def kind_of_other(data: bytes) -> str:
    """What a datagram is that is not RTP."""
    if len(data) >= 8 and data[0] >> 6 == 2 and data[1] in _RTCP_TYPES:
        return "RTCP"
    return "MPEG-TS without RTP" if _is_transport_stream(data) else "other UDP"


def encoding_of(packets: Sequence[Packet]) -> str | None:
    """A stream's encoding as SDP names it, from its first packets. Audio is only "PCM"."""

    def mostly(found: list[bool]) -> bool:
        return 2 * sum(found) > len(found)

    pairs = [(a, b) for a, b in pairwise(packets) if (b.sequence - a.sequence) % 2**16 == 1]
    if mostly([_is_transport_stream(packet.payload) for packet in packets]):
        return "MP2T"
    if any(_starts_picture(packet.payload) for packet in packets) or mostly(
        [_counts_on(*pair) for pair in pairs]
    ):
        return "jxsv"
    if mostly([_is_ancillary(packet) for packet in packets]):
        return "smpte291"
    if mostly([_is_raw_video(packet) for packet in packets]):
        return "raw"
    return "PCM" if mostly([_is_audio(*pair) for pair in pairs]) else None


def _size(packet: Packet) -> int:
    return len(packet.payload) + packet.datagram.missing


def _is_transport_stream(data: bytes) -> bool:
    return len(data) % 188 == 0 and set(data[::188]) == {0x47}


def _starts_picture(payload: bytes) -> bool:
    first = int.from_bytes(payload[1:4]) & 0x3FFFFF in (0, 0x3FF800)
    return first and (payload[8:12] == b"jpvs" or payload[4:8] == b"\xff\x10\xff\x50")


def _counts_on(earlier: Packet, later: Packet) -> bool:
    """The payload header of RFC 9134 numbers the packets of a picture, or of each slice."""
    before, after = (int.from_bytes(packet.payload[:4]) & ~(1 << 29) for packet in (earlier, later))
    next_slice = after >> 30 & 1 == 1 and after == (before | 0x7FF) + 1
    return earlier.timestamp == later.timestamp and after >> 30 > 0 and (after == before + 1 or next_slice)


def _is_ancillary(packet: Packet) -> bool:
    length, rest = int.from_bytes(packet.payload[2:4]), int.from_bytes(packet.payload[4:8])
    return length == _size(packet) - 8 and bool(length) == bool(rest >> 24) and rest & 0x3FFFFF == 0


def _is_raw_video(packet: Packet) -> bool:
    payload, size = packet.payload, 2
    for at in range(2, len(payload) - 5, 6):
        size += 6 + int.from_bytes(payload[at : at + 2])
        if payload[at + 4] < 0x80:
            break
    return size == _size(packet)


def _is_audio(earlier: Packet, later: Packet) -> bool:
    samples = (later.timestamp - earlier.timestamp) % 2**32
    return samples in _AUDIO_SAMPLES and any(_size(earlier) % (samples * width) == 0 for width in (2, 3))

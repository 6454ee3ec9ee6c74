"""The RTCP that relates two hosts' clocks: sender reports (RFC 3550) and round-trip blocks (RFC 3611).

The receiver says when it wrote (a reference time block). The sender's next report echoes that, with how long
it held it, and says when it wrote itself. Those four times give the offset between the clocks, to within half
the round trip.
"""

import struct
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from xsgate.transport import clock, ipmx

_SENDER_REPORT, _RECEIVER_REPORT, _DESCRIPTION, _EXTENDED_REPORT = 200, 201, 202, 207
PACKET_TYPES, APPLICATION = range(200, 208), 204
_SDP_NAME = b"SDP "
_REFERENCE_TIME, _DELAY_SINCE = 4, 5
_SECONDS_1900_TO_1970 = 2_208_988_800
_UNITS = 65536  # of a second, in echoes


@dataclass(frozen=True)
class Echo:
    ssrc: int  # of the receiver that asked
    reference: int  # the middle 32 bits of its reference time
    held_ns: int


@dataclass(frozen=True)
class Report:
    ssrc: int
    timestamp: int | None = None  # of a sender report: the RTP time at which it was written
    reference: int | None = None  # of a receiver: what it wants echoed
    echoes: tuple[Echo, ...] = ()
    time_ns: int | None = None  # on the writer's clock: of IPMX's timestamp, or else of the reference
    info: ipmx.Info | None = None  # of an IPMX sender

    def clock_offset(self, rate: int = clock.VIDEO_RATE) -> int:
        """Of an IPMX report: ticks by which the timestamps are ahead of the sender's clock."""
        return ((self.timestamp or 0) - clock.timestamp(self.time_ns or 0, rate)) % 2**32


def sender_report(
    ssrc: int, name: str, time_ns: int, packets: int, octets: int, echoes: list[Echo], offset: int = 0
) -> bytes:
    """`offset` is that of the media clock, in ticks."""
    body = struct.pack(
        ">IQIII",
        ssrc,
        _ntp(time_ns),
        (clock.timestamp(time_ns) + offset) % 2**32,
        packets % 2**32,
        octets % 2**32,
    )
    return _packet(_SENDER_REPORT, 0, body) + _description(ssrc, name) + _echoes(ssrc, echoes)


def ipmx_report(
    ssrc: int,
    name: str,
    info: ipmx.Info,
    time_ns: int = 0,
    timestamp: int = 0,
    packets: int = 0,
    octets: int = 0,
) -> bytes:
    """In place of NTP time it has the seconds and nanoseconds of the sender's clock."""
    fields = (*divmod(time_ns, clock.SECOND), timestamp, packets, octets)
    body = struct.pack(">6I", ssrc, *(field % 2**32 for field in fields)) + ipmx.write(info)
    return _packet(_SENDER_REPORT, 0, body) + _description(ssrc, name)


def receiver_report(ssrc: int, name: str, time_ns: int, echoes: Sequence[Echo] = ()) -> bytes:
    """With echoes, it is an IPMX sender's answer: a sender report would be taken for a picture's."""
    reference = struct.pack(">IBxHQ", ssrc, _REFERENCE_TIME, 2, _ntp(time_ns))
    return (
        _packet(_RECEIVER_REPORT, 0, ssrc.to_bytes(4))
        + _description(ssrc, name)
        + _packet(_EXTENDED_REPORT, 0, reference)
        + _echoes(ssrc, echoes)
    )


def description(text: str) -> bytes:
    """An SDP as an application-defined packet, for a receiver that has no other way to get it."""
    data = text.encode()
    return _packet(APPLICATION, 0, bytes(4) + _SDP_NAME + data + bytes(-len(data) % 4))


def description_in(datagram: bytes) -> str | None:
    if datagram[1:2] != bytes([APPLICATION]) or datagram[8:12] != _SDP_NAME:
        return None
    return datagram[12:].rstrip(b"\0").decode(errors="replace")


def parse(datagram: bytes) -> Report | None:
    """What a compound packet says, or None if it is not one."""
    if len(datagram) < 8 or datagram[0] >> 6 != 2 or datagram[1] not in (_SENDER_REPORT, _RECEIVER_REPORT):
        return None
    timestamp = reference = time_ns = info = None
    echoes: list[Echo] = []
    for header, body in _chunks(datagram):
        if header[1] == _SENDER_REPORT and len(body) >= 24:
            timestamp = int.from_bytes(body[12:16])
            if info := ipmx.parse(body[24 + 24 * (header[0] & 31) :]):
                time_ns = int.from_bytes(body[4:8]) * clock.SECOND + int.from_bytes(body[8:12])
        for block, content in _chunks(body[4:] if header[1] == _EXTENDED_REPORT else b""):
            if block[0] == _REFERENCE_TIME and len(content) == 8:
                reference = int.from_bytes(content[2:6])
                time_ns = time_ns or _from_ntp(int.from_bytes(content))
            elif block[0] == _DELAY_SINCE and len(content) % 12 == 0:
                entries = struct.iter_unpack(">III", content)
                echoes += [Echo(ssrc, asked, held * clock.SECOND // _UNITS) for ssrc, asked, held in entries]
    return Report(int.from_bytes(datagram[4:8]), timestamp, reference, tuple(echoes), time_ns, info)


class ClockComparison:
    """A receiver's estimate of how far its clock is ahead of the one behind the sender's timestamps."""

    _LASTS_NS = 10 * clock.SECOND

    def __init__(self, ssrc: int) -> None:
        self._ssrc = ssrc
        self._samples: deque[tuple[int, int, int]] = deque(maxlen=8)  # round trip, offset, when

    def add(self, report: Report, arrival_ns: int) -> None:
        written_ns = (
            report.time_ns if report.timestamp is None else clock.time_of(report.timestamp, arrival_ns)
        )
        for echo in report.echoes:
            if echo.ssrc != self._ssrc or written_ns is None:
                continue
            elapsed = ((_ntp(arrival_ns) >> 16) - echo.reference) % 2**32 * clock.SECOND // _UNITS
            round_trip = elapsed - echo.held_ns
            if -100_000 < round_trip < clock.SECOND:
                offset = arrival_ns - round_trip // 2 - written_ns
                # Two estimates that exclude each other mean that one of the clocks has stepped.
                if any(
                    abs(offset - old) > abs(round_trip) + trip + 1_000_000 for trip, old, _ in self._samples
                ):
                    self._samples.clear()
                self._samples.append((max(round_trip, 0), offset, arrival_ns))

    def estimate(self, time_ns: int) -> tuple[int, int] | None:
        """The offset and its uncertainty in nanoseconds, from the quickest recent exchange."""
        recent = [sample for sample in self._samples if abs(time_ns - sample[2]) < self._LASTS_NS]
        if not recent:
            return None
        round_trip, offset, _ = min(recent)
        return offset, round_trip // 2 + clock.SECOND // _UNITS


def _ntp(time_ns: int) -> int:
    utc = time_ns - clock.tai_minus_utc()
    return ((utc + _SECONDS_1900_TO_1970 * clock.SECOND) << 32) // clock.SECOND % 2**64


def _from_ntp(ntp: int) -> int:
    since_1970 = (ntp - (_SECONDS_1900_TO_1970 << 32)) % 2**64
    return (since_1970 * clock.SECOND >> 32) + clock.tai_minus_utc()


def _echoes(ssrc: int, echoes: Sequence[Echo]) -> bytes:
    blocks = b"".join(
        struct.pack(">III", e.ssrc, e.reference, e.held_ns * _UNITS // clock.SECOND % 2**32) for e in echoes
    )
    header = struct.pack(">IBxH", ssrc, _DELAY_SINCE, len(blocks) // 4)
    return _packet(_EXTENDED_REPORT, 0, header + blocks) if echoes else b""


def _packet(kind: int, count: int, body: bytes) -> bytes:
    return struct.pack(">BBH", 0x80 | count, kind, len(body) // 4) + body


def _description(ssrc: int, name: str) -> bytes:
    text = name.encode()[:255]
    item = struct.pack(">IBB", ssrc, 1, len(text)) + text
    return _packet(_DESCRIPTION, 1, item + bytes(4 - len(item) % 4))


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    """Packets and report blocks alike have four bytes of header that end in a count of words."""
    while len(data) >= 4:
        end = 4 + 4 * int.from_bytes(data[2:4])
        yield data[:4], data[4:end]
        data = data[end:]

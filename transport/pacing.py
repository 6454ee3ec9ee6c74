"""How many packets per picture makes, and how evenly ST 2110-21 wants them sent."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction

from xsgate.transport import boxes
from xsgate.transport._native import Bucket, Packetizer
from xsgate.transport.clock import SECOND

PACKET_HEADERS = 16  # RTP and the payload header
FEC_HEADERS = 28  # RTP and the FEC header
STANDARD_UDP_SIZE = 1460  # ST 2110-10, with the UDP header
UDP_HEADER = 8
_ETHERNET_FRAMING = 38  # preamble, header, checksum and the gap between frames


def packet_overhead(ipv6: bool = False) -> int:
    """The bytes of an Ethernet link that a datagram takes beyond its UDP payload."""
    return UDP_HEADER + (40 if ipv6 else 20) + _ETHERNET_FRAMING


@dataclass(frozen=True)
class Traffic:
    """What one picture puts on one path. The bytes are UDP payload."""

    packets: int
    udp_bytes: int
    fec_packets: float = 0
    fec_udp_bytes: float = 0

    def wire_bytes(self, ipv6: bool = False) -> float:
        return self.udp_bytes + self.fec_udp_bytes + (self.packets + self.fec_packets) * packet_overhead(ipv6)


def traffic(
    codestream_bytes: int,
    slices: int,
    payload_size: int = 1400,
    slice_mode: bool = False,
    fec: tuple[int, int, bool] | None = None,
) -> Traffic:
    """The traffic of one codestream with its boxes; fec is (columns, rows, with row parity)."""
    segment = codestream_bytes + boxes.SIZE
    packets = Packetizer(payload_size=payload_size, slice_mode=slice_mode).packet_count(segment, slices)
    parity = 0.0
    if fec:
        columns, rows, row_parity = fec
        parity = packets / rows + (packets / columns if row_parity else 0)
    parity_size = FEC_HEADERS + 4 + min(payload_size, segment)
    return Traffic(packets, segment + packets * PACKET_HEADERS, parity, parity * parity_size)


def cmax(packets_per_frame: int, rate: Fraction, sender_type: str = "2110TPW") -> int:
    """The most packets that the model's bucket may hold."""
    packet_rate = packets_per_frame * rate
    if sender_type == "2110TPW":
        return max(16, int(packet_rate / 21600))
    active = Fraction(1080, 1125) if sender_type == "2110TPN" else 1
    return max(4, int(packet_rate / (43200 * active)))


def measure(times_ns: Iterable[int], packets_per_frame: int, frame_period: Fraction | float) -> int:
    """The most packets that the bucket held. The period is in seconds."""
    bucket = Bucket(packets_per_frame, round(frame_period * SECOND))
    return max((bucket.add(1, time) for time in times_ns), default=0)

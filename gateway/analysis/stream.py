"""What can be said of any RTP stream: its loss, its rate and its pacing."""

from collections import Counter
from fractions import Fraction
from typing import Any

from xsgate.gateway.analysis.packets import Packet
from xsgate.gateway.analysis.sightings import Sightings
from xsgate.transport import Bucket, clock, pacing, sdp, sockets

Facts = dict[str, Any]

_ETHERNET_MTU = 1500


class Stream:
    def __init__(self, first: Packet, encoding: str | None, told: sdp.Stream | None) -> None:
        self.first, self.encoding, self.told = first, encoding, told
        self.faults: Counter[str] = Counter()
        self.unproven: dict[str, str] = {}  # what the capture itself may have caused, and how
        self.sightings = Sightings(first)
        # When each timestamp first came. Audio has a new one in every packet.
        self.starts: dict[int, int] | None = {} if encoding in ("jxsv", "raw") else None
        self.cut = self._bytes = self._largest = 0
        self._loss_doubt: str | None = None
        self._pacing_doubt: str | None = None

    @property
    def destination(self) -> str:
        return sockets.show(self.first.datagram.destination, self.first.datagram.port)

    def add(self, packet: Packet) -> None:
        datagram, vantage = packet.datagram, packet.datagram.vantage
        if not self.sightings.add(packet):
            return
        size = len(datagram.payload) + datagram.missing
        self._bytes, self._largest = self._bytes + size, max(self._largest, size)
        self.cut += datagram.missing > 0
        if vantage.tunnel:
            self._pacing_doubt = f"the times are those at the end of the {vantage.tunnel} tunnel"
        elif packet.batched and not vantage.outgoing:
            self._pacing_doubt = "the capturing host gathered packets into batches"
        if self.starts is not None:
            self.starts.setdefault(packet.timestamp, datagram.time_ns)
        self.take(packet)

    def take(self, packet: Packet) -> None:
        """What a kind of stream does with each packet that is no duplicate."""

    def blame(self, fault: str, count: int, doubt: str | None) -> None:
        if doubt:
            self.unproven[f"{fault} ({count})" if count > 1 else fault] = doubt
        else:
            self.faults[fault] = count

    def blame_gaps(self, fault: str, count: int) -> None:
        """For what follows from missing packets."""
        self.blame(fault, count, self._loss_doubt)

    def finish(self, dropped: Counter[str]) -> Facts:
        """`dropped` has the packets, of any stream, that the capture is known to lack."""
        datagram, times, counts = self.first.datagram, self.sightings.times, self.sightings.counts
        count, lost = len(times), counts["lost"]
        # A batch that the snap length has cut looks like one large packet, followed by a gap.
        hidden = self.cut and lost and self._largest > _ETHERNET_MTU
        batches = "the snap length may have cut batches of packets" if hidden else None
        if batches:
            self._loss_doubt = self._pacing_doubt = batches
        elif 0 < lost <= dropped.total():
            self._loss_doubt = " and ".join(f"{who} dropped {number}" for who, number in dropped.items())
        seconds = (max(times) - min(times)) / clock.SECOND
        wire = self._bytes + count * pacing.packet_overhead(":" in datagram.destination)
        scale = 8e-6 * (count - 1) / count / seconds if seconds else None
        facts = {
            "encoding": self.encoding,
            "source": sockets.show(datagram.source, datagram.source_port),
            "destination": self.destination,
            "ssrc": self.first.ssrc,
            "payload_type": self.first.payload_type,
            "seconds": seconds,
            "packets": {
                **counts,
                "cut_short": self.cut,
                "largest_udp_size": self._largest + pacing.UDP_HEADER,
            },
            "bandwidth": {"udp_mbps": scale and self._bytes * scale, "wire_mbps": scale and wire * scale},
        }
        if self.sightings.restarts:
            self.faults["the sequence numbers start again, as after a restart"] = self.sightings.restarts
        facts |= self.details()
        self._check_against_sdp(batches)
        if lost:
            self.blame_gaps("packets are lost", lost)
        return facts | {"faults": dict(self.faults), "unproven": self.unproven}

    def details(self) -> Facts:
        """What a kind of stream adds."""
        return {}

    def _check_against_sdp(self, size_doubt: str | None) -> None:
        size, stated = self._largest + pacing.UDP_HEADER, self.told and self.told.parameter("MAXUDP")
        limit = int(stated) if stated and stated.isdecimal() and len(stated) < 6 else pacing.STANDARD_UDP_SIZE
        if size > limit and self.encoding in ("jxsv", "raw", "smpte291", "PCM", "L16", "L24"):
            self.blame(
                f"datagrams of up to {size} bytes exceed {limit}, and no MAXUDP allows it", 1, size_doubt
            )
        if self.told and self.told.payload_type != self.first.payload_type:
            said, real = self.told.payload_type, self.first.payload_type
            self.faults[f"payload type: the SDP says {said}, the packets {real}"] += 1

    def judge_pacing(self, packets_per_frame: int, rate: Fraction, doubt: str | None = None) -> Facts:
        """By the network compatibility model of ST 2110-21: as a wide sender, unless an SDP says."""
        types = ("2110TPN", "2110TPNL", "2110TPW")
        stated = self.told and self.told.video and self.told.video.sender_type
        judged = stated if stated in types else "2110TPW"
        limit, period = pacing.cmax(packets_per_frame, rate, judged), round(clock.SECOND / rate)
        timings = list(self.sightings.timings(period))
        # Nothing on the way to a capture smooths a stream, so the smoothest view of it is the truest.
        peak, overflowed = min(_fill(times, packets_per_frame, period, limit) for times in timings)
        if timings[0][0] == timings[0][-1]:
            doubt = "the capture has no times"
        if overflowed:
            fault = f"bursts of up to {peak} packets exceed the {limit} of {judged}"
            self.blame(fault, overflowed, doubt or self._pacing_doubt)
        meets = [name for name in types if peak <= pacing.cmax(packets_per_frame, rate, name)]
        return {
            "sender_type": judged,
            "cmax": limit,
            "peak": peak,
            "violations": overflowed,
            "meets": meets,
        }


def _fill(times: list[int], packets_per_frame: int, period: int, limit: int) -> tuple[int, int]:
    """The highest level of the model's bucket, and the number of frames in which it passed the limit."""
    bucket, peak, overflowed = Bucket(packets_per_frame, period), 0, set()
    for time in times:
        level = bucket.add(1, time - times[0])
        peak = max(peak, level)
        if level > limit:
            overflowed.add((time - times[0]) // period)
    return peak, len(overflowed)

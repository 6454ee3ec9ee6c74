"""What can be said of any RTP stream: its loss, its rate and its pacing."""

from array import array
from collections import Counter
from fractions import Fraction
from typing import Any

from xsgate.gateway.analysis.packets import Packet
from xsgate.transport import Bucket, clock, pacing, sdp, sockets

Facts = dict[str, Any]

_WINDOW = 4096  # sequence numbers behind the highest within which a packet is only late


class Stream:
    def __init__(self, first: Packet, encoding: str | None, told: sdp.Stream | None) -> None:
        self.first, self.encoding, self.told = first, encoding, told
        self.faults: Counter[str] = Counter()
        self.times = array("q")  # of each packet, from the first
        self._bytes = self._largest = self._cut = 0
        self._seen: set[int] = set()
        self._lowest = self._highest = first.sequence
        self._timestamp = first.timestamp
        self._counts = Counter(dict.fromkeys(("received", "lost", "reordered", "duplicate"), 0))

    @property
    def destination(self) -> str:
        return sockets.show(self.first.datagram.destination, self.first.datagram.port)

    def add(self, packet: Packet) -> None:
        datagram = packet.datagram
        self.times.append(max(-(2**62), min(datagram.time_ns - self.first.datagram.time_ns, 2**62)))
        size = len(datagram.payload) + datagram.missing
        self._bytes, self._largest = self._bytes + size, max(self._largest, size)
        self._cut += datagram.missing > 0
        if self._count(packet):
            self.take(packet)

    def take(self, packet: Packet) -> None:
        """What a kind of stream does with each packet that is no duplicate."""

    def _count(self, packet: Packet) -> bool:
        number = self._highest + (packet.sequence - self._highest + 2**15) % 2**16 - 2**15
        leap = abs(clock.ticks_between(self._timestamp, packet.timestamp)) > 10 * clock.VIDEO_RATE
        if number < self._highest - _WINDOW or (leap and number != self._highest + 1):
            self.faults["the sequence numbers start again, as after a restart"] += 1
            self._seen, self._lowest, self._highest = set(), number, number
        if number in self._seen:
            self._counts["duplicate"] += 1
            return False
        # What a packet passes over is lost until it turns up.
        passed = max(number - self._highest, self._lowest - number, 0)
        self._counts["lost"] += passed - 1 if self._seen else 0
        self._counts["received"] += 1
        self._counts["reordered"] += number < self._highest
        self._lowest, self._highest = min(self._lowest, number), max(self._highest, number)
        self._timestamp = packet.timestamp
        self._seen.add(number)
        if len(self._seen) > 4 * _WINDOW:
            self._seen = {seen for seen in self._seen if seen >= self._highest - _WINDOW}
        return True

    def finish(self) -> Facts:
        datagram, count = self.first.datagram, len(self.times)
        seconds = (max(self.times) - min(self.times)) / clock.SECOND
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
                **self._counts,
                "cut_short": self._cut,
                "largest_udp_size": self._largest + pacing.UDP_HEADER,
            },
            "bandwidth": {"udp_mbps": scale and self._bytes * scale, "wire_mbps": scale and wire * scale},
        }
        facts |= self.details()
        self._check_against_sdp()
        if self._counts["lost"]:
            self.faults["packets are lost"] = self._counts["lost"]
        return facts | {"faults": dict(self.faults)}

    def details(self) -> Facts:
        """What a kind of stream adds."""
        return {}

    def _check_against_sdp(self) -> None:
        size, stated = self._largest + pacing.UDP_HEADER, self.told and self.told.parameter("MAXUDP")
        limit = int(stated) if stated and stated.isdecimal() and len(stated) < 6 else pacing.STANDARD_UDP_SIZE
        if size > limit and self.encoding in ("jxsv", "raw", "smpte291", "PCM", "L16", "L24"):
            self.faults[f"datagrams of up to {size} bytes exceed {limit}, and no MAXUDP allows it"] += 1
        if self.told and self.told.payload_type != self.first.payload_type:
            said, real = self.told.payload_type, self.first.payload_type
            self.faults[f"payload type: the SDP says {said}, the packets {real}"] += 1

    def judge_pacing(self, packets_per_frame: int, rate: Fraction) -> Facts:
        """By the network compatibility model of ST 2110-21: as a wide sender, unless an SDP says."""
        types = ("2110TPN", "2110TPNL", "2110TPW")
        stated = self.told and self.told.video and self.told.video.sender_type
        judged = stated if stated in types else "2110TPW"
        limit, period = pacing.cmax(packets_per_frame, rate, judged), round(clock.SECOND / rate)
        bucket, peak, overflowed, start = Bucket(packets_per_frame, period), 0, set(), min(self.times)
        for time in sorted(self.times):
            level = bucket.add(1, time - start)
            peak = max(peak, level)
            if level > limit:
                overflowed.add((time - start) // period)
        if overflowed:
            self.faults[f"bursts of up to {peak} packets exceed the {limit} of {judged}"] = len(overflowed)
        meets = [name for name in types if peak <= pacing.cmax(packets_per_frame, rate, name)]
        return {
            "sender_type": judged,
            "cmax": limit,
            "peak": peak,
            "violations": len(overflowed),
            "meets": meets,
        }

"""The streams of ST 2110-20 and -40, as far as their headers tell."""

import statistics
from collections import Counter
from itertools import pairwise

from xsgate.gateway import declarations
from xsgate.gateway.analysis.packets import Packet
from xsgate.gateway.analysis.stream import Facts, Stream
from xsgate.gateway.profile.values import rate_name
from xsgate.transport import clock, sdp

_ANCILLARY_NAMES = {
    (0x60, 0x60): "timecode",
    (0x61, 0x01): "CEA-708 captions",
    (0x61, 0x02): "CEA-608 captions",
    (0x41, 0x05): "active format description",
    (0x41, 0x07): "SCTE 104",
    (0x43, 0x02): "OP-47 teletext",
}


class RawVideoStream(Stream):
    def __init__(self, first: Packet, encoding: str | None, told: sdp.Stream | None) -> None:
        super().__init__(first, encoding, told)
        self._numbers: dict[int, tuple[int, int]] = {}  # the first and last, by the timestamp of a frame
        self._frame: int | None = None
        self._interlaced = False

    def take(self, packet: Packet) -> None:
        if packet.payload[4:5] >= b"\x80":
            self._interlaced = True
        else:
            self._frame = packet.timestamp
        if self._frame is not None:
            number = self.sightings.number
            self._numbers[self._frame] = self._numbers.get(self._frame, (number,))[0], number

    def details(self) -> Facts:
        steps = [
            step for pair in pairwise(self._numbers) if 90 <= (step := clock.ticks_between(*pair)) <= 900_000
        ]
        if not steps:
            return {}
        rate = declarations.rate_of(statistics.median(steps))
        scan = "interlaced" if self._interlaced else "progressive"
        video = {"name": f"{rate_name(rate)} frames per second, {scan}", "rate": str(rate), "scan": scan}
        packets = min(max(1, *(last - first + 1 for first, last in self._numbers.values())), 1 << 20)
        doubt = "the capture may hold no whole frame" if len(self._numbers) < 3 else None
        return {"video": video, "pacing": self.judge_pacing(packets, rate, doubt)}


class AncillaryStream(Stream):
    def __init__(self, first: Packet, encoding: str | None, told: sdp.Stream | None) -> None:
        super().__init__(first, encoding, told)
        self._kinds: Counter[str] = Counter()

    def take(self, packet: Packet) -> None:
        data = packet.payload[8:]
        for _ in range(int.from_bytes(packet.payload[4:5])):
            if len(data) < 8:
                return
            words = int.from_bytes(data[4:8])
            did, sdid, count = words >> 22 & 0xFF, words >> 12 & 0xFF, words >> 2 & 0xFF
            self._kinds[_ANCILLARY_NAMES.get((did, sdid), f"DID 0x{did:02X} SDID 0x{sdid:02X}")] += 1
            data = data[4 + (10 * (count + 4) + 31) // 32 * 4 :]

    def details(self) -> Facts:
        return {"ancillary": dict(self._kinds)}

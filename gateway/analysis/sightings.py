"""Counts a stream's packets, and tells the copies and the times that a capture made from what was sent."""

from array import array
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import groupby, pairwise

from xsgate.gateway.analysis.packets import Packet
from xsgate.transport import clock

_WINDOW = 4096  # sequence numbers behind the highest within which a packet is only late
_REMEMBERED = 1 << 16  # one interface's packets may stand this far behind another's in the file
_MOST_PLACES = 64
_CLOCK_STEP_NS = 100_000
_COARSEST_TICK_NS = 10_000_000


@dataclass
class _Place:
    """The stream as one interface, direction or tunnel shows it."""

    bit: int
    highest: int
    timestamp: int
    restarts: int
    shift: int = 0  # undoes the steps back of the capturing host's clock
    times: "array[int]" = field(default_factory=lambda: array("q"))


class Sightings:
    def __init__(self, first: Packet) -> None:
        self.counts = Counter(dict.fromkeys(("received", "lost", "reordered", "duplicate"), 0))
        self.copies = self.restarts = 0
        self.times = array("q")  # of each packet's first sighting, from the first packet's
        self.number = first.sequence  # of the latest packet, without wrapping
        self._batched = False
        self._start = first.datagram.time_ns
        self._places: dict[bytes, _Place] = {}
        self._seen: dict[int, int] = {}  # a bit for each place that has shown the number
        self._lowest = self._highest = first.sequence

    def add(self, packet: Packet) -> bool:
        """True the first time that a packet is seen."""
        vantage = packet.datagram.vantage
        self._batched |= packet.batched
        place = self._place(vantage.place, packet)
        number = place.highest + (packet.sequence - place.highest + 2**15) % 2**16 - 2**15
        leap = abs(clock.ticks_between(place.timestamp, packet.timestamp)) > 10 * clock.VIDEO_RATE
        if place.times and (number < place.highest - _WINDOW or (leap and number != place.highest + 1)):
            number = self._restart(place, number)
        shown_by = self._seen.get(number, 0)
        if place.restarts < self.restarts or shown_by & place.bit:
            if place.restarts < self.restarts or vantage.merged:
                self.copies += 1
            else:
                self.counts["duplicate"] += 1
            return False
        time = self._time(place, packet, ahead=number > place.highest)
        overtaken = number < place.highest
        place.times.append(time)
        place.highest, place.timestamp = max(place.highest, number), packet.timestamp
        if shown_by:
            self.copies += 1
        else:
            self._count(number, time, overtaken)
        self._seen[number] = shown_by | place.bit
        if len(self._seen) > 2 * _REMEMBERED:
            self._seen = {seen: by for seen, by in self._seen.items() if seen >= self._highest - _REMEMBERED}
        return not shown_by

    def _place(self, name: bytes, packet: Packet) -> _Place:
        if name not in self._places and len(self._places) >= _MOST_PLACES:
            name = b""
        if name not in self._places:
            near = self._highest + (packet.sequence - self._highest + 2**15) % 2**16 - 2**15
            self._places[name] = _Place(1 << len(self._places), near, packet.timestamp, self.restarts)
        return self._places[name]

    def _restart(self, place: _Place, number: int) -> int:
        if place.restarts == self.restarts:
            self.restarts += 1
            self._seen, self._lowest, self._highest = {}, number, number
        place.restarts = self.restarts
        place.highest = self._highest + (number - self._highest + 2**15) % 2**16 - 2**15
        return place.highest

    def _time(self, place: _Place, packet: Packet, ahead: bool) -> int:
        time = packet.datagram.time_ns - self._start + place.shift
        if ahead and place.times and time < place.times[-1] - _CLOCK_STEP_NS:
            step = place.times[-1] - time + max(0, place.times[-1] - place.times[0]) // len(place.times)
            place.shift, time = place.shift + step, time + step
        return max(-(2**60), min(time, 2**60))

    def _count(self, number: int, time: int, overtaken: bool) -> None:
        # What a packet passes over is lost until it turns up.
        passed = max(number - self._highest, self._lowest - number, 0)
        self.counts["lost"] += passed - 1 if self._seen else 0
        self.counts["received"] += 1
        self.counts["reordered"] += overtaken
        self._lowest, self._highest = min(self._lowest, number), max(self._highest, number)
        self.number = number
        self.times.append(time)

    def timings(self, period_ns: int) -> Iterator[list[int]]:
        """The packets' times by each place that saw the whole stream, or else by first sighting."""
        whole = [place.times for place in self._places.values() if len(place.times) >= 0.98 * len(self.times)]
        for times in whole or [self.times]:
            yield sorted(times) if self._batched else _spread(sorted(times), period_ns)


def _spread(times: list[int], period_ns: int) -> list[int]:
    """A coarse clock gives many packets one time. They may have come evenly until its next tick."""
    tick = min((later - earlier for earlier, later in pairwise(times) if later > earlier), default=0)
    if tick > _COARSEST_TICK_NS or tick >= period_ns:
        return times
    groups = ((time, len(list(alike))) for time, alike in groupby(times))
    return [time + tick * index // count for time, count in groups for index in range(count)]

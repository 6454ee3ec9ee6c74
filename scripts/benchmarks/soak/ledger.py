"""What was done to the plant, what each counter should make of it, and what was found to be wrong."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from benchmarks.soak.plant import RATE
from xsgate.gateway.dashboard.changes import value
from xsgate.gateway.figures import Report


class End(NamedTuple):
    process: str
    link: str

    def __str__(self) -> str:
        return f"{self.process}/{self.link}"


class Reading(NamedTuple):
    time: float
    report: Report

    def __call__(self, *counters: str) -> int:
        """The sum of counters that are named as "paths.0.lost"."""
        keys = ([int(key) if key.isdigit() else key for key in name.split(".")] for name in counters)
        return sum(value(self.report, *each) or 0 for each in keys)


Readings = dict[End, Reading]

# These stand still unless a step says otherwise.
FAULT_COUNTERS = (
    *(f"frames.{key}" for key in ("lost", "damaged", "recovering", "dropped", "repeated")),
    *(f"packets.{key}" for key in ("lost", "dropped", "repaired", "invalid", "foreign", "late", "duplicate")),
    *("paths.0.lost", "paths.1.lost", "srt.0.connections", "srt.0.refused", "srt.0.dropped"),
    *("audio.packets.lost", "audio.packets.failed", "audio.packets.foreign"),
)
_SKEW_FRAMES = 4  # in flight, or in an SRT buffer, while two processes are read


class Findings(list[str]):
    def __init__(self) -> None:
        self.began = time.monotonic()
        self.step = "start"

    def add(self, check: str, text: str) -> None:
        self.append(f"{check}: {text}")
        print(f"{time.monotonic() - self.began:6.0f} s  WRONG in {self.step}: {self[-1]}", flush=True)


@dataclass
class Step:
    name: str
    before: Readings
    after: Readings = field(default_factory=dict)
    rises: dict[tuple[End, str], tuple[float, float]] = field(default_factory=dict)
    # Receivers whose stream was another from some frame on, and how often.
    cuts: dict[str, int] = field(default_factory=dict)
    switches: int = 0

    def expect(self, end: End, counters: str, least: float, most: float) -> None:
        for counter in counters.split():
            old = self.rises.get((end, counter), (0, 0))
            self.rises[end, counter] = (old[0] + max(0, least), old[1] + most)

    def rise(self, end: End, *counters: str) -> int:
        return self.after[end](*counters) - self.before[end](*counters)

    def seconds(self, end: End) -> float:
        return self.after[end].time - self.before[end].time

    def wrong_counters(self, streams: dict[End, End]) -> Iterator[str]:
        """`streams` gives each receiver's sender."""
        ends = [end for end in self.after if end in self.before]
        for end in ends:
            for counter in FAULT_COUNTERS:
                least, most = self.rises.get((end, counter), (0, 0))
                if not least <= (rise := self.rise(end, counter)) <= most:
                    yield f"{end} {counter} rose by {rise}, not by {least:.0f} to {most:.0f}."
        for end in ends:
            if end.link in self.cuts or (end in streams and streams[end] not in ends):
                continue
            counters = ("received", "lost") if end in streams else ("sent", "dropped")
            counted, due = self.rise(end, *(f"frames.{key}" for key in counters)), self.seconds(end) * RATE
            if abs(counted - due) > _SKEW_FRAMES:
                yield f"{end} counted {counted} frames as {' or '.join(counters)} in the time of {due:.0f}."


def wrong_totals(name: str, sender: Reading, receiver: Reading) -> Iterator[str]:
    """For a receiver that was there before the first frame and after the last, the sums are exact."""
    for unit, fates in (("frames", ("received", "lost")), ("packets", ("received", "repaired", "lost"))):
        made, met = sender(f"{unit}.sent", f"{unit}.dropped"), receiver(*(f"{unit}.{key}" for key in fates))
        if made != met:
            yield f"{name}: {made} {unit} were sent or dropped, but {met} were {' or '.join(fates)}."

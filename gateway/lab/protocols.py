"""The viewing tests' published parameters."""

from dataclasses import dataclass
from typing import Literal

Name = Literal["three-way", "forced-choice", "dsis"]


@dataclass(frozen=True)
class Protocol:
    name: Name
    answers: tuple[str, ...]
    repeats: int
    generations: int
    hertz: int = 0  # how often each of the two pictures is shown in a second; 0 for a steady picture
    seconds: int = 0  # the longest showing; 0 for no limit
    feedback: bool = False  # a tone after a wrong answer


THREE_WAY = Protocol("three-way", ("left", "undecided", "right"), 8, 7, hertz=4, seconds=5)
FORCED_CHOICE = Protocol("forced-choice", ("left", "right"), 30, 1, hertz=5, seconds=4, feedback=True)
DSIS = Protocol("dsis", ("1", "2", "3", "4", "5"), 1, 1)
PROTOCOLS: dict[str, Protocol] = {protocol.name: protocol for protocol in (THREE_WAY, FORCED_CHOICE, DSIS)}

GRADES = {
    "1": "Very annoying",
    "2": "Annoying",
    "3": "Slightly annoying",
    "4": "Perceptible but not annoying",
    "5": "Imperceptible",
}

"""SMPTE ST 12 timecode."""

import re
import time
from fractions import Fraction
from typing import NamedTuple

_PATTERN = re.compile(r"([01]?\d|2[0-3]):([0-5]\d):([0-5]\d)([:;])(\d{2,3})", re.ASCII)


class Timecode(NamedTuple):
    frames: int  # since midnight
    base: int  # frames in one of its seconds
    drop: bool = False  # some labels are left out each minute, to keep up with a rate such as 29.97

    @property
    def _dropped(self) -> int:
        return self.base // 15 if self.drop else 0

    def plus(self, frames: int) -> "Timecode":
        return self._replace(frames=(self.frames + frames) % (144 * (600 * self.base - 9 * self._dropped)))

    def __str__(self) -> str:
        dropped, minute = self._dropped, 60 * self.base
        tens, rest = divmod(self.frames, 10 * minute - 9 * dropped)
        label = self.frames + dropped * (9 * tens + max(0, rest - dropped) // (minute - dropped))
        seconds, frame = divmod(label, self.base)
        clock = f"{seconds // 3600 % 24:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        return f"{clock}{';' if self.drop else ':'}{frame:02}"


def is_label(text: str) -> bool:
    return _PATTERN.fullmatch(text) is not None


def _base(rate: Fraction) -> int:
    return max(1, round(rate))


def _can_drop(rate: Fraction) -> bool:
    return rate.denominator == 1001 and _base(rate) % 30 == 0


def parse(text: str, rate: Fraction) -> Timecode:
    """Reads 10:00:00:00, or 10:00:00;00 for drop frame where the rate has it."""
    if not (found := _PATTERN.fullmatch(text)):
        raise ValueError(f"{text} is not a timecode")
    zero = Timecode(0, _base(rate), found[4] == ";" and _can_drop(rate))
    minutes = 60 * int(found[1]) + int(found[2])
    label = (60 * minutes + int(found[3])) * zero.base + int(found[5])
    return zero.plus(label - zero._dropped * (minutes - minutes // 10))


def of_now(rate: Fraction) -> Timecode:
    """The timecode that reads as the local time of day."""
    now, drop = time.time(), _can_drop(rate)
    seconds = (now + time.localtime(now).tm_gmtoff) % 86400
    return Timecode(0, _base(rate), drop).plus(int(seconds * (rate if drop else _base(rate))))

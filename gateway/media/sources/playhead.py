"""Plays pictures by their times: which shows at each of a link's moments, and which audio goes with it."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Generic, Protocol, TypeVar

from xsgate.gateway.media.audio import SAMPLE_RATE


class Timed(Protocol):
    @property
    def time(self) -> Fraction: ...

    @property
    def duration(self) -> Fraction: ...


Picture = TypeVar("Picture", bound=Timed)


class Playhead(Generic[Picture]):
    """Unless `patient`, it asks for the next picture only once the present one has had its time."""

    def __init__(self, pictures: Iterator[Picture], patient: bool) -> None:
        self._pictures, self._patient = pictures, patient
        self.previous: Picture | None = None
        self.current = next(pictures)
        self._next: Picture | None = None
        self._origin = self.moment = self.current.time

    def peek(self) -> Picture | None:
        self._next = self._next or next(self._pictures, None)
        return self._next

    def _step(self) -> None:
        assert self._next
        self.previous, self.current, self._next = self.current, self._next, None

    def show(self, period: Fraction, later: Fraction = Fraction(0)) -> bool:
        """Moves to the picture for the period that begins a while after the moment. False past the last."""
        while True:
            # The nearest, so that rounded stamps cause no judder.
            reach = self.moment + later + min(period, self.current.duration) * Fraction(49, 100)
            lasts = reach < self.current.time + self.current.duration
            if lasts and not (self._patient or self._next):
                return True
            if not (following := self.peek()):
                return lasts
            if following.time > reach:
                return True
            self._step()

    def gap(self, period: Fraction) -> int:
        """The periods from the moment on for which there is no picture, after show()."""
        if not self._next or self.moment + period / 2 < self.current.time + self.current.duration:
            return 0
        return round((self._next.time - self.moment) / period)

    def skip(self) -> bool:
        """Goes straight to the next picture."""
        if not self.peek():
            return False
        self._step()
        self.moment = self.current.time
        return True

    def sample(self) -> int:
        """Where the moment lies in the audio."""
        return round(self._origin * SAMPLE_RATE) + math.floor((self.moment - self._origin) * SAMPLE_RATE)

"""Evens out a live input that delivers its frames in bursts, as TCP and most encoders do."""

import math

_HURRY = 0.999  # so that a sender with a faster clock cannot build up a backlog
_SETTLED_SECONDS = 1.0


class Cadence:
    """Gives each frame its turn, as late as the latest frame so far has needed. Times are in seconds.

    The frames that wait stay coded, in the input's own buffers. After a stall longer than `most_held`
    nothing waits until the backlog has been worked off, since keeping it would be latency for good.
    """

    def __init__(self, period: float, most_held: float, start: float) -> None:
        self._period, self._most_held = period, most_held
        self._turn = start - period
        self._least_late: tuple[float, float] | None = None  # and when that was, while catching up

    def shift(self, seconds: float) -> None:
        """Moves the next turn, for an input whose time stamps depart from its stated rate."""
        self._turn += seconds

    def delay(self, now: float) -> float:
        """How long the frame that is ready now must wait."""
        self._turn += self._period * _HURRY
        late = now - self._turn
        if late <= 0:
            self._least_late = None
            return -late
        least, when = self._least_late or (math.inf, now)
        if (self._least_late or late > self._most_held) and now - when < _SETTLED_SECONDS:
            if late < least - self._period / 2:
                self._least_late = late, now
        else:
            self._turn, self._least_late = now, None
        return 0.0

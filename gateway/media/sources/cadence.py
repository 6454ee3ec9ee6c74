"""Evens out a live input that delivers its frames in bursts, as TCP and most encoders do."""

import math

_SETTLED_SECONDS = 1.0
_MEMORY_SECONDS = 5.0  # a delay that no frame has needed for twice this long is given up
_SHEDDING_SECONDS = 15.0
_MOST_HURRY = 0.03


class Cadence:
    """Gives each frame its turn, as late as the latest recent frame has needed. Times are in seconds.

    The frames that wait stay coded. After a stall longer than `most_held` nothing waits until the backlog
    has been worked off, since keeping it would be latency for good.
    """

    def __init__(self, period: float, most_held: float, start: float) -> None:
        self._period, self._most_held = period, most_held
        self._turn = start - period
        self._least_late: tuple[float, float] | None = None  # and when that was, while catching up
        self._spare, self._spare_before, self._since = 0.0, 0.0, start  # the least time that frames had left

    def skip(self, seconds: float, now: float) -> None:
        """Passes over a gap in the timestamps. A long one counts only as far as time has really passed."""
        turn = self._turn + seconds
        self._turn = turn if seconds <= self._most_held else min(turn, max(self._turn, now - self._period))

    def delay(self, now: float, queued: float | None = 0.0) -> float:
        """How long the frame that is ready now must wait. It has lain in a queue for `queued` already;
        None says that its sender waits for us, so that a backlog is no sign of a faster clock."""
        spare = min(self._spare, self._spare_before) - self._period / 2
        self._turn += self._period * (1 - min(max(spare, 0) / _SHEDDING_SECONDS, _MOST_HURRY))
        late = now - self._turn
        if now - self._since > _MEMORY_SECONDS:
            self._spare, self._spare_before, self._since = math.inf, self._spare, now
        self._spare = min(self._spare, 0 if queued is None else queued - late)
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

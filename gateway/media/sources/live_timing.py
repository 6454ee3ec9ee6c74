"""When the frames of a live input are handed over: from its newest on, evenly, and as early as can be."""

import time
from fractions import Fraction
from typing import Any

from xsgate.gateway.media.base import Notify
from xsgate.gateway.media.sources.cadence import Cadence
from xsgate.gateway.media.sources.playhead import Playhead
from xsgate.gateway.media.sources.read_ahead import ReadAhead

_BURST_SECONDS = 1.0  # the longest burst of a stream that is evened out
_EARLY_FRAMES = 2  # handed over before their turn, so that a late wake-up here costs no frame
_OPENING_BURST_SECONDS = 0.75  # that a sender with a pace of its own may begin with
_CATCH_UP_SECONDS = 0.5
_MOST_CAPTURED = 8  # frames of a device that may wait


class LiveTiming:
    def __init__(
        self,
        reader: ReadAhead[Any],
        playhead: Playhead[Any],
        rate: Fraction,
        own_rate: Fraction,
        tell: Notify,
    ) -> None:
        self._reader, self._playhead, self._tell = reader, playhead, tell
        self._period, self._own_period = 1 / rate, 1 / own_rate
        self._device = self._sets_pace = False
        self._cadence: Cadence | None = None

    def start(self, device: bool, sets_pace: bool, seconds_open: float) -> None:
        """What came while the link was being set up would be latency for good, so it is passed over.
        More than could have been made in that time is a file being sent, all of which is played."""
        self._device, self._sets_pace = device, sets_pace
        counted = -_EARLY_FRAMES - 1
        while not device and self._reader.pictures > counted + _EARLY_FRAMES:  # it is still pouring in
            counted = self._reader.pictures
            time.sleep(min(0.02, float(self._own_period)))
        backlog = self._reader.pictures * self._own_period
        if device or (self._reader.waited is not None and backlog < seconds_open + _OPENING_BURST_SECONDS):
            self._catch_up()

    def _catch_up(self) -> None:
        start, backlog, skipped = time.monotonic(), self._reader.pictures, 0
        while self._reader.pictures and (spent := time.monotonic() - start) < _CATCH_UP_SECONDS:
            # Deinterlacing makes two pictures of each.
            if skipped > 2 * (backlog + spent / self._own_period) or not self._playhead.skip():
                break
            skipped += 1

    def pass_gaps(self, step: Fraction, with_audio: bool) -> None:
        """The link has already repeated a frame through a gap. Only audio makes a short one worth playing."""
        if self._device and self._reader.pictures > _MOST_CAPTURED:
            self._tell("frames are captured faster than they are converted, so some are skipped.")
            self._catch_up()
        gap = self._playhead.gap(self._period) * self._period
        if gap > (_BURST_SECONDS / 2 if with_audio else 0):
            self._playhead.moment += gap
            self._playhead.show(step)
            if self._cadence:
                self._cadence.skip(float(gap), time.monotonic())

    def wait(self) -> float:
        """Holds the frame until its turn. Returns the seconds since it arrived, apart from its decoding."""
        queued = self._reader.waited
        if self._sets_pace:
            return queued or 0.0
        now = time.monotonic()
        most_held = 2 * float(self._own_period) + (0 if self._device else _BURST_SECONDS)
        self._cadence = self._cadence or Cadence(float(self._period), most_held, now)
        held = max(0, self._cadence.delay(now, queued) - _EARLY_FRAMES * float(self._period))
        time.sleep(held)
        return (queued or 0.0) + held

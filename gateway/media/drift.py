"""Keeps audio on another clock's timeline by resampling it slightly, so that it is never cut."""

import functools
import math

import numpy as np
from numpy.typing import NDArray

from xsgate.gateway.media.audio import SAMPLE_RATE
from xsgate.gateway.media.base import Samples

_TOLERANCE = SAMPLE_RATE // 200  # up to which the samples stay untouched
_MOST_STRETCH = 0.04
_SMOOTHING_SECONDS = 0.3
_CORRECTION_SECONDS = 3.0  # a step of one frame then bends the pitch by less than is heard
_HALF_TAPS, _PHASES = 16, 256


class Follower:
    """Takes runs of samples, each with the place where it belongs, and joins them without a break."""

    def __init__(self, position: int, channels: int) -> None:
        self._position = position  # of the next sample to come out
        self._error = self._drift = 0.0
        self._resampling = False
        self._kept = np.zeros((_HALF_TAPS, channels), np.int32)  # what the filter still needs
        self._phase = float(_HALF_TAPS)  # where in that the next sample lies

    @property
    def end(self) -> float:
        """Where the next run will begin."""
        return self._position + len(self._kept) - self._phase

    def needed_for(self, position: int) -> int:
        """About how many more samples bring the output up to a position; 0 once it is there."""
        missing = max(0, position - self._position)
        return missing and missing + (math.ceil(-missing * min(self._drift, 0)) + 2) * self._resampling

    def follow(self, samples: Samples, place: float) -> tuple[int, Samples]:
        """The samples that are ready, and where they begin."""
        seconds = len(samples) / SAMPLE_RATE
        self._error += (place - self.end - self._error) * min(1.0, seconds / _SMOOTHING_SECONDS)
        self._resampling |= abs(self._error) > _TOLERANCE
        if self._resampling:
            # A critically damped loop: the error dies away, and the drift remains as the ratio.
            pull = self._error / SAMPLE_RATE / _CORRECTION_SECONDS
            self._drift = _limited(self._drift + pull * min(seconds, 1.0) / (4 * _CORRECTION_SECONDS))
            samples = self._resample(samples, 1 / (1 + _limited(self._drift + pull)))
        else:
            self._kept = np.vstack([self._kept, samples[-_HALF_TAPS:]])[-_HALF_TAPS:]
        self._position += len(samples)
        return self._position - len(samples), samples

    def _resample(self, samples: Samples, step: float) -> Samples:
        known = np.vstack([self._kept, samples])
        count = max(0, int((len(known) - _HALF_TAPS - 1 - self._phase) // step) + 1)
        whole, phases = np.divmod(self._phase + step * np.arange(count), 1)
        rows, between = np.divmod(phases * _PHASES, 1)
        before, after = (_taps()[rows.astype(int) + n] for n in (0, 1))
        taps = before + (after - before) * between[:, None]
        windows = known[whole.astype(int)[:, None] + np.arange(1 - _HALF_TAPS, _HALF_TAPS + 1)]
        made = np.matmul(taps[:, None, :], windows)[:, 0]
        self._phase += step * count
        used = max(0, int(self._phase) - _HALF_TAPS)
        self._kept, self._phase = known[used:], self._phase - used
        return np.asarray(made.round().clip(-(2**31), 2**31 - 1), np.int32)


def _limited(stretch: float) -> float:
    return max(-_MOST_STRETCH, min(stretch, _MOST_STRETCH))


@functools.cache
def _taps() -> NDArray[np.float64]:
    """A Kaiser-windowed sinc for each phase. That of phase 0 changes nothing, so starting is inaudible."""
    offsets = np.arange(1 - _HALF_TAPS, _HALF_TAPS + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    taps = np.sinc(offsets) * np.i0(9 * np.sqrt(1 - (offsets / _HALF_TAPS) ** 2))
    return np.asarray(taps / taps.sum(axis=1, keepdims=True))

"""Audio as the gateway holds it: 48 kHz, a row for each sample, with full scale at 32 bits."""

import math
from collections import deque
from fractions import Fraction

import av
import numpy as np

from xsgate.gateway.media.base import Frame, Samples

SAMPLE_RATE = 48000
MAX_CHANNELS = 16
_LAYOUTS = ("mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1")


def sample_at(index: int, rate: Fraction) -> int:
    """The sample with which a frame begins."""
    return math.floor(index * SAMPLE_RATE / rate)


def first_sample(frame: Frame, index: int) -> int:
    """Where a frame's audio begins if the frame is written at `index`. It ends where the frame ends."""
    return sample_at(index + 1, frame.video.rate) - (0 if frame.audio is None else len(frame.audio))


def tone(index: int, rate: Fraction, channels: int) -> Samples:
    """A frame's worth of line-up tone: 1 kHz at -18 dBFS."""
    phase = np.arange(sample_at(index, rate), sample_at(index + 1, rate)) % 48 * (2 * np.pi / 48)
    return np.repeat((np.sin(phase) * 2**28).astype(np.int32)[:, None], channels, axis=1)


def with_channels(samples: Samples, channels: int) -> Samples:
    """Leaves out channels or adds silent ones. Mono goes to both sides."""
    if samples.shape[1] >= channels:
        return samples[:, :channels]
    if samples.shape[1] == 1:
        samples = np.repeat(samples, 2, axis=1)
    return np.pad(samples, ((0, 0), (0, channels - samples.shape[1])))


def to_pcm(samples: Samples, bits: int) -> bytes:
    """Interleaved and big-endian, as RTP and MP4 have it."""
    return samples.astype(">i4").view(np.uint8).reshape(-1, 4)[:, : bits // 8].tobytes()


def from_pcm(data: bytes, bits: int, channels: int) -> Samples:
    words = np.zeros((len(data) * 8 // bits, 4), np.uint8)
    words[:, : bits // 8] = np.frombuffer(data, np.uint8).reshape(-1, bits // 8)
    return words.view(">i4").astype(np.int32).reshape(-1, channels)


def layout(channels: int) -> str:
    return _LAYOUTS[channels - 1] if channels <= len(_LAYOUTS) else f"{channels} channels"


def to_av(samples: Samples, position: int) -> av.AudioFrame:
    frame = av.AudioFrame("s32", layout(samples.shape[1]), len(samples))
    np.frombuffer(frame.planes[0], np.int32)[: samples.size] = samples.ravel()  # type: ignore[call-overload]
    frame.sample_rate, frame.time_base, frame.pts = SAMPLE_RATE, Fraction(1, SAMPLE_RATE), position
    return frame


def from_av(frame: av.AudioFrame) -> Samples:
    """From packed 32-bit samples."""
    channels = frame.layout.nb_channels
    return np.frombuffer(bytes(frame.planes[0]), np.int32, frame.samples * channels).reshape(-1, channels)


class Timeline:
    """The last half minute of runs of samples, each at its place. What lies between them is silence."""

    _MOST_KEPT = 30 * SAMPLE_RATE

    def __init__(self, channels: int) -> None:
        self.end: int | None = None  # of the run that was added last
        self.silence = 0  # samples that were taken and had not been added
        self._channels = channels
        self._runs: deque[tuple[int, Samples]] = deque()
        self._kept = 0

    def add(self, position: int, samples: Samples) -> None:
        while self._runs and self._runs[-1][0] > position:  # time has jumped back
            self._kept -= len(self._runs.pop()[1])
        self._runs.append((position, samples))
        self._kept += len(samples)
        self.end = position + len(samples)
        while self._kept > self._MOST_KEPT and len(self._runs) > 1:
            self._kept -= len(self._runs.popleft()[1])

    def take(self, start: int, count: int) -> Samples:
        """Some samples. Runs that end before them are forgotten."""
        while self._runs and self._runs[0][0] + len(self._runs[0][1]) <= start:
            self._kept -= len(self._runs.popleft()[1])
        taken, missing = np.zeros((count, self._channels), np.int32), np.ones(count, bool)
        for position, samples in self._runs:
            if position >= start + count:
                break
            part = samples[max(start - position, 0) : start + count - position]
            at = max(position - start, 0)
            taken[at : at + len(part)], missing[at : at + len(part)] = part, False
        self.silence += int(missing.sum())
        return taken

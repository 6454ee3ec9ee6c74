"""Clips whose pictures and audio tell when and where they are from, and what a source makes of them."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tests.gateway.clips import ffmpeg
from xsgate.gateway.media import open_source
from xsgate.gateway.profile import make_profile


def counter(seconds, rate=25, size="64x48", first=0):
    """An input for FFmpeg. Its luma is 20 and the frame's number."""
    return "-f", "lavfi", "-i", f"color=s={size}:r={rate}:d={seconds},geq=20+{first}+N:128:128"


def sine(hertz, seconds, channels=1):
    waves = "|".join(f"0.5*sin(2*PI*{hertz + 100 * channel}*t)" for channel in range(channels))
    return "-f", "lavfi", "-i", f"aevalsrc={waves}:s=48000:d={seconds}"


def transport_stream(*arguments, codec="mpeg2video", audio="mp2"):
    coding = "-c:v", codec, "-q:v", 1, "-crf", 1, "-c:a", audio, "-strict", -2
    return ffmpeg(*arguments, *coding, "-f", "mpegts", "-")


def pitch(wave):
    """The strongest frequency to the nearest 100 Hz, or 0 for silence."""
    strongest = np.argmax(abs(np.fft.rfft(wave))) * 48000 / len(wave)
    return int(round(strongest, -2)) if abs(wave).max() > 0.01 else 0


def breaks(wave, hertz):
    """Each sample of a steady tone follows from the two before it."""
    errors = np.flatnonzero(
        abs(wave[2:] - 2 * np.cos(2 * np.pi * hertz / 48000) * wave[1:-1] + wave[:-2]) > 0.01
    )
    return int(np.count_nonzero(np.diff(errors, prepend=-99) > 8))


class Played(NamedTuple):
    frames: list
    notes: str

    @property
    def numbers(self):
        return [round(frame.planes[0].mean()) - 20 for frame in self.frames]

    @property
    def audio(self):
        return np.vstack([frame.audio for frame in self.frames]) / 2**31

    def pitches(self, start, seconds=0.2):
        return [pitch(wave) for wave in self.audio[round(start * 48000) :][: round(seconds * 48000)].T]


def play(path, link="64x48p25", channels=2, **tracks):
    notes = []
    profile = make_profile(
        {"video": f"{link} 4:2:0 8-bit", "audio": {"channels": channels}, "tracks": tracks}
    )
    with open_source(path, profile, notify=notes.append) as source:
        return Played(
            [replace(frame, planes=[plane.copy() for plane in frame.planes]) for frame in source],
            " ".join(notes),
        )

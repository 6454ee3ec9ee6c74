"""Test patterns, made in the link's own format."""

from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xsgate.gateway.errors import UserError, suggest
from xsgate.gateway.media import audio
from xsgate.gateway.media.base import DEFAULT_VIDEO, FRAMES_KEPT, Frame, FrameSource, Options, Planes
from xsgate.gateway.media.conversion import fields, matrix
from xsgate.gateway.media.conversion.converter import black_levels
from xsgate.gateway.profile import Video

_BARS = [(1, 1, 1), (1, 1, 0), (0, 1, 1), (0, 1, 0), (1, 0, 1), (1, 0, 0), (0, 0, 1), (0, 0, 0)]
_DIGITS = (0o75557, 0o26227, 0o71747, 0o71717, 0o55711, 0o74717, 0o74757, 0o71111, 0o75757, 0o75717)  # 3 x 5
_COUNTER_DIGITS = 6


def open_pattern(name: str, options: Options) -> FrameSource:
    kinds = {"pattern": _Bars, "pattern:black": _Black, "pattern:noise": _Noise}
    if name.lower() not in kinds:
        raise UserError(f"There is no {name}: use {', '.join(kinds)}.{suggest(name, kinds)}")
    return kinds[name.lower()](options.profile.video if options.profile else DEFAULT_VIDEO)


class _Black(FrameSource):
    def __init__(self, video: Video) -> None:
        self.video = video
        self._index = -1
        self._prepare()

    def _prepare(self) -> None:
        self._planes: Planes = self.video.format.empty()
        for plane, level in zip(self._planes, black_levels(self.video), strict=True):
            plane[:] = level

    def _draw(self) -> Planes:
        return self._planes

    def read(self) -> Frame:
        self._index += 1
        tone = audio.tone(self._index, self.video.rate, self.channels) if self.channels else None
        return Frame(self.video, self._draw(), index=self._index, audio=tone)

    def close(self) -> None:
        pass


class _Noise(_Black):
    """The hardest thing to code. Each frame is another window on one larger picture."""

    _WINDOWS = 61

    def _prepare(self) -> None:
        random, format = np.random.default_rng(0), self.video.format
        self._planes = [
            random.integers(0, 1 << format.depth, (rows + self._WINDOWS, columns), format.dtype)
            for rows, columns in format.shapes
        ]

    def _draw(self) -> Planes:
        first = self._index * 17 % self._WINDOWS
        return [plane[first : first - self._WINDOWS] for plane in self._planes]


class _Bars(_Black):
    """Colour bars, a ramp, a band of fine detail that moves, and the frame number.

    Only the band and the number are drawn for each frame, into a ring of otherwise finished pictures.
    """

    def _prepare(self) -> None:
        width, height = self.video.size
        self._band_rows = (height * 5 // 32 * 4, height * 7 // 32 * 4)
        across = (np.arange(width) + 0.5) / width
        bars = _samples(0.75 * np.array(_BARS)[(across * 8).astype(int)][None], self.video)
        ramp = _samples(np.repeat(across[None, :, None], 3, axis=2), self.video)
        self._ring: list[Planes] = [self.video.format.empty() for _ in range(FRAMES_KEPT + 1)]
        for planes in self._ring:
            for plane, bar_line, ramp_line in zip(planes, bars, ramp, strict=True):
                plane[:] = bar_line
                plane[len(plane) * 3 // 4 :] = ramp_line
        band = _zone_plate(width + width % 2, self._band_rows[1] - self._band_rows[0])
        self._band = [np.tile(plane, 2) for plane in _samples(band, self.video)]
        self._ink = [
            plane[0, ::2] for plane in _samples(np.array([[[0] * 3] * 2 + [[1] * 3] * 2]), self.video)
        ]

    def carry_audio(self, channels: int) -> None:
        self.channels = channels

    def _draw(self) -> Planes:
        planes = self._ring[self._index % len(self._ring)]
        self._draw_band(planes)
        self._draw_number(planes)
        return planes

    def _draw_band(self, planes: Planes) -> None:
        video = self.video
        for field, row in enumerate(fields.first_rows(video)):
            moment = self._index + (field / 2 if video.scan != "psf" else 0)
            shift = 2 * int(moment * max(1, video.width // 480))
            for plane, band in zip(planes, self._band, strict=True):
                top = self._band_rows[0] // (1 if len(plane) == video.height else 2)
                left = shift // (1 if plane.shape[1] == video.width else 2) % (band.shape[1] // 2)
                lines = slice(top + row, top + len(band), video.fields)
                plane[lines] = band[row :: video.fields, left : left + plane.shape[1]]

    def _draw_number(self, planes: Planes) -> None:
        width, height = self.video.size
        dot = min(height // 72, width // 56) * 2
        if not dot:
            return
        number = f"{self._index % 10**_COUNTER_DIGITS:0{_COUNTER_DIGITS}}"
        dots = np.hstack([*(_glyph(int(digit)) for digit in number), np.zeros((7, 1), int)])
        top, left = height // 8 * 2, (width - dots.shape[1] * dot) // 4 * 2
        for plane, ink in zip(planes, self._ink, strict=True):
            down, across = 1 + (len(plane) < height), 1 + (plane.shape[1] < width)
            box = ink[dots * (len(ink) - 1)].repeat(dot // across, axis=1).repeat(dot // down, axis=0)
            row, column = top // down, left // across
            plane[row : row + len(box), column : column + box.shape[1]] = box


@cache
def _glyph(digit: int) -> NDArray[Any]:
    dots = np.array([int(bit) for bit in f"{_DIGITS[digit]:015b}"]).reshape(5, 3)
    return np.pad(dots, ((1, 1), (1, 0)))


def _zone_plate(width: int, height: int) -> NDArray[Any]:
    """Rings that grow finer outwards, tinted by a rainbow that joins up at the sides."""
    x = np.linspace(-0.5, 0.5, width, endpoint=False, dtype=np.float32)[None, :, None]
    y = (np.arange(height, dtype=np.float32)[:, None, None] - height / 2) / width
    rings = np.cos(np.float32(width * np.pi / 4) * (x * x + y * y))
    return np.asarray(
        0.45 + 0.25 * rings + 0.2 * np.cos(2 * np.pi * (x + np.arange(3, dtype=np.float32) / 3))
    )


def _samples(rgb: NDArray[Any], video: Video) -> list[NDArray[Any]]:
    """The planes of an RGB picture (0 to 1) in a video's sampling, depth and range."""
    planes = matrix.apply(matrix.from_rgb(video)[:3], list(np.moveaxis(rgb, 2, 0)), video)
    chroma = np.s_[
        :: 2 if video.sampling == "4:2:0" else 1,
        slice(0, -1, 2) if video.sampling[:3] == "4:2" else slice(None),
    ]
    opaque = np.full_like(planes[0], (1 << video.depth) - 1)
    return [planes[0], planes[1][chroma], planes[2][chroma], opaque][: len(video.format.shapes)]

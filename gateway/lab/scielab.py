"""S-CIELAB (Zhang and Wandell, 1996): colour difference after the blur of the eye."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import fft

from xsgate.gateway.lab.colour import BT709_TO_XYZ, Floats, mix, to_light, to_rgb, xyz_matrix
from xsgate.gateway.media import Frame

CROP = 96  # the side, in pixels, of the crops that are scored and shown

_XYZ_TO_OPPONENT = np.array(
    [
        [0.2787336, 0.7218031, -0.106552],
        [-0.4487736, 0.2898056, 0.0771569],
        [0.0859513, -0.5899859, 0.5011089],
    ]
)
# Light-dark, red-green and blue-yellow, each a sum of Gaussians: (degrees wide at half height, weight).
_BLURS = (
    ((0.05, 1.00327), (0.225, 0.114416), (7.0, -0.117686)),
    ((0.0685, 0.616725), (0.826, 0.383275)),
    ((0.092, 0.567885), (0.6451, 0.432115)),
)
_WHITE = BT709_TO_XYZ.sum(axis=1)


@dataclass(frozen=True)
class Display:
    ppi: float = 140
    distance: float = 62  # cm; with the default ppi, the 60 pixels per degree of ISO/IEC 29170-2
    peak: float = 1000  # cd/m2, for HDR pictures

    @property
    def pixels_per_degree(self) -> float:
        return 2 * self.distance * math.tan(math.radians(0.5)) * self.ppi / 2.54


class Crop(NamedTuple):
    x: int
    y: int
    width: int
    height: int

    def of(self, picture: Floats) -> Floats:
        return picture[..., self.y : self.y + self.height, self.x : self.x + self.width]


def difference(reference: Frame, test: Frame, display: Display) -> Floats:
    """The CIE 1976 colour difference at each pixel."""
    apart = _seen(reference, display) - _seen(test, display)
    return np.asarray(np.sqrt(np.square(apart).sum(axis=0)))


def worst_crop(differences: Floats, width: int = CROP, height: int = CROP) -> Crop:
    """The crop with the most squared difference, which favours one clear flaw over a faint haze."""
    height, width = min(height, differences.shape[0]), min(width, differences.shape[1])
    sums = np.pad(np.square(differences, dtype=np.float64).cumsum(0).cumsum(1), ((1, 0), (1, 0)))
    inside = sums[height:, width:] - sums[:-height, width:] - sums[height:, :-width] + sums[:-height, :-width]
    y, x = np.unravel_index(inside.argmax(), inside.shape)
    return Crop(int(x), int(y), width, height)


def heat_map(differences: Floats) -> Floats:
    """Black for none, then red at a difference of 1, yellow at 2 and white from 3."""
    return np.clip(np.stack([differences, differences - 1, differences - 2]), 0, 1)


def _seen(frame: Frame, display: Display) -> Floats:
    light = to_light(to_rgb(frame), frame.video.transfer, display.peak)
    opponent = mix(_XYZ_TO_OPPONENT @ xyz_matrix(frame.video.colorimetry), light)
    # A product of cosine transforms is a convolution with mirrored edges.
    spectrum = fft.dctn(opponent, axes=(1, 2))
    for channel, blur in zip(spectrum, _BLURS, strict=True):
        gains = np.zeros_like(channel)
        for width, weight in blur:
            rows, columns = (_response(width, display.pixels_per_degree, size) for size in channel.shape)
            gains += np.outer(weight * rows, columns)
        channel *= gains
    xyz = mix(np.linalg.inv(_XYZ_TO_OPPONENT) / _WHITE[:, None], fft.idctn(spectrum, axes=(1, 2)))
    x, y, z = np.where(xyz > (6 / 29) ** 3, np.cbrt(xyz), xyz * (841 / 108) + 4 / 29)
    return np.stack([116 * y - 16, 500 * (x - y), 200 * (y - z)])


def _response(width: float, pixels_per_degree: float, size: int) -> Floats:
    """One Gaussian's gain at each frequency, sampled as its authors do: finely, and one degree wide."""
    fineness = math.ceil(224 / pixels_per_degree)
    samples_per_degree = pixels_per_degree * fineness
    reach = math.ceil(samples_per_degree / 2) - 1
    places = np.arange(-reach, reach + 1)
    fine = 0.5 ** np.square(2 * places / (width * samples_per_degree - 1))
    pixels = np.arange(-(reach // fineness) - 1, reach // fineness + 2)
    kernel = (np.maximum(1 - abs(pixels[:, None] - places / fineness), 0) * fine).sum(axis=1) / fine.sum()
    waves = np.cos(np.pi / size * np.outer(np.arange(size), pixels))
    return np.asarray((waves * kernel).sum(axis=1), np.float32)

"""Compares wavelet filters alone: a dead-zone quantiser and each band's entropy stand in for the codec.

JPEG XS has only the 5/3 filter, so the 13/7 that was considered for it cannot be tried in a real codestream.
The rate is each band's entropy, with five horizontal levels and one quantiser for the frame. That leaves out
the longer lookahead that one level of 13/7 would allow within the same latency.
Example: scripts/benchmark wavelets --corpus ~/corpus
"""

import argparse
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.interpolate import PchipInterpolator

from benchmarks.codec.corpus import read_picture
from benchmarks.comparison import pictures, print_table
from xsgate.gateway.lab.colour import Floats

# Each filter's predict and update taps, over the interleaved samples.
Filter = tuple[tuple[float, ...], tuple[float, ...]]
LE_GALL_5_3: Filter = ((1 / 2, 0, 1 / 2), (1 / 4, 0, 1 / 4))
_CUBIC = (-1, 0, 9, 0, 9, 0, -1)
DESLAURIERS_DUBUC_13_7: Filter = (tuple(n / 16 for n in _CUBIC), tuple(n / 32 for n in _CUBIC))
HORIZONTAL_LEVELS = 5


def _lift(samples: Floats, wavelet: Filter, axis: int, inverse: bool = False) -> None:
    """One level in place: the even samples become the low band, and the odd ones the high band."""
    steps = [(1, wavelet[0], -1), (0, wavelet[1], 1)]
    for parity, taps, sign in reversed(steps) if inverse else steps:
        change = ndimage.correlate1d(samples, taps, axis, mode="mirror").swapaxes(0, axis)
        samples.swapaxes(0, axis)[parity::2] += (-sign if inverse else sign) * change[parity::2]


@dataclass(frozen=True)
class Transform:
    vertical: Filter
    horizontal: Filter
    vertical_levels: int

    def apply(self, plane: Floats, inverse: bool = False) -> Floats:
        plane = plane.astype(np.float32)
        steps = []
        for level in range(HORIZONTAL_LEVELS):
            low = plane[:: 2 ** min(level, self.vertical_levels), :: 2**level]
            steps += [(low, self.vertical, 0)] * (level < self.vertical_levels) + [(low, self.horizontal, 1)]
        for step in reversed(steps) if inverse else steps:
            _lift(*step, inverse)
        return plane

    def bands(self, plane: Floats) -> Iterator[Floats]:
        for level in range(HORIZONTAL_LEVELS):
            if level < self.vertical_levels:
                yield from (plane[1::2, ::2], plane[1::2, 1::2])
                plane = plane[::2]
            yield plane[:, 1::2]
            plane = plane[:, ::2]
        yield plane

    def point(
        self, coefficients: Sequence[Floats], planes: Sequence[Floats], step: float
    ) -> tuple[float, float]:
        """Bits per pixel and mean squared error, with every band's step scaled to cost the same error."""
        bits = error = 0.0
        for original, plane in zip(planes, coefficients, strict=True):
            plane = plane.copy()
            for band, gain in zip(self.bands(plane), _gains(self), strict=True):
                indices = np.trunc(band * (gain / step))
                counts = np.bincount((indices - indices.min()).astype(int).ravel())
                bits -= float(np.sum(counts[counts > 0] * np.log2(counts[counts > 0] / band.size)))
                band[:] = (indices + 0.45 * np.sign(indices)) * (step / gain)
            error += float(np.square(self.apply(plane, inverse=True) - original, dtype=float).sum())
        return bits / planes[0].size, error / sum(plane.size for plane in planes)


@cache
def _gains(transform: Transform) -> list[float]:
    """The size, in the picture, of one coefficient of each band."""
    gains = []
    for number, _ in enumerate(transform.bands(np.zeros((64, 1024)))):
        plane = np.zeros((64, 1024))
        band = list(transform.bands(plane))[number]
        band[len(band) // 2, band.shape[1] // 2] = 1
        gains.append(float(np.linalg.norm(transform.apply(plane, inverse=True))))
    return gains


TRANSFORMS = {
    "5/3, one vertical level": Transform(LE_GALL_5_3, LE_GALL_5_3, 1),
    "5/3, two vertical levels": Transform(LE_GALL_5_3, LE_GALL_5_3, 2),
    "13/7 vertically, one level": Transform(DESLAURIERS_DUBUC_13_7, LE_GALL_5_3, 1),
    "13/7 both ways, one vertical level": Transform(DESLAURIERS_DUBUC_13_7, DESLAURIERS_DUBUC_13_7, 1),
}


def psnr_at(
    transform: Transform, planes: Sequence[Floats], depth: int, rates: Sequence[float]
) -> list[float]:
    """PSNR at each rate, between the points of a ladder of steps that spans them."""
    centred = [plane.astype(np.float32) - 2 ** (depth - 1) for plane in planes]
    coefficients = [transform.apply(plane) for plane in centred]
    step, points = 2.0 ** (depth - 1), []
    while not points or points[-1][0] < max(rates):
        points.append(transform.point(coefficients, centred, step))
        step /= 2
    bpp, error = np.transpose(points)
    return list(PchipInterpolator(bpp, 10 * np.log10((2**depth - 1) ** 2 / error), extrapolate=False)(rates))


def main() -> None:
    parser = argparse.ArgumentParser("scripts/benchmark wavelets", description=__doc__)
    parser.add_argument("--corpus", type=Path, default=os.environ.get("XSGATE_CORPUS"), help="raw pictures")
    files = pictures(parser, parser.parse_args().corpus, "yuv422p10")
    corpus = [read_picture(file) for file in files]
    psnr = {
        name: np.array([psnr_at(transform, each.planes, each.depth, (1, 3)) for each in corpus])
        for name, transform in TRANSFORMS.items()
    }
    base, *others = psnr
    rows = [
        [name, *(f"{low:+.1f} / {high:+.1f}" for low, high in psnr[name] - psnr[base])] for name in others
    ]
    print_table(f"Gain in dB over {base}, at 1 / 3 bpp", files, rows)


if __name__ == "__main__":
    main()

"""Band weights: how much finer than the rest each band is quantised."""

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from xsgate.codec.picture import SAMPLINGS, Format
from xsgate.codec.weight_tables import TABLES

Weights = list[tuple[int, int]]  # the gain and the priority of each band

# The energy in the picture of a unit error in each coded component.
_RGB_ENERGY = (3, 11 / 16, 11 / 16, 1)
_BAYER_ENERGY = (4, 3 / 4, 3 / 4, 1 / 2)
# What the eye adds, in quarters of an octave, from the finest diagonal detail to the coarsest bands. Chosen
# for the least S-CIELAB difference in the worst crop that keeps VMAF and MS-SSIM.
_VISUAL_LUMA = (0, 1, 4, 5, 7, 8)
_VISUAL_CHROMA = (0, 1, 3, 4, 5, 9)
_VISUAL_RGB_CHROMA = (1, 1, 3, 3, 5, 5)
_SCALES = (5, 1, 3, 4, 5)  # the place in those lists, by wavelet level


def band_weights(format: Format, levels: tuple[int, int], goal: str) -> Weights:
    horizontal, vertical = levels
    kind = "rgb" if format.rgb else "4:2:0" if format.sampling == "4:2:0" else "plain"
    table = TABLES.get((kind, vertical, horizontal)) if goal == "psnr" else None
    if table is None or len(format.shapes) != 3:
        return derived_weights(format, levels, goal)
    return list(zip(map(int, table[0]), map(int, table[1].split()), strict=True))


def derived_weights(format: Format, levels: tuple[int, int], goal: str) -> Weights:
    """Weights that spread the error evenly: a band's step shrinks as its effect on the picture grows."""
    energy: Sequence[float] = _BAYER_ENERGY if format.bayer else _RGB_ENERGY if format.rgb else (1,) * 4
    importance = []
    for component, level_x, level_y, high_x, high_y in _bands(format, *levels):
        octaves = math.log2(energy[component] * _energy(level_x, high_x) * _energy(level_y, high_y)) / 2
        if goal == "visual":
            scale = 5 if not (high_x or high_y) else _SCALES[min(level_x, 4)] - (high_x and high_y)
            chroma = _VISUAL_RGB_CHROMA if format.rgb or format.bayer else _VISUAL_CHROMA
            octaves += (chroma[scale] + (component == 2) if component in (1, 2) else _VISUAL_LUMA[scale]) / 4
        importance.append(round(octaves * 4096))  # whole numbers, so that every machine ranks ties alike
    gains, fractions = zip(*(divmod(value - min(importance), 4096) for value in importance), strict=True)
    ranking = sorted(range(len(gains)), key=lambda band: -fractions[band])
    return [(gain, ranking.index(band)) for band, gain in enumerate(gains)]


def _bands(format: Format, horizontal: int, vertical: int) -> Iterator[tuple[int, int, int, bool, bool]]:
    """In band order: the component, the level in each direction, and whether each is high-pass."""
    factors = SAMPLINGS["4:4:4" if format.bayer else format.sampling]
    depths = list(enumerate(vertical - (sy - 1) for _, sy in factors))
    yield from ((component, horizontal, depth, False, False) for component, depth in depths)
    for level in range(horizontal, 0, -1):
        yield from ((component, level, min(level, depth), True, False) for component, depth in depths)
        for high_x in (False, True):
            yield from (
                (component, level, level, high_x, True) for component, depth in depths if level <= depth
            )
    if format.bayer:
        yield 3, 0, 0, False, False


@cache
def _energy(level: int, high: bool) -> float:
    """The energy of what one coefficient becomes, in one direction."""
    low_pass, high_pass = np.array([1, 2, 1]) / 2, np.array([-1, -2, 6, -2, -1]) / 8
    wave = np.ones(1)
    for step in range(level):
        spread = np.zeros(2 * len(wave))
        spread[::2] = wave
        wave = np.convolve(spread, high_pass if high and step == 0 else low_pass)
    return float(np.square(wave).sum())

"""Between transfer curves, primaries and unusual matrices, by way of the light that a display gives.

Light is counted in 10000 cd/m². As in ITU-R BT.2408, SDR white is 203 cd/m² and HLG is shown at 1000.
"""

import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xsgate.gateway import _native
from xsgate.gateway.media.base import Planes
from xsgate.gateway.media.conversion import colour, matrix
from xsgate.gateway.media.conversion.colour import HLG, ICTCP, LINEAR, PQ, SDR, ST428, XYZ, Space
from xsgate.gateway.profile import Video

Array = NDArray[Any]

_BAND_PIXELS = 1 << 17
_WHITE, _PEAK = 0.0203, 0.1
_HLG_GAMMA = 1.2
_LUMINANCE = (0.2627, 0.6780, 0.0593)
_D65 = (0.3127, 0.3290)
_CHROMATICITIES = {  # of red, green, blue and white
    1: ((0.640, 0.330), (0.300, 0.600), (0.150, 0.060), _D65),
    9: ((0.708, 0.292), (0.170, 0.797), (0.131, 0.046), _D65),
    11: ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060), _D65),  # its greenish white is taken to be white
    12: ((0.680, 0.320), (0.265, 0.690), (0.150, 0.060), _D65),
}
_LMS_FROM_BT2020 = np.array([[1688, 2146, 262], [683, 2951, 462], [99, 309, 3688]]) / 4096
_M1, _M2, _C1, _C2, _C3 = 2610 / 16384, 2523 / 32, 3424 / 4096, 2413 / 128, 2392 / 128
_A, _B, _C = 0.17883277, 0.28466892, 0.55991073


def _to_pq(light: Array) -> Array:
    return np.asarray(((_C1 + _C2 * light**_M1) / (1 + _C3 * light**_M1)) ** _M2)


def _from_pq(signal: Array) -> Array:
    root = np.minimum(signal, 1) ** (1 / _M2)
    return np.asarray((np.maximum(root - _C1, 0) / (_C2 - _C3 * root)) ** (1 / _M1))


# For HLG, to and from the light of the scene.
_TO_LIGHT: dict[int, Callable[[Array], Array]] = {
    SDR: lambda signal: _WHITE * signal**2.4,
    PQ: _from_pq,
    HLG: lambda signal: np.where(signal <= 0.5, signal**2 / 3, (np.exp((signal - _C) / _A) + _B) / 12),
    LINEAR: lambda signal: _WHITE * signal,
    ST428: lambda signal: _WHITE * signal**2.6 * 52.37 / 48,
}
_TO_SIGNAL: dict[int, Callable[[Array], Array]] = {
    SDR: lambda light: (light / _WHITE) ** (1 / 2.4),
    PQ: _to_pq,
    HLG: lambda light: np.where(light <= 1 / 12, np.sqrt(3 * light), _A * np.log(abs(12 * light - _B)) + _C),
}


def _knee(light: Array) -> Array:
    """The gain that rolls the highlights of a 1000 cd/m² picture off into SDR (ITU-R BT.2390)."""
    peak, white = _to_pq(np.array([_PEAK, _WHITE]))
    signal, top = np.minimum(_to_pq(light) / peak, 1), white / peak
    start = 1.5 * top - 0.5
    t = np.maximum(signal - start, 0) / (1 - start)
    rolled = (
        (2 * t**3 - 3 * t**2 + 1) * start + (t**3 - 2 * t**2 + t) * (1 - start) + (3 - 2 * t) * t**2 * top
    )
    return np.where(signal > start, _from_pq(rolled * peak) / light, 1)


def _to_xyz(primaries: int) -> Array:
    if primaries == XYZ:
        return np.eye(3)
    x, y = np.transpose(_CHROMATICITIES[primaries])
    colours = np.array([x / y, np.ones(4), (1 - x - y) / y])
    return np.asarray(colours[:, :3] * np.linalg.solve(colours[:, :3], colours[:, 3]))


def between_primaries(before: int, after: int) -> Array:
    return np.asarray(np.linalg.inv(_to_xyz(after)) @ _to_xyz(before))


def as_sdr_light(signal: Array, transfer: int) -> tuple[Array, Array]:
    """Each level's light, and the gain that makes SDR of a pixel whose largest component has that level."""
    light = np.maximum(_TO_LIGHT[transfer](signal), 1e-12)
    shown = _PEAK * light**_HLG_GAMMA if transfer == HLG else light
    return light, shown / light / _WHITE * (1 if transfer == SDR else _knee(shown))


@functools.lru_cache(maxsize=8)
def _regrader(source: Video, space: Space, target: Video) -> _native.Regrader:
    chain, points, wanted = _native.Regrader(), np.array(_native.Regrader.points()), colour.space(target)

    def table(function: Callable[[Array], Array]) -> list[float]:
        values = function(points)
        return list(np.where(values < 1e-15, 0, values).tolist())  # denormal floats are slow

    def mix(gains: Array) -> None:
        if not np.allclose(gains, np.eye(3)):
            chain.add_matrix(np.pad(gains, ((0, 0), (0, 1))).tolist())

    def change_primaries(before: int, after: int) -> None:
        mix(between_primaries(before, after))

    chain.add_matrix(np.linalg.inv(matrix.from_rgb(source, space))[:3].tolist())
    if space.matrix == ICTCP or (space.primaries, space.transfer) != (wanted.primaries, wanted.transfer):
        chain.add_curve(table(_TO_LIGHT[space.transfer]))
        if space.matrix == ICTCP:
            mix(np.linalg.inv(_LMS_FROM_BT2020))
        if space.transfer == HLG != wanted.transfer:
            chain.add_gain(_LUMINANCE, table(lambda scene: _PEAK * scene ** (_HLG_GAMMA - 1)))
        change_primaries(space.primaries, wanted.primaries)
        if space.transfer in (PQ, HLG) and wanted.transfer == SDR:
            chain.add_gain((0, 0, 0), table(_knee))
        elif wanted.transfer == HLG != space.transfer:
            chain.add_gain((0, 0, 0), table(lambda light: np.minimum(1, _PEAK / light)))
            chain.add_gain(_LUMINANCE, table(lambda light: (light / _PEAK) ** (1 / _HLG_GAMMA) / light))
        chain.add_curve(table(lambda light: np.minimum(_TO_SIGNAL[wanted.transfer](light), 1)))
    chain.add_matrix(matrix.from_rgb(target)[:3].tolist())
    return chain


@functools.cache
def _threads(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(min(len(os.sched_getaffinity(0)), 8), "regrade")


def convert(planes: Planes, source: Video, space: Space, target: Video) -> Planes:
    """Converts between formats without subsampling. `space` is what the source's samples really mean."""
    inputs = [np.ascontiguousarray(plane, np.uint16) for plane in planes[:3]]
    if len(inputs) == 1:
        inputs, source = inputs * 3, source.replace(sampling="RGB")
    outputs = [np.empty(inputs[0].shape, np.uint16) for _ in target.format.shapes[:3]]
    regrader, rows = _regrader(source, space, target), max(1, _BAND_PIXELS // inputs[0].shape[1])

    def convert_band(top: int) -> None:
        before, after = ([plane[top : top + rows] for plane in each] for each in (inputs, outputs))
        regrader.apply(before, after, target.depth)

    list(_threads(os.getpid()).map(convert_band, range(0, len(inputs[0]), rows)))
    converted = [plane.astype(target.format.dtype, copy=False) for plane in outputs]
    return [*converted, *matrix.alpha(planes, source, target)]

"""Colour arithmetic in floating point.

The gateway's converter is built for speed. Here a conversion must add no dither and one rounding only, since
its error is measured along with the codec's. Float pictures are arrays of 3 x rows x columns.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xsgate.gateway.media import Frame
from xsgate.gateway.media.conversion.matrix import from_rgb
from xsgate.gateway.profile import Video

Floats = NDArray[np.floating[Any]]

REFERENCE_WHITE = 203  # cd/m2 of SDR white in an HDR picture (ITU-R BT.2408)
_CHROMA_STEPS = {"4:2:0": (2, 2), "4:2:2": (1, 2)}
_PQ_M1, _PQ_M2 = 2610 / 16384, 2523 / 32
_PQ_C1, _PQ_C2, _PQ_C3 = 3424 / 4096, 2413 / 128, 2392 / 128


def _primaries(red: tuple[float, float], green: tuple[float, float], blue: tuple[float, float]) -> Floats:
    columns = np.array([(x / y, 1, (1 - x - y) / y) for x, y in (red, green, blue, (0.3127, 0.329))]).T
    return np.asarray(columns[:, :3] * np.linalg.solve(columns[:, :3], columns[:, 3]))


BT709_TO_XYZ = _primaries((0.64, 0.33), (0.3, 0.6), (0.15, 0.06))
BT2020_TO_XYZ = _primaries((0.708, 0.292), (0.17, 0.797), (0.131, 0.046))


def xyz_matrix(colorimetry: str) -> Floats:
    return BT2020_TO_XYZ if colorimetry in ("BT2020", "BT2100") else BT709_TO_XYZ


def mix(matrix: Floats, picture: Floats) -> Floats:
    # Not a matrix product, whose BLAS would start a thread for every core in every worker.
    return np.asarray(np.einsum("ij,jyx->iyx", matrix.astype(picture.dtype), picture))


def to_rgb(frame: Frame) -> Floats:
    """R'G'B' from 0 to 1, with the chroma interpolated."""
    return np.clip(np.stack(_convert(frame, np.eye(4), "RGB")), 0, 1)


def recast(frame: Frame, video: Video) -> Frame:
    """The frame in another sampling, depth, range or matrix."""
    if same_layout(frame.video, video):
        return Frame(video, frame.planes)
    planes = _convert(frame, from_rgb(video), video.sampling)
    return Frame(
        video, [np.rint(plane).clip(0, 2**video.depth - 1).astype(video.format.dtype) for plane in planes]
    )


def same_layout(first: Video, second: Video) -> bool:
    return first.sampling == second.sampling and np.array_equal(from_rgb(first), from_rgb(second))


def to_light(rgb: Floats, transfer: str, peak: float) -> Floats:
    """The light that a display gives, with reference white at 1. `peak` is an HDR display's, in cd/m2."""
    if transfer == "SDR":
        return rgb**2.4
    if transfer == "PQ":
        return np.minimum(pq_to_nits(rgb), peak) / REFERENCE_WHITE
    scene = np.where(rgb <= 0.5, rgb**2 / 3, (np.exp((rgb - 0.55991073) / 0.17883277) + 0.28466892) / 12)
    gamma = 1.2 + 0.42 * float(np.log10(peak / 1000))
    gain = np.maximum(mix(BT2020_TO_XYZ[1:2], scene), 1e-9) ** (gamma - 1)
    return np.asarray(scene * gain * (peak / REFERENCE_WHITE))


def pq_to_nits(signal: Floats) -> Floats:
    root = signal ** (1 / _PQ_M2)
    return np.asarray(10000 * (np.maximum(root - _PQ_C1, 0) / (_PQ_C2 - _PQ_C3 * root)) ** (1 / _PQ_M1))


def nits_to_pq(nits: Floats) -> Floats:
    power = (np.maximum(nits, 0) / 10000) ** _PQ_M1
    return np.asarray(((_PQ_C1 + _PQ_C2 * power) / (1 + _PQ_C3 * power)) ** _PQ_M2)


def _convert(frame: Frame, rgb_to_samples: Floats, sampling: str) -> list[Floats]:
    matrix = (rgb_to_samples @ np.linalg.inv(from_rgb(frame.video)))[:3].round(12).astype(np.float32)
    planes: list[Floats] = [plane.astype(np.float32) for plane in frame.planes]
    if len(planes) == 1:
        planes += [np.full_like(planes[0], 2 ** (frame.video.depth - 1))] * 2
    steps, shape = _CHROMA_STEPS.get(frame.video.sampling, (1, 1)), planes[0].shape
    if np.count_nonzero(matrix[:, :3]) > 3:  # the planes mix, so they must be of one size
        planes[1:] = [_resample(plane, steps, (1, 1), shape) for plane in planes[1:]]
        planes, steps = list(mix(matrix[:, :3], np.stack(planes)) + matrix[:, 3, None, None]), (1, 1)
    else:
        planes = [plane * matrix[n, n] + matrix[n, 3] for n, plane in enumerate(planes)]
    chroma = [] if sampling == "4:0:0" else planes[1:]
    return [
        planes[0],
        *(_resample(plane, steps, _CHROMA_STEPS.get(sampling, (1, 1)), shape) for plane in chroma),
    ]


def _resample(plane: Floats, have: tuple[int, int], want: tuple[int, int], shape: tuple[int, ...]) -> Floats:
    """Linear filters, with chroma sited as in video: on the even columns, and between the rows."""
    if have[1] != want[1]:
        edged = np.pad(plane, ((0, 0), (1, 2)), "edge")
        if want[1] == 2:
            plane = (edged[:, :-3:2] + 2 * edged[:, 1:-2:2] + edged[:, 2:-1:2]) / 4
        else:
            plane = np.stack([edged[:, 1:-1], (edged[:, 1:-1] + edged[:, 2:]) / 2], 2).reshape(len(plane), -1)
    if have[0] != want[0]:
        edged = np.pad(plane, ((1, 2), (0, 0)), "edge")
        if want[0] == 2:
            plane = (edged[1:-2:2] + edged[2:-1:2]) / 2
        else:
            rows = [(3 * edged[1:-1] + edged[:-2]) / 4, (3 * edged[1:-1] + edged[2:]) / 4]
            plane = np.stack(rows, 1).reshape(-1, plane.shape[1])
    return plane[: shape[0] // want[0], : shape[1] // want[1]]  # JPEG XS rounds half an odd size down

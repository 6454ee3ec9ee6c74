"""The arithmetic between RGB and YCbCr, exact to the last bit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xsgate.gateway.media.base import Planes
from xsgate.gateway.media.conversion import colour
from xsgate.gateway.profile import Video

_RED_AND_BLUE_SHARES = {1: (0.2126, 0.0722), 6: (0.299, 0.114), 9: (0.2627, 0.0593)}


def from_rgb(video: Video) -> NDArray[Any]:
    """The matrix that takes (red, green, blue, 1), each from 0 to 1, to a video's three samples and 1."""
    top, step = (1 << video.depth) - 1, 1 << (video.depth - 8)
    black, span, chroma_span = (0, top, top) if video.range == "full" else (16 * step, 219 * step, 224 * step)
    matrix = np.eye(4)
    if video.rgb:
        matrix[:3] *= span
        matrix[:3, 3] = black
        return matrix
    red, blue = _RED_AND_BLUE_SHARES[colour.matrix(video)]
    luma = np.array([red, 1 - red - blue, blue])
    matrix[0] = *luma * span, black
    matrix[1] = *((0, 0, 1) - luma) * chroma_span / (2 - 2 * blue), 128 * step
    matrix[2] = *((1, 0, 0) - luma) * chroma_span / (2 - 2 * red), 128 * step
    return matrix


def apply(matrix: NDArray[Any], planes: Planes, video: Video) -> list[NDArray[Any]]:
    """One plane of a video's samples for each row of the matrix, whose last column is an offset."""
    inputs = [plane.astype(np.float32) for plane in planes]
    outputs = []
    for *gains, offset in matrix.astype(np.float32):
        total = np.full(inputs[0].shape, offset + 0.5, np.float32)
        for gain, plane in zip(gains, inputs, strict=True):
            if abs(gain) > 1e-7:
                total += gain * plane
        outputs.append(total.clip(0, (1 << video.depth) - 1, out=total).astype(video.format.dtype))
    return outputs


def convert(planes: Planes, source: Video, target: Video) -> Planes:
    """Converts between formats without subsampling, and keeps alpha where both have it."""
    colours = min(3, len(target.format.shapes))
    matrix = from_rgb(target) @ np.linalg.inv(from_rgb(source))
    converted = apply(matrix[:colours], planes[:3], target)
    if len(target.format.shapes) == 4:
        top = (1 << target.depth) - 1
        opacity = [top / ((1 << source.depth) - 1), 0] if len(planes) == 4 else [0, top]
        converted += apply(np.array([opacity]), planes[-1:], target)
    return converted

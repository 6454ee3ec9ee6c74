"""The arithmetic between RGB and YCbCr, exact to the last bit."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xsgate.gateway.media.base import Planes
from xsgate.gateway.media.conversion import colour
from xsgate.gateway.profile import Video

_RED_AND_BLUE_SHARES = {
    1: (0.2126, 0.0722),
    6: (0.299, 0.114),
    9: (0.2627, 0.0593),
    4: (0.30, 0.11),
    7: (0.212, 0.087),
}
_YCGCO: NDArray[Any] = np.array([[1, 2, 1], [-1, 2, -1], [2, 0, -2]]) / 4
_ICTCP: dict[int, NDArray[Any]] = {  # from long, medium and short instead of red, green and blue
    colour.PQ: np.array([[2048, 2048, 0], [6610, -13613, 7003], [17933, -17390, -543]]) / 4096,
    colour.HLG: np.array([[2048, 2048, 0], [3625, -7465, 3840], [9500, -9212, -288]]) / 4096,
}


def from_rgb(video: Video, space: colour.Space | None = None) -> NDArray[Any]:
    """The matrix that takes (red, green, blue, 1), each from 0 to 1, to a video's three samples and 1."""
    top, step = (1 << video.depth) - 1, 1 << (video.depth - 8)
    black, span, chroma_span = (0, top, top) if video.range == "full" else (16 * step, 219 * step, 224 * step)
    matrix = np.eye(4)
    if video.rgb:
        matrix[:3] *= span
        matrix[:3, 3] = black
        return matrix
    matrix[:3, :3] = _gains(space or colour.space(video)) * [[span], [chroma_span], [chroma_span]]
    matrix[:3, 3] = black, 128 * step, 128 * step
    return matrix


def _gains(space: colour.Space) -> NDArray[Any]:
    if space.matrix == colour.YCGCO:
        return _YCGCO
    if space.matrix == colour.ICTCP:
        return _ICTCP.get(space.transfer, _ICTCP[colour.PQ])
    red, blue = _RED_AND_BLUE_SHARES[space.matrix]
    luma = np.array([red, 1 - red - blue, blue])
    return np.array([luma, ((0, 0, 1) - luma) / (2 - 2 * blue), ((1, 0, 0) - luma) / (2 - 2 * red)])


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


def convert(planes: Planes, source: Video, space: colour.Space, target: Video) -> Planes:
    """Converts between formats without subsampling. `space` is what the source's samples really mean."""
    colours = min(3, len(target.format.shapes))
    matrix = from_rgb(target) @ np.linalg.inv(from_rgb(source, space))
    return [*apply(matrix[:colours], planes[:3], target), *alpha(planes, source, target)]


def alpha(planes: Planes, source: Video, target: Video) -> Planes:
    """The target's alpha plane, if it has one."""
    if len(target.format.shapes) < 4:
        return []
    top = (1 << target.depth) - 1
    opacity = [top / ((1 << source.depth) - 1), 0] if len(planes) == 4 else [0, top]
    return apply(np.array([opacity]), planes[-1:], target)

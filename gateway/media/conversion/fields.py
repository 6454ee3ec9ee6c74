"""Between whole frames and the pictures that are coded: the frame itself, or its two fields."""

from collections.abc import Sequence

import numpy as np

from xsgate.gateway.media.base import Planes
from xsgate.gateway.profile import Video


def first_rows(video: Video) -> tuple[int, ...]:
    """The row of the frame at which each picture starts, in the order of time."""
    return {"progressive": (0,), "interlaced-bff": (1, 0)}.get(video.scan, (0, 1))


def split(planes: Planes, video: Video) -> list[Planes]:
    """Views of a frame's pictures, in the order of time."""
    return [[plane[row :: video.fields] for plane in planes] for row in first_rows(video)]


def weave(pictures: Sequence[Planes], video: Video) -> Planes:
    """The frame that the pictures make."""
    if video.fields == 1:
        return pictures[0]
    planes = [np.empty((2 * len(plane), plane.shape[1]), plane.dtype) for plane in pictures[0]]
    for views, picture in zip(split(planes, video), pictures, strict=True):
        for view, plane in zip(views, picture, strict=True):
            view[:] = plane
    return planes

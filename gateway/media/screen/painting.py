"""How a video's samples become the colours of an SDR screen with BT.709 primaries."""

import numpy as np

from xsgate.gateway import _native
from xsgate.gateway.media.base import Planes
from xsgate.gateway.media.conversion import colour, matrix, regrade
from xsgate.gateway.profile import Video

_BT709, _BT2020 = 1, 9
_TABLE_SIZE = 4096


def painter_for(video: Video) -> _native.ScreenPainter:
    to_rgb = np.linalg.inv(matrix.from_rgb(video))[:3]
    if video.sampling == "4:0:0":
        to_rgb[:, 3] += to_rgb[:, 1:3].sum(axis=1) * (1 << video.depth - 1)
        to_rgb[:, 1:3] = 0
    levels = np.linspace(0, 1, _TABLE_SIZE if colour.is_wide(video) or video.transfer != "SDR" else 0)
    light, gain = regrade.as_sdr_light(levels, colour.space(video).transfer)
    gamut = regrade.between_primaries(_BT2020 if colour.is_wide(video) else _BT709, _BT709)
    return _native.ScreenPainter(*(table.ravel().tolist() for table in (to_rgb, light, gain, gamut)))


def three_planes(planes: Planes) -> Planes:
    """What a painter takes: alpha is left out, and grey stands for all three."""
    rows = [
        plane if plane.strides[1] == plane.itemsize else np.ascontiguousarray(plane) for plane in planes[:3]
    ]
    return rows if len(rows) == 3 else rows[:1] * 3

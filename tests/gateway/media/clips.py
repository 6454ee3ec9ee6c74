"""Small pictures and clips for the tests."""

from fractions import Fraction

import av
import numpy as np

from gateway.media import Frame, open_sink, open_source
from gateway.profile import make_profile


def profile(video, **keys):
    base = make_profile({"video": video})
    return base.replace(video=base.video.replace(**keys))


def noise(video, seed=0):
    random = np.random.default_rng(seed)
    return [random.integers(0, 1 << video.depth, shape, video.format.dtype) for shape in video.format.shapes]


def flat(video, *levels):
    return [
        np.full(shape, level, video.format.dtype)
        for shape, level in zip(video.format.shapes, levels, strict=True)
    ]


def write(path, video, pictures, notify=print):
    with open_sink(path, decoded=True, notify=notify) as sink:
        for index, planes in enumerate(pictures):
            sink.write(Frame(video, planes, index=index))
    return path


def read(path, link=None, **options):
    with open_source(path, link, **options) as source:
        return [[plane.copy() for plane in frame.planes] for frame in source]


def same(pictures, others):
    return len(pictures) == len(others) and all(
        np.array_equal(plane, other)
        for picture, twin in zip(pictures, others, strict=True)
        for plane, other in zip(picture, twin, strict=True)
    )


def write_still(path, array, pixel_format, encoder):
    """A still that PyAV wrote without our code."""
    frame = av.VideoFrame.from_ndarray(array, pixel_format)
    context = av.CodecContext.create(encoder, "w")
    context.width, context.height, context.pix_fmt = frame.width, frame.height, pixel_format
    context.time_base = Fraction(1, 25)
    path.write_bytes(b"".join(map(bytes, context.encode(frame) + context.encode(None))))
    return path

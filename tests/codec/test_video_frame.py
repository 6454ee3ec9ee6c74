from fractions import Fraction

import av
import numpy as np
import pytest

from tests.codec.pictures import picture, same
from xsgate import codec
from xsgate.codec import Format


@pytest.mark.parametrize(
    ("format", "name"),
    [
        (Format(100, 100), "yuv422p10le"),
        (Format(100, 50, "4:2:0", 10), "yuv420p10le"),
        (Format(33, 17, "4:4:4", 12, rgb=True), "gbrp12le"),
        (Format(33, 17, "4:4:4:4", 8, rgb=True), "gbrap"),
        (Format(34, 17, "4:2:2:4", 16), "yuva422p16le"),
        (Format(33, 17, "4:0:0", 8), "gray"),
        (Format(32, 16, "4:0:0", 16, bayer="GRBG"), "bayer_grbg16le"),
    ],
)
def test_round_trip(format, name):
    planes = picture(format, "noise")
    frame = codec.to_video_frame(codec.Picture(planes, format.depth, format.rgb, format.bayer))
    back = codec.from_video_frame(frame)
    assert (frame.format.name, back.format) == (name, format)
    assert same(back.planes, planes)


@pytest.mark.parametrize(
    "name", ["rgb24", "bgr24", "argb", "bgr0", "gbrp", "rgb48be", "rgba64le", "gbrp10le"]
)
def test_planes_are_red_green_blue(name):
    pixels = np.broadcast_to(np.array([250, 120, 10], "u1"), (16, 24, 3)).copy()
    result = codec.from_video_frame(av.VideoFrame.from_ndarray(pixels, "rgb24").reformat(format=name))
    assert result.rgb
    assert [plane[5, 5] >> (result.depth - 8) for plane in result.planes[:3]] == pytest.approx(
        [250, 120, 10], abs=1
    )


def test_decoding_straight_into_a_frame():
    data = codec.encode(picture(Format(100, 100)))
    frame = av.VideoFrame(100, 100, "yuv422p10le")
    codec.decode(data, out=codec.from_video_frame(frame))
    assert same(codec.from_video_frame(frame).planes, codec.decode(data).planes)


def test_frame_stored_bottom_up():
    planes = picture(Format(64, 32), "noise")
    frame = codec.to_video_frame(codec.Picture(planes, 10))
    graph = av.filter.Graph()
    source = graph.add_buffer(width=64, height=32, format=frame.format, time_base=Fraction(1, 25))
    graph.link_nodes(source, graph.add("vflip"), graph.add("buffersink")).configure()
    graph.push(frame)
    flipped = graph.pull()
    assert flipped.planes[0].line_size < 0
    assert same(codec.from_video_frame(flipped).planes, [plane[::-1] for plane in planes])


def test_other_formats_name_the_fix():
    with pytest.raises(ValueError, match="reformat the frame"):
        codec.from_video_frame(av.VideoFrame(16, 16, "nv12"))
    with pytest.raises(ValueError, match="no pixel format"):
        codec.pixel_format(Format(16, 16, depth=11))

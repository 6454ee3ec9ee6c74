import numpy as np
import pytest

from xsgate.gateway.media.screen import painting
from xsgate.gateway.profile import Video

BARS = (
    np.array([[1, 1, 1], [1, 1, 0], [0, 1, 1], [0, 1, 0], [1, 0, 1], [1, 0, 0], [0, 0, 1], [0, 0, 0]]) * 0.75
)
SHARES = {
    "BT601": (0.299, 0.114),
    "BT709": (0.2126, 0.0722),
    "BT2020": (0.2627, 0.0593),
    "BT2100": (0.2627, 0.0593),
}


@pytest.fixture(autouse=True, params=["scalar", None])
def level(request, monkeypatch):
    if request.param:
        monkeypatch.setenv("XSGATE_SIMD", request.param)


def video_of(**keys):
    return Video.model_validate({"size": "34x8", "rate": 25} | keys)


def painted(video, planes, earlier=None, parity=None):
    out = np.zeros((video.height, video.width + 3), np.uint32)
    painting.painter_for(video).paint(painting.three_planes(planes), earlier, parity, out[:, :-3])
    assert not out[:, -3:].any()
    return np.stack([out[:, :-3] >> shift & 255 for shift in (16, 8, 0)], axis=2).astype(int)


def shown(video, rgb):
    """The screen's colour for a flat picture of this R'G'B'."""
    (red, blue), scale = SHARES[video.colorimetry], 2 ** (video.depth - 8)
    luma = np.dot(rgb, (red, 1 - red - blue, blue))
    chroma = np.array([(rgb[2] - luma) / (2 - 2 * blue), (rgb[0] - luma) / (2 - 2 * red)])
    top = 2**video.depth - 1
    if video.range == "full":
        values = [luma * top, *(chroma * top + 128 * scale), top]
    else:
        values = [(16 + 219 * luma) * scale, *((128 + 224 * chroma) * scale), top]
    planes = [
        np.full(shape, round(v), video.format.dtype)
        for shape, v in zip(video.format.shapes, values, strict=False)
    ]
    pixels = painted(video, planes)
    assert (pixels == pixels[0, 0]).all()
    return pixels[0, 0]


@pytest.mark.parametrize("colorimetry", ["BT601", "BT709"])
@pytest.mark.parametrize("range", ["narrow", "full"])
@pytest.mark.parametrize(("sampling", "depth"), [("4:2:2", 10), ("4:2:0", 8), ("4:4:4", 12), ("4:2:2:4", 16)])
def test_bars_have_their_colours(colorimetry, range, sampling, depth):
    video = video_of(colorimetry=colorimetry, range=range, sampling=sampling, depth=depth)
    for rgb in BARS:
        assert abs(shown(video, rgb) - 255 * rgb).max() <= (1.5 if depth == 8 else 0.8)


def test_rgb_is_exact_and_grey_is_grey():
    planes = list(np.random.default_rng(0).integers(0, 256, (3, 8, 34), np.uint8))
    assert np.array_equal(painted(video_of(sampling="RGB", depth=8), planes), np.stack(planes, axis=2))
    grey = painted(video_of(sampling="4:0:0", depth=8, range="full"), planes[:1])
    assert np.array_equal(grey, np.stack(planes[:1] * 3, axis=2))
    narrow = painted(
        video_of(sampling="RGB", range="narrow"), [np.full((8, 34), v, np.uint16) for v in (64, 940, 1019)]
    )
    assert narrow[0, 0].tolist() == [0, 255, 255]


def test_bt709_colours_in_a_bt2020_picture_come_back():
    to_2020 = np.array([[0.6274, 0.3293, 0.0433], [0.0691, 0.9195, 0.0114], [0.0164, 0.0880, 0.8956]])
    for rgb in BARS + 0.2:
        assert (
            abs(
                shown(video_of(colorimetry="BT2020", depth=12), (to_2020 @ rgb**2.4) ** (1 / 2.4)) - 255 * rgb
            ).max()
            <= 2
        )


@pytest.mark.parametrize(
    ("transfer", "grey_card", "white", "peak"), [("PQ", 0.38, 0.58, 0.752), ("HLG", 0.38, 0.75, 1.0)]
)
def test_hdr_keeps_its_midtones_and_compresses_its_highlights(transfer, grey_card, white, peak):
    """The levels are BT.2408's: 26, 203 and 1000 cd/m2."""
    video = video_of(transfer=transfer)
    levels = [shown(video, np.full(3, signal)) for signal in (0, grey_card, white, (white + peak) / 2, peak)]
    assert all(level.max() - level.min() <= 1 for level in levels)
    black, grey, paper, highlight, brightest = (level[1] for level in levels)
    assert black == 0 and abs(grey - 255 * (26 / 203) ** (1 / 2.4)) <= 2
    assert 220 < paper < highlight < brightest == 255


@pytest.mark.parametrize("parity", [0, 1])
@pytest.mark.parametrize("depth", [8, 10])
def test_deinterlacing_combs_nothing_that_moves_and_keeps_all_that_is_still(parity, depth):
    video = video_of(sampling="RGB", depth=depth, scan="interlaced")

    def frame(time):
        plane = np.zeros((8, 34), video.format.dtype)
        plane[3, 30:] = 2**depth - 1  # a still line that only one field has
        for field in (0, 1):
            plane[field::2, 6 * (time + field) :][:, :4] = 2**depth - 1
        return [plane] * 3

    expected = np.zeros((8, 34), int)
    expected[3, 30:], expected[:, 6 * (2 + parity) :][:, :4] = 255, 255
    assert np.array_equal(painted(video, frame(2), frame(0), parity)[:, :, 0], expected)
    assert np.array_equal(painted(video, frame(2), None, parity)[:, :30, 0], expected[:, :30])

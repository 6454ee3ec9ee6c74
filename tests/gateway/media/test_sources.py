import wave
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from itertools import islice
from threading import Thread

import numpy as np
import pytest

from tests.gateway.clips import flat, noise, profile, read, same, write, write_still
from xsgate.gateway.errors import UserError
from xsgate.gateway.media import RawLayout, open_source
from xsgate.gateway.media.base import FRAMES_KEPT
from xsgate.gateway.profile.video import SAMPLINGS


def counting(video, count):
    """Frames whose luma tells which they are."""
    return [flat(video, 20 + 10 * index, 128, 128) for index in range(count)]


def numbers(pictures, row=0):
    return [round((int(planes[0][row, 0]) - 20) / 10) for planes in pictures]


@pytest.mark.parametrize("sampling", SAMPLINGS)
@pytest.mark.parametrize("name", ["2x2p50", "33x17p50", "320x180i50"])
def test_the_pattern_has_the_profiles_format(name, sampling):
    link = profile(name, sampling=sampling, depth=12)
    for pattern in ("pattern", "pattern:black", "pattern:noise"):
        planes = open_source(pattern, link).read().planes
        assert [plane.shape for plane in planes] == link.video.format.shapes
        assert max(plane.max() for plane in planes) < 4096


def test_the_bars_have_the_standard_levels():
    planes = open_source("pattern", profile("320x180p50")).read().planes
    yellow, blue = ([int(plane[0, plane.shape[1] * n // 16]) for plane in planes] for n in (3, 13))
    assert (yellow, blue) == ([674, 176, 543], [111, 848, 481])


def test_the_pattern_moves_and_leaves_kept_frames_alone():
    source = open_source("pattern", profile("320x180p50"))
    first = source.read().planes
    copy = [plane.copy() for plane in first]
    for frame in islice(source, FRAMES_KEPT):
        assert not same([frame.planes], [copy])
    assert same([first], [copy])


@pytest.mark.parametrize("suffix", [".raw", ".y4m", ".mkv"])
def test_a_looped_file_repeats(tmp_path, suffix):
    link = profile("32x16p50 8-bit")
    path = write(tmp_path / f"three{suffix}", link.video, counting(link.video, 3))
    assert numbers(read(path, link)) == [0, 1, 2]
    with open_source(path, link, loop=True) as source:
        frames = list(islice(source, 7))
    assert numbers(frame.planes for frame in frames) == [0, 1, 2, 0, 1, 2, 0]
    assert [frame.index for frame in frames] == list(range(7))


@pytest.mark.parametrize(
    ("wanted", "top", "bottom"),
    [
        ("32x16p100", [0, 0, 1, 1, 2, 2, 3, 3], [0, 0, 1, 1, 2, 2, 3, 3]),
        ("32x16p25", [0, 2], [0, 2]),
        ("32x16i50", [0, 2], [1, 3]),
    ],
)
def test_a_clip_keeps_its_speed(tmp_path, wanted, top, bottom):
    video = profile("32x16p50 8-bit").video
    pictures = read(write(tmp_path / "a.y4m", video, counting(video, 4)), profile(f"{wanted} 8-bit"))
    assert (numbers(pictures), numbers(pictures, row=1)) == (top, bottom)


@pytest.mark.parametrize("suffix", [".y4m", ".mkv"])
@pytest.mark.parametrize("scan", ["interlaced", "interlaced-bff"])
def test_fields_are_kept_or_deinterlaced(tmp_path, scan, suffix):
    link = profile("32x16i50 8-bit", scan=scan)
    pictures = [noise(link.video, seed) for seed in range(3)]
    path = write(tmp_path / f"a{suffix}", link.video, pictures)
    with open_source(path) as source:
        assert source.video.scan == scan
    assert same(read(path, link), pictures)
    progressive = read(path, profile("32x16p50 8-bit"))
    first = int(scan == "interlaced-bff")
    assert len(progressive) == 6
    assert np.array_equal(progressive[0][0][first::2], pictures[0][0][first::2])


@pytest.mark.parametrize(
    ("keys", "levels"),
    [
        ({}, (250, 409, 960)),
        ({"colorimetry": "BT601"}, (326, 361, 960)),
        ({"range": "full"}, (217, 395, 1023)),
        ({"sampling": "RGB", "range": "narrow"}, (940, 64, 64)),
        ({"sampling": "4:0:0"}, (250,)),
    ],
)
def test_red_is_converted_by_the_right_matrix_and_range(tmp_path, keys, levels):
    path = write_still(tmp_path / "red.png", np.full((16, 32, 3), (255, 0, 0), np.uint8), "rgb24", "png")
    notes = []
    [planes] = read(path, profile("32x16p50", **keys), notify=notes.append)
    assert [int(plane[4, 4]) for plane in planes] == pytest.approx(levels, abs=1)
    assert len(notes) == 1
    assert "converting 32x16p50 RGB 8-bit" in notes[0]


@pytest.mark.parametrize("depth", [8, 10, 12, 16])
def test_white_is_white_at_every_depth(tmp_path, depth):
    rgb, ycbcr = profile(f"32x16p50 RGB {depth}-bit"), profile("32x16p50")
    white = [flat(rgb.video, *[(1 << depth) - 1] * 3)], [flat(ycbcr.video, 940, 512, 512)]
    assert same(read(write(tmp_path / "rgb.mkv", rgb.video, white[0]), ycbcr), white[1])
    assert same(read(write(tmp_path / "ycbcr.mkv", ycbcr.video, white[1]), rgb), white[0])


def test_a_tagged_matrix_is_converted(tmp_path):
    video = profile("32x16p50", colorimetry="BT601").video
    [planes] = read(write(tmp_path / "red.mkv", video, [flat(video, 326, 361, 960)]), profile("32x16p50"))
    assert [int(plane[4, 4]) for plane in planes] == pytest.approx((250, 409, 960), abs=4)


def test_another_shape_gets_black_bars(tmp_path):
    video = profile("32x32p50 8-bit").video
    [planes] = read(
        write(tmp_path / "a.y4m", video, [flat(video, 200, 128, 128)]), profile("128x64p50 8-bit")
    )
    assert planes[0][32].tolist() == [16] * 32 + [200] * 64 + [16] * 32


def test_grey_stays_grey_to_the_last_column(tmp_path):
    video = profile("1294x964p50 4:2:0 8-bit").video
    [planes] = read(write(tmp_path / "a.y4m", video, [flat(video, 128, 128, 128)]), profile("1294x964p50"))
    assert all((plane == 512).all() for plane in planes)


def test_packed_raw_input_is_unpacked(tmp_path):
    (tmp_path / "a.bin").write_bytes(bytes([1, 2, 3]) * 32 * 16)
    [planes] = read(tmp_path / "a.bin", raw=RawLayout("32x16", "rgb24"))
    assert [np.unique(plane).tolist() for plane in planes] == [[1], [2], [3]]


def test_bad_inputs_are_refused(tmp_path):
    with wave.open(str(tmp_path / "audio.wav"), "w") as audio:
        audio.setparams((1, 2, 8000, 0, "NONE", ""))
        audio.writeframes(bytes(1600))
    (tmp_path / "text.mkv").write_text("not a video")
    (tmp_path / "short.raw").write_bytes(bytes(100))
    (tmp_path / "deep.raw").write_bytes(b"\xff" * 2048)
    for name, cause in [
        ("missing.mkv", "No such file"),
        ("audio.wav", "has no video"),
        ("text.mkv", "not a picture or video"),
        ("short.raw", "2048 bytes per frame"),
        ("deep.raw", "65535, which is above 10 bits"),
        (".", "Is a directory"),
    ]:
        with pytest.raises(UserError, match=cause):
            read(tmp_path / name, profile("32x16p50"))


def test_a_url_is_read(tmp_path):
    link = profile("32x16p50 8-bit")
    write(tmp_path / "a.y4m", link.video, counting(link.video, 3))
    with HTTPServer(("127.0.0.1", 0), partial(SimpleHTTPRequestHandler, directory=tmp_path)) as server:
        Thread(target=server.handle_request, daemon=True).start()
        assert numbers(read(f"http://127.0.0.1:{server.server_port}/a.y4m", link)) == [0, 1, 2]

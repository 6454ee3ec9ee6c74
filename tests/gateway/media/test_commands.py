import json
import subprocess
import sys

import av
import numpy as np
import pytest

from tests.gateway.clips import flat, noise, profile, read, same, write, write_still
from tests.gateway.run import refusal, xsgate
from xsgate import codec
from xsgate.gateway.media import CodestreamSource, open_sink, open_source


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def succeed(*arguments):
    result = xsgate(*arguments)
    assert result.code == 0, result
    return result


def clip(name, format="64x32p50", count=3, **keys):
    video = profile(format, **keys).video
    pictures = [noise(video, seed) for seed in range(count)]
    write(name, video, pictures)
    return pictures


@pytest.mark.parametrize(
    ("name", "format"),
    [
        ("a.png", "RGB 8-bit"),
        ("a.png", "RGBA 8-bit"),
        ("a.png", "RGB 16-bit"),
        ("a.png", "4:0:0 16-bit"),
        ("a.tif", "RGB 16-bit"),
        ("a.dpx", "RGB 10-bit"),
        ("a.dpx", "RGB 12-bit"),
    ],
)
def test_stills_keep_their_depth(name, format):
    [planes] = clip(name, f"66x35p50 {format}", count=1, range="full")
    succeed("encode", name, "a.jxs", "--bpp", "64")
    succeed("decode", "a.jxs", f"back-{name}")
    [back] = read(f"back-{name}")
    assert np.abs(np.array(back, int) - planes).max() <= (64 if "16" in format else 2)
    assert (
        json.loads(succeed("info", "a.jxs", "--json").out)["depth"] == profile(f"2x2p1 {format}").video.depth
    )


def test_red_stays_red_from_another_programs_still(tmp_path):
    write_still(tmp_path / "a.png", np.full((32, 64, 3), (250, 100, 3), np.uint8), "rgb24", "png")
    succeed("encode", "a.png", "a.jxs", "--profile", "MLS.12")
    assert [plane[0, 0] for plane in codec.decode((tmp_path / "a.jxs").read_bytes()).planes] == [250, 100, 3]
    succeed("decode", "a.jxs", "b.png")
    with av.open("b.png") as file:
        assert next(file.decode(video=0)).to_ndarray(format="rgb24")[0, 0].tolist() == [250, 100, 3]


@pytest.mark.parametrize("scan", ["progressive", "interlaced", "interlaced-bff"])
def test_lossless_video_comes_back_exactly(scan):
    pictures = clip("a.mkv", scan=scan)
    result = succeed("encode", "a.mkv", "a.jxs", "--profile", "MLS.12")
    assert (f"--set video.scan={scan}" in result.err) == (scan != "progressive")
    succeed("decode", "a.jxs", "b.y4m", "--set", f"video.scan={scan}")
    assert same(read("b.y4m"), pictures)


def test_raw_files_are_the_codecs_planes(tmp_path):
    pictures = clip("a.raw")
    succeed("encode", "a.raw", "a.jxs", "--size=64x32", "--pix-fmt=yuv422p10le", "--bpp=6", "--frames=2")
    codestreams = list(codec.split((tmp_path / "a.jxs").read_bytes()))
    assert codestreams == [codec.encode(planes, depth=10, bpp=6) for planes in pictures[:2]]
    succeed("decode", "a.jxs", "b.raw")
    planes = [plane for data in codestreams for plane in codec.decode(data).planes]
    assert (tmp_path / "b.raw").read_bytes() == b"".join(plane.tobytes() for plane in planes)


def test_set_converts_and_says_so():
    clip("a.y4m", "64x32p50 4:2:0 8-bit")
    assert "converting" in succeed("encode", "a.y4m", "a.jxs", "--set=video.sampling=4:2:2", "--bpp=8").err
    facts = json.loads(succeed("info", "a.jxs", "--json").out)
    assert (facts["sampling"], facts["codestreams"], facts["bpp"]) == ("4:2:2", 3, 8)


def test_scaling_keeps_the_fields_apart():
    video = profile("64x32i50").video
    planes = flat(video, 64, 512, 512)
    planes[0][::2] = 940
    write("a.y4m", video, [planes])
    succeed("encode", "a.y4m", "a.jxs", "--set=video.size=128x64", "--profile=MLS.12")
    with open_source("a.jxs") as source:
        fields = [codec.decode(frame.codestreams[0]).planes[0] for frame in source]
    assert [np.unique(luma).tolist() for luma in fields] == [[940], [64]]


def test_pipes_carry_video_and_codestreams(tmp_path):
    pictures = clip("a.y4m")
    data = (tmp_path / "a.y4m").read_bytes()
    for arguments in (["encode", "-", "-", "--profile=MLS.12"], ["decode", "-", "y4m:-"]):
        command = [sys.executable, "-m", "xsgate", *arguments]
        data = subprocess.run(command, input=data, capture_output=True, check=True).stdout
    (tmp_path / "b.y4m").write_bytes(data)
    assert same(read("b.y4m"), pictures)


def test_codestreams_pass_from_source_to_sink_untouched(tmp_path):
    succeed("encode", "pattern", "a.jxs", "--frames=3", "--set=video=128x64p50")
    with open_source("a.jxs") as source, open_sink("b.jxs") as sink:
        assert (isinstance(source, CodestreamSource), source.frames) == (True, 3)
        for frame in source:
            sink.write(frame)
    assert (tmp_path / "b.jxs").read_bytes() == (tmp_path / "a.jxs").read_bytes()


def test_a_failed_job_leaves_the_old_file(tmp_path):
    succeed("encode", "pattern", "a.jxs", "--frames=3", "--set=video=128x64p50")
    (tmp_path / "a.jxs").write_bytes((tmp_path / "a.jxs").read_bytes()[:-2] + b"no")
    (tmp_path / "old.y4m").write_text("good")
    assert "--overwrite" in refusal("decode", "a.jxs", "old.y4m")
    assert "codestream 3" in refusal("decode", "a.jxs", "old.y4m", "--overwrite")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.jxs", "old.y4m"]
    assert (tmp_path / "old.y4m").read_text() == "good"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("encode missing.png b.jxs", "No such file"),
        ("encode a.raw b.jxs", "--size and --pix-fmt"),
        ("encode a.raw b.jxs --size 64x32", "both"),
        ("encode a.raw b.jxs --size 64x32 --pix-fmt nonsense", 'no "nonsense"'),
        ("encode a.y4m b.mkv", "cannot hold JPEG XS"),
        ("encode a.y4m b.jxs --bpp 3 --ratio 6", "one of them"),
        ("encode a.y4m b.jxs --profile High444.13", "Did you mean"),
        ("encode a.y4m b.jxs --bpp 0.01", "headers"),
        ("encode pattern b.jxs", "--frames"),
        ("decode a.y4m b.raw", "not a JPEG XS codestream"),
        ("decode a.y4m b.raw", "use 'xsgate encode' first"),
        ("info a.raw", "not JPEG XS, an SDP or a link profile"),
    ],
)
def test_bad_usage_gets_one_line(arguments, cause):
    clip("a.raw")
    clip("a.y4m")
    assert cause in refusal(*arguments.split())

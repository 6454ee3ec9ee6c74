"""What the encoder takes, and what it promises about size, delay and quality."""

import itertools
import multiprocessing
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from tests.codec.pictures import KINDS, encode, picture, psnr, push_in_pieces, same
from xsgate import codec
from xsgate.codec import Format

SMALL = Format(200, 70)
TALL = Format(640, 544)  # two segments


def test_any_strides_and_integer_types():
    planes = picture(SMALL)
    expected = codec.encode(planes)

    def unaligned(plane):
        return np.frombuffer(b"\0" + plane.tobytes(), plane.dtype, offset=1).reshape(plane.shape)

    for arrange in (
        lambda plane: plane[::-1].copy()[::-1],
        lambda plane: plane[:, ::-1].copy()[:, ::-1],
        lambda plane: np.repeat(np.repeat(plane, 2, 0), 3, 1)[::2, ::3],
        lambda plane: np.pad(plane, 5, constant_values=65535)[5:-5, 5:-5],
        lambda plane: plane.astype(">u2"),
        lambda plane: plane.astype(np.int64),
        np.asfortranarray,
        unaligned,
    ):
        assert codec.encode([arrange(plane) for plane in planes]) == expected


def test_depth_follows_the_type():
    assert codec.decode(codec.encode(picture(Format(64, 32, depth=8)))).depth == 8


@pytest.mark.parametrize(
    ("format", "settings"),
    [
        (SMALL, {}),
        (Format(200, 70, "4:4:4", rgb=True), {}),
        (TALL, {"threads": 2}),
        (SMALL, {"levels": (3, 0)}),
    ],
)
@pytest.mark.parametrize(("row", "column"), [(0, 0), (33, 50), (69, 99)])
def test_sample_above_the_depth_is_named(format, settings, row, column, simd_levels):
    planes = picture(format)
    good = encode(format, planes, **settings)
    bad = [plane.copy() for plane in planes]
    bad[2][row, column] = 1024
    message = f"plane 2 has the sample 1024 at row {row}, column {column}"
    for _ in simd_levels():
        with pytest.raises(ValueError, match=message):
            encode(format, bad, **settings)
        assert encode(format, planes, **settings) == good
        encoder = codec.Encoder(format, **settings)
        with pytest.raises(ValueError, match=message):
            list(push_in_pieces(encoder, bad, itertools.repeat(1)))
        assert encoder.push(planes) == good


@pytest.mark.parametrize(
    ("planes", "message"),
    [
        ([np.zeros((32, 320))], "holds float64"),
        ([np.full((32, 320), -1)], "the sample -1"),
        (np.zeros((32, 32, 3), "u1"), "transpose"),
        ([np.zeros((32, 32), "u1")] * 2, "none of 4:0:0"),
        ([], "list of 2-D planes"),
    ],
)
def test_bad_planes(planes, message):
    with pytest.raises(ValueError, match=message):
        codec.encode(planes)


@pytest.mark.parametrize(("width", "height"), [(33, 17), (2, 1), (3, 2), (5, 3), (63, 65), (129, 15)])
def test_odd_sizes_round_trip(width, height):
    format = Format(width, height, "4:4:4", 12, rgb=True)
    planes = picture(format, "noise")
    assert same(codec.decode(encode(format, planes, profile="MLS.12")).planes, planes)


def test_flat_picture_of_awkward_width_stays_flat():
    planes = [np.full(shape, 512, "u2") for shape in Format(1294, 964).shapes]
    assert same(codec.decode(codec.encode(planes)).planes, planes)


def test_lossless_states_its_size():
    data = codec.encode(picture(TALL), profile="MLS.12", threads=2)
    assert codec.info(data).size == len(data)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("format", [SMALL, Format(97, 50, "4:0:0"), Format(64, 18, "4:2:0")])
def test_the_smallest_size_is_reached_and_no_less(kind, format):
    size = codec.header.parse(codec.plan(format, bpp=8).header, codec.Limits()).smallest_size
    assert len(data := codec.encode(picture(format, kind), size=size)) == size
    assert codec.decode(data).format == format
    with pytest.raises(ValueError, match="cannot hold the headers"):
        codec.plan(format, size=size - 1)


def test_sub_packets_too_long_for_short_headers_are_avoided():
    format = Format(10000, 4, "4:4:4", 12)
    data = encode(format, picture(format, "noise"), bpp=36, levels=(5, 0))
    assert codec.decode(data).format == format


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("profile", ["High444.12", "Main422.10", "Light422.10", "Light-Subline422.10"])
def test_design_latency(kind, profile):
    plan = codec.plan(TALL, profile=profile)
    assert sum(plan.stages.values()) == plan.design_lines <= 32
    measured = codec.design_latency(picture(TALL, kind), profile=profile)
    assert plan.stages["transform"] <= measured <= plan.design_lines + 0.2  # it is measured in 1/8 lines


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("lookahead", [None, 0, 40])
def test_bytes_are_ready_when_the_channel_wants_them(kind, lookahead):
    encoder = codec.Encoder(TALL, lookahead=lookahead)
    plan = encoder.plan
    pieces = push_in_pieces(encoder, picture(TALL, kind), itertools.repeat(1))
    for lines, ready in enumerate(itertools.accumulate(map(len, pieces)), 1):
        wanted_before_next_line = (lines + 1 - plan.start_lines) * plan.size / TALL.height
        assert ready >= wanted_before_next_line - 4 or lines == TALL.height
    assert ready == plan.size


def test_each_step_of_effort_or_delay_buys_quality():
    planes = picture(TALL)
    steps = [
        {"preset": "fast", "lookahead": 0, "signs": "inline"},
        {"preset": "fast", "lookahead": 0},
        {"preset": "fast"},
        {"preset": "quality"},
        {"preset": "quality", "lookahead": "frame"},
    ]
    scores = [psnr(planes, codec.decode(codec.encode(planes, **step)).planes, 10) for step in steps]
    assert all(before < after for before, after in itertools.pairwise(scores)), scores
    assert scores[0] > 33


@pytest.mark.parametrize("profile", codec.PROFILES)
def test_every_profile_gives_a_close_picture(profile):
    bayer = "GBRG" if "Bayer" in profile else None
    format = Format(256, 96, "4:0:0" if bayer else "4:2:0" if "420" in profile else "4:2:2", bayer=bayer)
    planes = picture(format)
    for nonlinearity in (None, "quadratic", "extended") if bayer else (None,):
        data = encode(format, planes, bpp=8, profile=profile, nonlinearity=nonlinearity)
        assert psnr(planes, codec.decode(data).planes, 10) > 45


@pytest.mark.parametrize("preset", ["quality", "fast"])
@pytest.mark.parametrize("kind", ["scene", "text"])
def test_generations_lose_almost_nothing(preset, kind):
    planes = copy = picture(TALL, kind)
    scores = []
    for _ in range(10):
        copy = codec.decode(codec.encode(copy, bpp=4, preset=preset)).planes
        scores.append(psnr(planes, copy, 10))
    assert scores[0] - scores[-1] < 0.1


def test_many_threaded_encoders_open_and_close():
    format = Format(64, 1024)
    planes = picture(format)
    expected = codec.encode(planes)
    for index in range(500):
        encoder = codec.Encoder(format, threads=4)
        if index % 10 == 0:
            assert encoder.push(planes) == expected
        if index % 2:
            encoder.push([plane[:40] for plane in planes])


def round_trip(seed):
    return codec.decode(codec.encode(picture(TALL, seed=seed), threads=2), threads=2).planes


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_calls_from_many_threads_and_after_a_fork():
    expected = [round_trip(seed) for seed in range(6)]
    with ThreadPoolExecutor(3) as pool:
        assert all(map(same, pool.map(round_trip, range(6)), expected))
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert same(pool.apply(round_trip, [0]), expected[0])


def run_with_simd(level, program):
    environment = os.environ | {"XSGATE_SIMD": level}
    return subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)


def test_large_picture_with_simd_forced_off():
    program = (
        "import codec, numpy\n"
        "plane = (numpy.arange(4000 * 3000) % 251).astype('u1').reshape(3000, 4000)\n"
        "print(codec.simd(), (codec.decode(codec.encode([plane], bpp=8)).planes[0] == plane).all())"
    )
    assert run_with_simd("scalar", program).stdout == "scalar True\n"


def test_unknown_simd_level():
    assert "set it to one of scalar" in run_with_simd("sse9", "import codec; codec.simd()").stderr

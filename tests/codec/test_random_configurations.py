"""Seeded random formats and settings: all ways of coding agree with each other and with the peers."""

import random

import numpy as np
import pytest

from tests.codec.pictures import KINDS, encode, picture, push_in_pieces, raw, same
from xsgate import codec
from xsgate.codec import profiles
from xsgate.codec.picture import BAYER_PATTERNS


def configuration(seed):
    """A format, settings that its profile allows, and a picture."""
    pick = random.Random(seed)
    profile = pick.choice(profiles.BY_PREFERENCE)
    while True:
        sampling, depth = pick.choice(profile.samplings), pick.choice(profile.depths)
        width = pick.choice(
            [pick.randint(4, 80), pick.randint(80, 700), pick.randint(80, 700), pick.randint(2000, 2600)]
        )
        height = pick.randint(4, 90) if width > 100 or pick.random() < 0.6 else pick.randint(512, 700)
        bayer = pick.choice(BAYER_PATTERNS) if sampling == "Bayer" else None
        rgb = sampling.startswith("4:4:4") and pick.random() < 0.6
        format = codec.Format(width, height, "4:0:0" if bayer else sampling, depth, rgb, bayer)
        choices = {
            "bpp": [round(pick.uniform(0.6, 4), 2), round(pick.uniform(4, 15), 2)],
            "preset": ["quality", "fast"],
            "weights": ["psnr", "visual"],
            "signs": ["separate", "inline"],
            "quantiser": [None, "deadzone"],
            "lookahead": [None, None, 0, pick.randint(1, 40), "frame"],
            "levels": [None, (pick.randint(1, 5), pick.choice(profile.vertical_levels))],
            "column_width": [None, None, None, pick.randint(32, 600)],
            "nonlinearity": [
                None,
                None,
                "quadratic",
                ("quadratic", 64),
                "extended",
                ("extended", 900, 9000, 2),
            ],
        }
        settings = {"profile": profile.name} | {name: pick.choice(values) for name, values in choices.items()}
        try:
            codec.plan(format, **settings)
        except ValueError:
            continue
        return format, settings, picture(format, pick.choice(KINDS), seed)


@pytest.mark.parametrize("first", range(0, 200, 50))
def test_simd_levels_threads_and_streaming_agree(first, simd_levels):
    for seed in range(first, first + 50):
        format, settings, planes = configuration(seed)
        pick, case = random.Random(seed), (seed, format, settings)
        results = [
            (data := encode(format, planes, **settings), codec.decode(data).planes) for _ in simd_levels()
        ]
        data, decoded = results[0]
        assert all(other == data and same(samples, decoded) for other, samples in results), case
        plan = codec.plan(format, **settings)
        assert len(data) == plan.size or (plan.size == 0 and same(decoded, planes)), case
        assert encode(format, planes, threads=2, **settings) == data, case
        assert same(codec.decode(data, threads=2).planes, decoded), case

        cell = 2 if format.bayer else 1
        counts = iter(lambda pick=pick, cell=cell: cell * pick.randint(0, 9), None)
        streamed = b"".join(push_in_pieces(codec.Encoder(format, **settings), planes, counts))
        assert streamed[: len(plan.header)] == plan.header, case
        assert streamed[len(plan.header) :] == data[len(plan.header) :], case

        for scale in (1, 2, 4):
            decoder, size = codec.Decoder(scale=scale), pick.randint(1 + len(data) // 200, len(data))
            lines = [
                part for at in range(0, len(data), size) for part in decoder.feed(streamed[at : at + size])
            ]
            joined = [np.concatenate(rows) for rows in zip(*(part.planes for part in lines), strict=True)]
            assert same(joined, codec.decode(data, scale=scale, threads=2).planes), (case, scale)
            assert [part.last for part in lines] == [False] * (len(lines) - 1) + [True], (case, scale)


@pytest.mark.parametrize("first", range(0, 500, 100))
def test_reference_decoder_agrees(peers, first):
    for seed in range(first, first + 100):
        format, settings, planes = configuration(seed)
        data = encode(format, planes, **settings)
        assert same(peers.reference_decode(data)[0], codec.decode(data).planes), (seed, format, settings)


@pytest.mark.parametrize("profile", ["High444.12", "Main444.12"])
@pytest.mark.parametrize("depth", [8, 10, 12])
@pytest.mark.parametrize(("sampling", "rgb"), [("4:2:2", False), ("4:4:4", False), ("4:4:4", True)])
def test_svt_agrees(peers, profile, depth, sampling, rgb):
    format = codec.Format(420, 100, sampling, depth, rgb)
    for kind, signs, quantiser in (("text", "inline", "deadzone"), ("scene", "separate", "uniform")):
        data = encode(format, picture(format, kind), profile=profile, signs=signs, quantiser=quantiser)
        assert peers.svt_decode(data) == raw(codec.decode(data).planes)


@pytest.mark.parametrize(
    "options",
    ["rm=0;fs=1", "rl=1;lh=1;quant=0", "nlt=quadratic,0,9;bw=18;fq=6;cpih=rct", "nly=0;cw=1", "sd=2;nly=1"],
)
def test_reference_encoder_at_other_sizes(peers, simd_levels, options):
    for seed, (width, height) in enumerate([(301, 37), (577, 64), (321, 19)]):
        planes = picture(codec.Format(width, height, "4:4:4", 12), KINDS[seed], seed)
        weights = ""
        if "sd" in options:  # the reference has no weights for this
            weights = f";gains={','.join('0' * 10)};priorities={','.join(map(str, range(10)))}"
        data = peers.reference_encode(planes, 12, f"p=Unrestricted;bw=20;fq=8;rate=5;{options}{weights}")
        expected = peers.reference_decode(data)[0]
        for _ in simd_levels():
            assert same(codec.decode(data).planes, expected)

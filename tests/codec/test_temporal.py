"""Temporal differential coding (TDC)."""

import hashlib
import itertools
import json
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tests.codec.pictures import KINDS, encode, picture, psnr, push_in_pieces, raw, same
from xsgate import codec
from xsgate.codec import Format, splicing

RGB = Format(256, 64, "4:4:4", 8, rgb=True)
TDC = {"profile": "TDC444.12", "bpp": 3}


def clip(format, count, kind="scene", seed=0):
    """A still picture whose left third scrolls."""
    still = picture(format, kind, seed)
    for index in range(count):
        planes = [plane.copy() for plane in still]
        for plane in planes:
            third = plane[:, : plane.shape[1] // 3]
            third[:] = np.roll(third, 3 * index, axis=0)
        yield planes


def coded(format, frames, **settings):
    encoder = codec.Encoder(format, **TDC | settings)
    return [encoder.push(planes) for planes in frames]


def decoded(codestreams, **options):
    decoder = codec.Decoder(**options)
    return [decoder.decode(data).planes for data in codestreams]


def random_sequence(seed):
    random = np.random.default_rng(seed)
    sampling = random.choice(["4:0:0", "4:2:0", "4:2:2", "4:4:4"])
    width, height = (2 * int(random.integers(*span)) for span in ((32, 300), (4, 50)))
    format = Format(
        width, height, sampling, random.choice([8, 10, 12]), sampling == "4:4:4" and seed % 2 == 0
    )
    settings = {
        "profile": "TDCMLS444.12" if seed % 5 == 0 else "TDC444.12",
        "bpp": float(random.uniform(5, 12) if width < 200 else random.uniform(2, 8)),
        "levels": [(5, 2), (5, 1), (4, 1), (4, 0), (3, 0)][random.integers(3 if sampling == "4:2:0" else 5)],
        "preset": random.choice(["quality", "fast"]),
        "quantiser": random.choice(["uniform", "deadzone"]),
        "signs": random.choice(["separate", "inline"]),
        "refresh": int(random.integers(2, 9)),
    }
    frames = [*clip(format, 5, random.choice(KINDS), seed), *clip(format, 2, random.choice(KINDS), seed + 1)]
    return format, frames, settings


@pytest.fixture
def third_edition_decoder(tmp_path):
    """It takes codestreams, each behind its length in four bytes, and gives planes of 16-bit samples."""
    program = Path(os.environ.get("JXS_PEERS", ""), "jxs3_decoder")
    if not program.exists():
        pytest.skip("JXS_PEERS has no jxs3_decoder, built on the third edition's reference library")

    def decode(codestreams):
        (tmp_path / "in").write_bytes(b"".join(len(data).to_bytes(4) + data for data in codestreams))
        subprocess.run([program, tmp_path / "in", tmp_path / "out"], check=True, timeout=60)
        return np.fromfile(tmp_path / "out", "<u2")

    return decode


def samples(pictures):
    return np.concatenate([plane.ravel() for planes in pictures for plane in planes])


def test_reference_sequences_decode_to_their_hashes(shared, simd_levels):
    folder = shared / "vectors/tdc"
    for vector, level, threads in itertools.product(
        json.loads((folder / "md5.json").read_text())["vectors"], codec._native.simd_levels(), (1, 3)
    ):
        codec._native.use_simd(level)
        pictures = decoded(codec.split((folder / vector["file"]).read_bytes()), threads=threads)
        hashes = [hashlib.md5(raw(planes)).hexdigest() for planes in pictures]
        assert hashes == vector["frame_md5"], (vector["file"], level, threads)


def test_reference_decoder_agrees(third_edition_decoder):
    for seed in range(60):
        format, frames, settings = random_sequence(seed)
        stream = coded(format, frames, **settings)
        assert np.array_equal(third_edition_decoder(stream), samples(decoded(stream))), (
            seed,
            format,
            settings,
        )


def test_reference_decoder_takes_chigh_and_spliced_pictures(third_edition_decoder):
    stream = [encode(RGB, picture(RGB), profile="CHigh444.12")]
    assert np.array_equal(third_edition_decoder(stream), samples(decoded(stream)))
    stream, follower = coded(RGB, clip(RGB, 4)), splicing.Follower()
    assert all(follower.follow(data) for data in stream[:2])
    cut = [follower.whole_picture(), splicing.unchanged_picture(stream[1]), *stream[2:]]
    expected = decoded(stream)
    assert np.array_equal(third_edition_decoder(cut), samples([expected[1], *expected[1:]]))


@pytest.fixture(params=[(8, "4:2:2"), (13, "4:4:4"), (14, "4:2:0"), (16, "4:4:4"), (16, "4:0:0")], ids=str)
def mls16(request):
    """Pictures of every kind, each with its codestream."""
    depth, sampling = request.param
    format = Format(202, 138, sampling, depth, rgb=sampling == "4:4:4")
    pictures = [picture(format, kind) for kind in KINDS]
    levels = itertools.cycle([(5, 2), (2, 1), (3, 1 if sampling == "4:2:0" else 0)])
    signs = itertools.cycle(["separate", "inline"])
    return [
        (planes, encode(format, planes, profile="MLS.16", levels=next(levels), signs=next(signs)))
        for planes in pictures
    ]


def test_mls16_is_exact(mls16, simd_levels):
    for _ in simd_levels():
        for (planes, data), threads in itertools.product(mls16, (1, 3)):
            assert same(codec.decode(data, threads=threads).planes, planes)


def test_reference_decoder_takes_mls16(mls16, third_edition_decoder):
    for planes, data in mls16:
        assert np.array_equal(third_edition_decoder([data]), samples([planes]))


def test_deep_pictures_can_be_streamed_shared_and_reduced():
    format = Format(70, 1040, "4:4:4", 16, rgb=True)
    planes = picture(format, "extremes")
    data = codec.Encoder(format, profile="MLS.16").push(planes)
    assert codec.Encoder(format, profile="MLS.16", threads=3).push(planes) == data
    pieces = push_in_pieces(codec.Encoder(format, profile="MLS.16"), planes, itertools.repeat(6))
    assert same(codec.decode(b"".join(pieces)).planes, planes)
    # The same numbers with less depth take the ordinary path, and must give the same proxy.
    small = [plane // 2048 + 100 for plane in planes]
    deep, plain = (codec.encode(small, depth, rgb=True, profile="MLS.16") for depth in (16, 12))
    assert same(codec.decode(deep, scale=4).planes, codec.decode(plain, scale=4).planes)


@pytest.mark.parametrize("seed", range(10))
def test_all_ways_of_coding_agree(simd_levels, seed):
    format, frames, settings = random_sequence(seed)
    stream = coded(format, frames, **settings)
    pictures = decoded(stream)
    if settings["profile"] == "TDCMLS444.12":
        assert all(map(same, pictures, frames))
    else:
        assert {len(data) for data in stream} == {codec.plan(format, **settings).size}
    for _ in simd_levels():
        encoder = codec.Encoder(format, **settings)
        assert [b"".join(push_in_pieces(encoder, planes, itertools.repeat(6))) for planes in frames] == stream
        assert all(map(same, decoded(stream, threads=2), pictures))
    decoder, joined = codec.Decoder(), b"".join(stream)
    lines = [each for at in range(0, len(joined), 777) for each in decoder.feed(joined[at : at + 777])]
    assert np.array_equal(np.vstack([each.planes[0] for each in lines]), np.vstack([p[0] for p in pictures]))


@pytest.mark.parametrize("sampling", ["4:2:0", "4:4:4"])
@pytest.mark.parametrize("profile", ["TDC444.12", "TDCMLS444.12"])
def test_any_one_sample_that_changes_in_a_still_picture_is_sent(sampling, profile):
    format, random = Format(200, 70, sampling, 8), np.random.default_rng(0)
    frames = [picture(format, "text")] * 12
    for row in range(70):
        planes = [plane.copy() for plane in frames[-1]]
        plane = planes[row % 3]
        plane[row * len(plane) // 70, random.integers(plane.shape[1])] ^= 64
        frames += [planes] * 4
    settings = {"profile": profile, "bpp": 12, "refresh": 40}
    stream, encoder = coded(format, frames, **settings), codec.Encoder(format, **settings)
    assert all(map(same, decoded(stream)[11:], frames[11:]))
    # Lines that come a few at a time are always transformed.
    assert [b"".join(push_in_pieces(encoder, planes, itertools.repeat(8))) for planes in frames] == stream


@pytest.mark.parametrize(("profile", "missed"), [("TDC444.12", True), ("TDCMLS444.12", False)])
def test_a_change_that_the_hash_misses_lasts_only_until_the_refresh(profile, missed):
    format, period = Format(1024, 32, "4:0:0", 8), 20
    before, after = picture(format, "flat"), picture(format, "flat")
    # Four samples that cancel their key make the hash blind to the next four.
    key = np.random.RandomState(5489).randint(2**32, dtype=np.uint32, size=1)
    before[0][10, 448:452] = after[0][10, 448:452] = (-key).view(np.uint8)
    after[0][10, 452:456] ^= 128
    pictures = decoded(coded(format, [before] * 8 + [after] * period, profile=profile, refresh=period))
    assert same(pictures[8], before if missed else after)
    assert same(pictures[-1], after)


def wandering(format, count, seed):
    """A still picture in which boxes come, move and go, so that tiles wake and rest in all patterns."""
    random, still, other = np.random.default_rng(seed), picture(format, "text"), picture(format, "scene")
    for index in range(count):
        if index % 4 == 0:
            boxes = random.random((random.integers(4), 2, 2)) * [1, 0.3]
        planes = [plane.copy() for plane in still]
        for (plane, source), box in itertools.product(zip(planes, other, strict=True), boxes):
            area = tuple(
                slice(int(start * side), int((start + length) * side) + 1)
                for (start, length), side in zip(box, plane.shape, strict=True)
            )
            plane[area] = np.roll(source, 5 * index, axis=1)[area]
        yield planes


@pytest.mark.parametrize(
    ("format", "levels"),
    [
        (Format(1030, 70, "4:4:4", 8, rgb=True), (5, 2)),
        (Format(2100, 38, "4:2:2", 12), (4, 1)),
        (Format(4300, 36, "4:2:0", 10), (5, 2)),
        (Format(999, 21, "4:0:0", 8), (3, 0)),
    ],
    ids=str,
)
class TestLeavingOutStillTiles:
    def stream(self, format, levels):
        return coded(format, wandering(format, 28, levels[0]), levels=levels, refresh=11)

    def test_changes_no_byte_and_no_sample(self, format, levels):
        stream, encoder = self.stream(format, levels), codec.Encoder(format, **TDC, levels=levels, refresh=11)
        for planes, data in zip(wandering(format, 28, levels[0]), stream, strict=True):
            assert b"".join(push_in_pieces(encoder, planes, itertools.repeat(4))) == data
        follower = splicing.Follower()
        for data, one, three in zip(stream, decoded(stream), decoded(stream, threads=3), strict=True):
            follower.follow(data)
            assert same(one, codec.decode(follower.whole_picture()).planes)
            assert same(one, three)

    def test_is_what_the_reference_decoder_shows(self, format, levels, third_edition_decoder):
        stream = self.stream(format, levels)
        assert np.array_equal(third_edition_decoder(stream), samples(decoded(stream)))


def test_exact_rows_below_coarse_ones_do_not_drift():
    format = Format(512, 64, "4:2:2", 10)
    frames = [picture(format, "flat") for _ in range(30)]
    for seed, planes in enumerate(frames):
        for plane, noise in zip(planes, picture(format, "noise", seed), strict=True):
            plane[:10], plane[10:] = noise[:10], plane[10:] ^ np.arange(plane.shape[1]) % 3
    stream = coded(format, frames, bpp=4, refresh=9)
    assert all(same([p[28:] for p in got], [p[28:] for p in frames[0]]) for got in decoded(stream)[12:])


def test_a_picture_sharpens_again_after_full_motion():
    moving = [picture(RGB, "noise", seed) for seed in range(4)]
    pictures = decoded(coded(RGB, [*moving, *[moving[-1]] * 16], bpp=5))
    assert psnr(moving[-1], pictures[-1], 8) > 50


def test_threads_change_nothing():
    format = Format(128, 1040, "4:2:2", 10)
    frames = list(clip(format, 5))
    stream = coded(format, frames, bpp=5)
    assert coded(format, frames, bpp=5, threads=3) == stream
    pictures, decoder = decoded(stream), codec.Decoder(threads=3)
    assert all(map(same, decoded(stream, threads=4), pictures))
    for data, planes in zip(stream, pictures, strict=True):
        lines = [each for part in (data[:999], data[999:-4000], data[-4000:]) for each in decoder.feed(part)]
        assert np.array_equal(np.vstack([each.planes[0] for each in lines]), planes[0])


@pytest.mark.parametrize("scale", [2, 4])
def test_proxies_follow_the_stream(scale):
    frames = list(clip(RGB, 4))
    stream = coded(RGB, frames, profile="TDCMLS444.12")
    alone = codec.decode(encode(RGB, frames[-1], profile="MLS.12"), scale=scale)
    assert same(decoded(stream, scale=scale)[-1], alone.planes)


def test_a_picture_that_needs_the_one_before_is_refused():
    first, second = coded(RGB, clip(RGB, 2))
    assert same(codec.decode(first).planes, decoded([first])[0])
    for partial in (False, True):
        with pytest.raises(codec.CodestreamError, match=r"codec\.Decoder"):
            codec.decode(second, partial=partial)
    assert (splicing.stands_alone(first), splicing.stands_alone(second)) == (True, False)
    assert encode(RGB, next(clip(RGB, 1)), **TDC) == encode(RGB, next(clip(RGB, 1)), **TDC) == first
    assert (codec.info(first).profile, codec.info(first).fbblevel) == ("TDC444.12", "FbblevFull")


@pytest.mark.parametrize("format", [RGB, Format(4200, 16, "4:2:0", 8), Format(9000, 8, "4:2:2", 10)])
@pytest.mark.parametrize("refresh", [2, 7, 23])
def test_a_late_decoder_is_exact_after_the_refresh_period(format, refresh):
    stream = coded(format, clip(format, refresh + 4), refresh=refresh)
    truth = decoded(stream)
    for start in (2, 4):
        decoder = codec.Decoder()
        for index in range(start, start + refresh):
            planes = decoder.decode(stream[index]).planes
            assert decoder.recovering or same(planes, truth[index])
            assert decoder.recovering or index > start
        assert not decoder.recovering


@pytest.mark.parametrize("threads", [1, 3])
def test_a_lost_slice_lasts_until_it_is_refreshed(threads):
    format = Format(256, 160, "4:4:4", 8, rgb=True)
    stream = coded(format, clip(format, 9), refresh=6)
    truth, decoder, ends = decoded(stream), codec.Decoder(threads=threads), codec.slice_ends(stream[2])
    stream[2] = stream[2][: ends[4] + 50] + stream[2][ends[5] :]
    states = []
    for data, expected in zip(stream, truth, strict=True):
        planes = decoder.decode(data, partial=True).planes
        states.append(decoder.recovering)
        assert same([plane[:72] for plane in planes], [plane[:72] for plane in expected])
        assert same(planes, expected) or decoder.recovering
    assert states[:4] + states[-1:] == [False, False, True, True, False]


def test_a_refresh_or_an_abandoned_picture_starts_afresh():
    encoder, planes = codec.Encoder(RGB, **TDC), picture(RGB)
    alone = [splicing.stands_alone(encoder.push(planes)) for _ in range(2)]
    encoder.refresh()
    alone += [splicing.stands_alone(encoder.push(planes)) for _ in range(2)]
    encoder.push([plane[:40] for plane in planes])
    encoder.reset()
    assert [*alone, splicing.stands_alone(encoder.push(planes))] == [True, False, True, False, True]


@pytest.mark.parametrize("preset", ["quality", "fast"])
def test_a_still_picture_sharpens_and_stays_sharp(preset):
    format = Format(1024, 64, "4:4:4", 8, rgb=True)
    planes = picture(format, "scene")
    scores = [psnr(planes, each, 8) for each in decoded(coded(format, [planes] * 70, bpp=2, preset=preset))]
    assert scores[15] > 50
    assert min(np.diff(np.minimum(scores, 60))) >= 0


def test_a_cut_owes_nothing_to_the_scene_before():
    format = Format(1024, 64, "4:4:4", 8, rgb=True)
    scene = [plane // 8 for plane in picture(format, "scene", 1)]
    *_, cut = decoded(coded(format, [*clip(format, 8, "noise"), scene], bpp=2))
    (alone,) = decoded(coded(format, [scene], bpp=2))
    assert psnr(scene, cut, 8) > psnr(scene, alone, 8) - 0.02


def test_a_stream_can_be_cut_once_its_frame_buffer_is_known():
    stream, follower = coded(RGB, clip(RGB, 10), refresh=5), splicing.Follower()
    known = next(index for index in range(2, 10) if follower.follow(stream[index]))
    assert 2 < known < 7
    cut = [follower.whole_picture(), splicing.unchanged_picture(stream[known]), *stream[known + 1 :]]
    expected = decoded(stream)
    assert splicing.stands_alone(cut[0])
    assert all(map(same, decoded(cut), [expected[known], *expected[known:]]))


def test_damage_raises_nothing_but_codestream_errors():
    stream, random = coded(RGB, clip(RGB, 3)), np.random.default_rng(1)
    decoder, follower, refused = codec.Decoder(threads=2), splicing.Follower(), 0
    for attempt in range(600):
        data = bytearray(stream[attempt % 3])
        for at in random.integers(0, 200 if attempt % 2 else len(data), 3):
            data[at] = random.integers(256)
        follower.follow(data)
        try:
            decoder.decode(data, partial=attempt % 4 == 0)
        except codec.CodestreamError:
            refused += 1
    assert 0 < refused < 600
    assert all(map(same, [decoder.decode(data).planes for data in stream], decoded(stream)))

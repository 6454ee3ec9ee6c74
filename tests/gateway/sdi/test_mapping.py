import dataclasses
import json
import math

import numpy as np
import pytest

from tests.gateway import v210
from tests.gateway.run import refusal, xsgate
from tests.gateway.sdi.rig import (
    FRAME,
    HEIGHT,
    ROW,
    WIDTH,
    codestreams,
    demapped,
    frames_of,
    mapped,
    name,
    read_line,
    slices,
    spoil,
    whitening,
)
from xsgate import codec
from xsgate.gateway import _native, sdi
from xsgate.gateway.media import audio
from xsgate.gateway.media.registry import open_reader
from xsgate.gateway.profile import load_profile
from xsgate.gateway.profile.raster import parse_raster


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a.v210"


@pytest.mark.parametrize("level", ["scalar", None])
@pytest.mark.parametrize("raster", ["720p50", "1080i50", "2048x1080p25"])
def test_lines_are_legal_dense_and_as_the_manual_says(path, monkeypatch, raster, level):
    if level:
        monkeypatch.setenv("XSGATE_SIMD", level)
    size, rate = parse_raster(raster).size, parse_raster(raster).rate
    (frame,) = frames_of(1, f"256x128p{rate}", channels=2)
    data, row = mapped(path, [frame], raster), v210.row_bytes(size.width)
    words = np.hstack(v210.unpack(data, size.width))
    assert (len(words), words.min(), words.max()) == (size.height, 4, 1019)
    for number in (0, 1, 300, size.height - 1):
        line = read_line(data[number * row :][:row], size.width)
        assert (line.line, line.numerator, line.channels, line.flags) == (
            number,
            rate,
            2,
            number == size.height - 1,
        )
        assert line.video and line.video == frame.codestreams[0][line.offset :][: line.video_size]
        assert line.audio == audio.to_pcm(frame.audio[line.audio_position :], 24)[: line.audio_size]
        assert line.audio or number > 1
        assert 8 * line.room >= 0.97 * 2 * size.width * math.log2(1016)


@pytest.mark.parametrize("seed", range(4))
def test_any_bytes_stay_legal_and_come_back(path, seed):
    """Among them those that make every word an illegal one, once they are whitened."""
    raster, (frame,) = parse_raster("720p50"), frames_of(1)
    room = sdi.picture_capacity(raster, frame.video, 0)
    generator, mask = (
        np.random.default_rng(seed),
        np.hstack([whitening(line % 256, 3170)[40:-4] for line in range(HEIGHT)]).astype(np.uint8),
    )
    chosen = [[0], [255], [0, 255, 7], range(256)][seed]
    noise = generator.choice(chosen, room).astype(np.uint8) ^ mask
    content = frame.codestreams[0][:200] + noise[200:].tobytes()
    data = mapped(path, [dataclasses.replace(frame, codestreams=[content])])
    words = np.hstack(v210.unpack(data, WIDTH))
    assert words.min() >= 4 and words.max() <= 1019
    assert [picture[4] for picture in _native.SdiPictures(sdi.native_raster(raster)).add(data)] == [[content]]


@pytest.mark.parametrize(
    ("video", "raster", "count", "raster_frames"),
    [
        ("256x128p50", "720p50", 3, 3),
        ("256x128p200", "720p50", 7, 2),
        ("256x128p25", "720p50", 2, 4),
        ("256x128p60", "720p50", 4, 4),
        ("256x128p59.94", "720p59.94", 6, 6),
        ("256x128i50", "720p50", 2, 4),
        ("256x128psf25", "1080i50", 2, 2),
    ],
)
def test_pictures_and_audio_come_back_at_any_rate(path, video, raster, count, raster_frames):
    frames = frames_of(count, video, channels=3)
    data, size = mapped(path, frames, raster), parse_raster(raster).size
    assert len(data) == raster_frames * v210.row_bytes(size.width) * size.height
    back = demapped(path, data, raster)
    assert codestreams(back) == codestreams(frames)
    assert [(frame.index, frame.video) for frame in back] == [(f.index, f.video) for f in frames]
    assert all(np.array_equal(a.audio, b.audio) for a, b in zip(back, frames, strict=True))


def test_colour_lossless_coding_and_a_change_of_format_are_carried(path):
    hdr = {"size": "256x128", "rate": 50, "transfer": "HLG", "range": "full"}
    frames = frames_of(2, hdr, profile="MLS.12") + frames_of(2, "128x64p25")
    back = demapped(path, mapped(path, frames))
    assert codestreams(back) == codestreams(frames)
    assert [frame.video.model_dump() for frame in back] == [frame.video.model_dump() for frame in frames]


@pytest.mark.parametrize(
    ("frame", "line"), [(0, 0), (0, 400), (1, 0), (1, 1), (1, 89), (1, 90), (1, 719), (2, 719)]
)
def test_a_damaged_line_costs_its_slices_only(path, frame, line):
    frames, told = frames_of(3), []
    data = mapped(path, frames)
    lost = read_line(data[(frame * HEIGHT + line) * ROW :][:ROW], WIDTH)
    back = demapped(path, spoil(data, frame * HEIGHT + line), told=told)
    assert told == ["Some lines of the SDI input were damaged, and their slices concealed."]
    assert [a == b for a, b in zip(codestreams(back), codestreams(frames), strict=True)].count(False) <= 1
    sent, mended = frames[frame].codestreams[0], back[frame].codestreams[0]
    for end, own, got in zip(codec.slice_ends(sent), slices(sent), slices(mended), strict=True):
        touched = lost.offset < end and end - len(own) < lost.offset + lost.video_size
        assert got == own or touched
    assert codec.info(mended).size == len(mended) and codec.decode(mended).planes


@pytest.mark.parametrize(("video", "each"), [("256x128p50", 1), ("256x128p200", 4)])
def test_a_routers_drop_repeat_or_switch_costs_that_frame_only(path, video, each):
    ours, theirs = frames_of(3 * each, video, channels=1), frames_of(3 * each, video, seed=1)
    one, other = mapped(path, ours), mapped(path, theirs)

    back = demapped(path, one[:FRAME] + one[2 * FRAME :])
    kept = ours[:each] + ours[2 * each :]
    assert codestreams(back) == codestreams(kept) and [f.index for f in back] == [f.index for f in kept]
    assert np.array_equal(back[each].audio[-len(kept[each].audio) :], kept[each].audio)

    assert codestreams(demapped(path, one[: 2 * FRAME] + one[FRAME:])) == codestreams(ours)

    for cut in (FRAME, FRAME + 7 * ROW, FRAME + 500 * ROW + 1024):
        back = codestreams(demapped(path, one[:cut] + other[cut:]))
        assert len(back) == 3 * each
        assert back[:each] + back[2 * each :] == codestreams(ours[:each] + theirs[2 * each :])


def test_a_switch_between_the_fields_of_an_interlaced_raster_costs_that_frame_only(path):
    ours, theirs = frames_of(3, "256x128p25"), frames_of(3, "256x128p25", seed=1)
    one, other = (
        np.frombuffer(mapped(path, f, "1080i50"), np.uint8).reshape(3, 1080, -1) for f in (ours, theirs)
    )
    mixed = np.stack([one[0], one[1], other[2]])
    mixed[1, 1::2] = other[1, 1::2]
    back = codestreams(demapped(path, mixed.tobytes(), "1080i50"))
    assert [back[0], back[2]] == codestreams([ours[0], theirs[2]])


def test_reading_may_begin_at_any_line_or_after_other_video(path):
    frames = frames_of(3)
    data, black = mapped(path, frames), v210.pack([np.full((HEIGHT, w), 64) for w in (1280, 640, 640)])
    assert codestreams(demapped(path, data[600 * ROW :])) == codestreams(frames[1:])
    assert codestreams(demapped(path, black + data)) == codestreams(frames)


def scaled(width, height, format="yuv422p10le", interpolation="BICUBIC"):
    def change(data):
        def there_and_back(frame):
            other = frame.reformat(width, height, format, interpolation=interpolation)
            return other.reformat(WIDTH, HEIGHT, "yuv422p10le", interpolation=interpolation)

        return v210.through_ffmpeg(data, WIDTH, HEIGHT, there_and_back)

    return change


def levels(luma, chroma=None):
    def change(data):
        y, *rest = v210.unpack(data, WIDTH)
        return v210.pack([luma(y), *map(chroma or luma, rest)])

    return change


def ordinary(data):
    with open_reader("pattern", load_profile("1080p50", ["video=720p50"])) as pattern:
        return v210.pack(pattern.read().planes)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (levels(lambda p: p & 1020), "cut the signal to 8 bits"),
        (levels(lambda p: p & 1020 | p >> 8), "cut the signal to 8 bits"),
        (scaled(WIDTH, HEIGHT, "yuv422p"), "cut the signal to 8 bits"),
        (levels(lambda p: p.clip(64, 940), lambda p: p.clip(64, 960)), "clipped the luma to 64-940"),
        (levels(lambda p: p.clip(20, 1004)), "clipped the luma to 20-1004"),
        (levels(lambda p: p, lambda p: p.clip(64, 960)), "clipped the chroma to 64-960"),
        (levels(lambda p: (64 + p * 0.856).astype(int)), "scaled the levels"),
        (levels(lambda p: ((p - 64.0) / 0.856).clip(4, 1019).astype(int)), "scaled the levels"),
        (scaled(640, 360), "scaled"),
        (scaled(1920, 1080), "scaled"),
        (scaled(1920, 1080, interpolation="LANCZOS"), "scaled"),
        (scaled(1000, 600, interpolation="POINT"), "scaled"),
        (scaled(WIDTH, 576), "scaled"),
        (scaled(WIDTH, HEIGHT, "yuv420p10le"), "chroma"),
        (levels(lambda p: np.roll(p, 8, axis=1)), "let nothing move the picture"),
        (
            levels(
                lambda p: np.where(np.arange(p.shape[1]) == 500, 0x155, p) ^ (np.arange(p.shape[1]) == 501)
            ),
            "bit errors",
        ),
        (levels(lambda p: p + (np.arange(WIDTH) == 2), lambda p: p), "version 2"),
        (ordinary, "ordinary video"),
    ],
)
def test_what_a_path_did_is_named(path, change, cause):
    path.write_bytes(change(mapped(path, frames_of(1))))
    assert cause in refusal("decode", name(path), path.with_suffix(".raw"))
    assert not path.with_suffix(".raw").exists()


def test_a_fault_in_mid_stream_is_named_and_outlived(path):
    frames, told = frames_of(3), []
    data = mapped(path, frames)
    cut = levels(lambda p: p & 1020)(data[FRAME : 2 * FRAME])
    back = demapped(path, data[:FRAME] + cut + data[2 * FRAME :], told=told)
    assert codestreams(back) == codestreams(frames[::2]) and "8 bits" in " ".join(told)


@pytest.mark.parametrize(
    ("sent", "stated"), [("720p50", "1080p50"), ("1080p50", "720p50"), ("1080p50", "2048x1080p50")]
)
def test_a_wrong_raster_is_named(path, sent, stated):
    mapped(path, frames_of(1), sent)
    assert "State the raster that it was sent in" in refusal(
        "decode", name(path, stated), path.with_suffix(".raw")
    )


def test_names_and_sizes_are_checked_and_nothing_is_lost(path):
    path.write_bytes(b"kept")

    def encode(output, *more):
        return refusal("encode", "pattern", output, "--frames", 1, "--set", "video=256x128p50", *more)

    assert "needs its raster" in encode(f"sdi:{path}", "--overwrite")
    assert "not an SDI raster" in encode(name(path, "1080p55"), "--overwrite")
    assert "not an SDI raster" in encode(name(path, "720i50"), "--overwrite")
    assert "only raster" in encode(name(path) + "&rastre=1", "--overwrite")
    assert "--overwrite" in encode(name(path))
    assert "bpp or less" in encode(
        name(path), "--overwrite", "--set", "video=1024x512p1000", "--preset", "fast"
    )
    assert "It is empty" in refusal("decode", name("/dev/null"), path.with_suffix(".raw"))
    assert path.read_bytes() == b"kept" and list(path.parent.iterdir()) == [path]


@pytest.mark.parametrize("profile", ["2k60-hd-sdi", "2k120-hd-sdi", "4k60-3g-sdi"])
def test_the_shipped_profiles_fill_their_raster_and_survive_ffmpeg(tmp_path, profile):
    planned = json.loads(xsgate("budget", profile, "--json").out)
    assert 0.9 * planned["line_mbps"] < planned["mapping_mbps"] == pytest.approx(planned["payload_mbps"])
    first, second = name(tmp_path / "a.v210", planned["raster"]), name(tmp_path / "b.v210", planned["raster"])
    link = [profile, "--frames", 2, "--set", "codec.preset=fast", "--set", "rtp.reorder_wait=400 ms"]
    assert xsgate("loopback", *link, "--output", first).code == 0
    (tmp_path / "b.v210").write_bytes(v210.through_ffmpeg((tmp_path / "a.v210").read_bytes(), 1920, 1080))
    told = []
    with open_reader(second, notify=told.append) as source:
        sizes = [len(frame.codestreams[0]) for frame in source]
        assert str(source.video) == planned["video"] and not told
    assert [8 * size * source.video.rate / 1e6 for size in sizes] == pytest.approx(
        [planned["payload_mbps"]] * 2
    )


@pytest.mark.parametrize(
    ("keys", "raster", "link"),
    [
        (["video=2160p50", "link.type=3G-SDI"], "1920x1080p50", "3G-SDI"),
        (["video=2160p59.94", "link.type=3G-SDI", "audio.channels=8"], "1920x1080p59.94", "3G-SDI"),
        (["video=1080p50", "link.type=HD-SDI"], "1920x1080p25", "HD-SDI"),
        (["video=2160p50", "link.raster=1080i50"], "1920x1080i50", "HD-SDI"),
        (["video=2160p60", "output=sdi:-?raster=2048x1080p60"], "2048x1080p60", "3G-SDI"),
        (["video=2160p50", "link.type=10GbE", "output=sdi:-?raster=720p60"], "1280x720p60", "10GbE"),
    ],
)
def test_fit_is_the_rasters_capacity(keys, raster, link):
    sets = [part for key in keys for part in ("--set", key)]
    planned = json.loads(xsgate("budget", *sets, "--bpp", "fit", "--json").out)
    profile = load_profile(None, keys)
    room = sdi.picture_capacity(
        parse_raster(raster), profile.video, profile.audio.channels if profile.audio else 0
    )
    assert (planned["raster"], planned["link"], planned["fits"]) == (raster, link, True)
    assert planned["bpp"] == pytest.approx(8 * room / profile.video.picture_pixels)
    assert planned["payload_mbps"] > 0.99 * planned["mapping_mbps"]
    over = xsgate("budget", *sets, "--bpp", round(planned["bpp"] + 0.01, 2))
    assert over.code == 1 and raster in over.out


def test_a_raster_must_suit_its_cable():
    assert "needs 3G-SDI" in refusal("budget", "2k60-hd-sdi", "--raster", "1080p60")


@pytest.mark.parametrize("seed", range(6))
def test_whatever_is_done_to_the_lines_gives_pictures_that_decode(path, seed):
    generator, video = np.random.default_rng(seed), ["256x128p50", "256x128i100", "256x128p60"][seed % 3]
    streams = [frames_of(4, video, channels=2, seed=number) for number in (0, 1)]
    rows = np.frombuffer(b"".join(mapped(path, frames) for frames in streams), np.uint8).reshape(-1, ROW)
    starts, lengths = generator.integers(0, len(rows), 30), generator.choice([1, 5, 100, 900], 30)
    runs = [
        rows[:HEIGHT],
        *(rows[start : start + length] for start, length in zip(starts, lengths, strict=True)),
    ]
    back = demapped(path, np.vstack(runs).tobytes())
    assert (np.diff([frame.index for frame in back]) >= 0).all() and len(back) > 1
    for data in (data for frame in back for data in frame.codestreams):
        assert codec.decode(data).planes

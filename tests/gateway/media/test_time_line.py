from fractions import Fraction

import av
import numpy as np
import pytest

from tests.gateway.clips import ffmpeg, frames
from tests.gateway.media.test_recordings import audio_of, coded, record
from tests.gateway.media.tones import breaks, counter, play, sine, transport_stream
from tests.gateway.run import xsgate
from xsgate.gateway.link.essences.audio import LiveAudio
from xsgate.gateway.media import open_source
from xsgate.gateway.media.sources.packets import AudioPacket, Coded
from xsgate.gateway.media.sources.splicing import Splicer

FRAME = Fraction(1, 25)


def tone(start, count):
    return (np.sin(2 * np.pi * np.arange(start, start + count) / 48)[:, None] * 2**30).astype(np.int32)


@pytest.mark.parametrize("suffix", [".mov", ".mkv", ".ts"])
def test_a_clip_that_slows_down_keeps_its_times_and_every_picture(tmp_path, suffix):
    slowing = "-vf", "select='lt(n,30)+not(mod(n,3))'", "-fps_mode", "passthrough", "-crf", 1
    audio = "-c:a", "mp2" if suffix == ".ts" else "pcm_s16le"
    ffmpeg(
        *counter(3, 30), *sine(1000, 3), *slowing, *audio, "-c:v", "libx264", path := tmp_path / f"a{suffix}"
    )
    with open_source(path) as source:
        assert source.video.rate == 30
    played = play(path, "64x48p30")
    assert played.numbers[:88] == [n if n < 30 else n - n % 3 for n in range(88)]
    assert (played.pitches(2), breaks(played.audio[4800:, 0], 1000)) == ([1000, 1000], 0)


def test_a_still_that_lasts_a_minute_is_no_splice(tmp_path):
    ffmpeg(
        *counter(3, 1), "-vf", "setpts=60*PTS", "-fps_mode", "passthrough", "-c:v", "ffv1", tmp_path / "a.mkv"
    )
    assert play(tmp_path / "a.mkv", "64x48p1").numbers == [0] * 60 + [1] * 60 + [2]


def with_pulldown(stream):
    """Film in MPEG-2, marked as a disc has it: every other frame is to show a field again."""
    data, count = bytearray(stream), 0
    for at in (at for at in range(len(data) - 8) if data[at : at + 3] == b"\0\0\1"):
        if data[at + 3] == 0xB3:
            data[at + 7] = data[at + 7] & 0xF0 | 4  # 29.97 frames per second
        elif data[at + 3] == 0xB5 and data[at + 4] >> 4 == 1:
            data[at + 5] &= ~0x08  # no progressive sequence
        elif data[at + 3] == 0xB5 and data[at + 4] >> 4 == 8:
            data[at + 7] = data[at + 7] & 0x7D | (0x82, 0x00, 0x02, 0x80)[count % 4]
            count += 1
    return data


@pytest.mark.parametrize("suffix", [".m2v", ".vob", ".ts"])
def test_fields_that_a_stream_says_to_repeat_are_repeated(tmp_path, suffix):
    film = ffmpeg(*counter(1, 24, "64x64"), "-c:v", "mpeg2video", "-q:v", 1, "-f", "mpeg2video", "-")
    (tmp_path / "film.m2v").write_bytes(with_pulldown(film))
    ffmpeg("-fflags", "+genpts", "-i", tmp_path / "film.m2v", "-c", "copy", path := tmp_path / f"a{suffix}")
    fields = [
        round(f.planes[0][row::2].mean()) - 20 for f in play(path, "64x64i59.94").frames for row in (0, 1)
    ]
    right = [n for n in range(24) for _ in range(3 - n % 2)]
    assert abs(len(fields) - len(right)) <= 2
    assert all(number in right[max(0, at - 1) : at + 2] for at, number in enumerate(fields[:58]))


@pytest.mark.parametrize("step", [-50, -0.5, -0.1, 30, 90000])
def test_pictures_and_audio_go_on_together_across_a_splice(tmp_path, step):
    parts = [
        transport_stream(
            *counter(1, first=25 * n), *sine(400 + 1100 * n, 1), "-output_ts_offset", 100 + n * (1 + step)
        )
        for n in range(2)
    ]
    (tmp_path / "a.ts").write_bytes(b"".join(parts))
    played = play(tmp_path / "a.ts", channels=1)
    assert played.numbers == list(range(50))
    assert [played.pitches(start, 0.1) for start in (0.85, 1.03, 1.85)] == [[400], [1500], [1500]]


def test_pictures_that_are_away_for_long_while_audio_goes_on_keep_their_time(tmp_path):
    away = "-vf", "select='not(between(n,2,26))'", "-fps_mode", "passthrough"
    (tmp_path / "a.ts").write_bytes(transport_stream(*counter(15, 2), *sine(400, 16), *away, codec="libx264"))
    played = play(tmp_path / "a.ts", "64x48p2", 1)
    assert played.numbers == [0, *[1] * 26, 27, 28, 29] and breaks(played.audio[4800:, 0], 400) == 0
    assert "audio that goes on after its last picture" in played.notes


def spliced(video_times, audio_times, audio_lag):
    """Where a splicer puts frames and packets of 40 ms, in frames. The audio is multiplexed some later."""
    items = [(n, Coded(None, 1, t * FRAME, t * FRAME, FRAME)) for n, t in enumerate(video_times)]
    for n, time in enumerate(audio_times):
        packet = av.Packet(b"x")
        packet.pts, packet.duration, packet.time_base = time, 1, FRAME
        items.append((n + audio_lag + 0.5, AudioPacket(None, packet)))
    joined = list(Splicer(streamed=True).join(item for _, item in sorted(items, key=lambda pair: pair[0])))
    return (
        [item.time and item.time / FRAME for item in joined if isinstance(item, Coded)],
        [item.packet.pts + item.shift / FRAME for item in joined if isinstance(item, AudioPacket)],
    )


@pytest.mark.parametrize("audio_lag", [-12, 0, 12])
@pytest.mark.parametrize(
    ("video_step", "audio_step"), [(-75, -75), (-3, -3), (999, 999), (-75, 0), (0, -75), (0, 999)]
)
def test_whatever_leaps_and_whichever_comes_first_nothing_is_lost(video_step, audio_step, audio_lag):
    video, audio = ([n + step * (n >= 50) for n in range(150)] for step in (video_step, audio_step))
    assert spliced(video, audio, audio_lag) == (list(range(150)), list(range(150)))


@pytest.mark.parametrize("audio_lag", [-12, 12])
def test_a_gap_stays_a_gap(audio_lag):
    times = [n + 125 * (n >= 50) for n in range(100)]
    assert spliced(times, times, audio_lag) == (times, times)


@pytest.mark.parametrize("error", [-40, 100, 10**6])
def test_one_wrong_stamp_moves_nothing(error):
    times = [n + error * (n == 50) for n in range(150)]
    assert spliced(times, range(150), 3) == ([*range(50), None, *range(51, 150)], list(range(150)))


@pytest.mark.parametrize("suffix", [".ts", ".mov"])
def test_jpeg_xs_recordings_of_a_variable_rate_or_spliced_keep_their_audio(tmp_path, suffix):
    clip = frames("64x32p50", 10, channels=2)
    data = record(tmp_path / "part.ts", clip).read_bytes()
    (tmp_path / "twice.ts").write_bytes(2 * data)
    assert xsgate("encode", tmp_path / "twice.ts", tmp_path / f"a{suffix}").code == 0
    for name in ("twice.ts", f"a{suffix}"):
        played = play(tmp_path / name).frames
        assert np.array_equal(audio_of(played), audio_of(2 * clip))
    assert coded(play(tmp_path / "twice.ts").frames) == coded(2 * clip)


@pytest.mark.parametrize(("drift", "jitter"), [(-0.002, 0), (0, 0.008)])
def test_audio_whose_stamps_drift_or_jitter_is_not_cut(tmp_path, drift, jitter):
    generator = np.random.default_rng(1)
    with av.open(tmp_path / "a.nut", "w") as clip:
        video = clip.add_stream("rawvideo", rate=5, width=16, height=16, pix_fmt="gray")
        audio = clip.add_stream("pcm_s32le", rate=48000, layout="mono")
        for n in range(1000):
            if n % 10 == 0:
                clip.mux(video.encode(av.VideoFrame(16, 16, "gray")))
            frame = av.AudioFrame.from_ndarray(tone(960 * n, 960).T * (n < 950), "s32", "mono")
            frame.sample_rate = 48000
            frame.pts = round(960 * n * (1 + drift) + 48000 * jitter * generator.uniform(-1, 1) * (n > 0))
            clip.mux(audio.encode(frame))
    wave = play(tmp_path / "a.nut", "16x16p5").audio[:, 0]
    assert breaks(wave[:900_000], 1000) == 0
    assert np.flatnonzero(abs(wave) > 0.1)[-1] / 48000 == pytest.approx(19 * (1 + drift), abs=0.006)


@pytest.mark.parametrize(("drift", "whole_frames"), [(-0.0005, False), (0.01, False), (-0.01, True)])
def test_live_audio_is_resampled_to_follow_its_frames(drift, whole_frames):
    """The player follows a source's clock, or where it cannot, drops and repeats frames."""
    live, parts, errors, end = LiveAudio(), [], [], 0
    for n in range(750):
        due = 1920 * round(n * (1 + drift)) if whole_frames else round(1920 * n * (1 + drift))
        start, samples = live.place(tone(1920 * n, 1920), due, Fraction(25))
        assert start == end
        end = start + len(samples)
        parts.append(samples)
        errors.append(abs(start - due))
    assert breaks(np.vstack(parts)[:, 0] / 2**31, 1000) == 0
    assert max(errors[500:]) < (1920 if whole_frames else 480)


def test_live_audio_on_the_links_clock_is_untouched_and_starts_anew_after_an_outage():
    live = LiveAudio()
    for due in [*range(0, 19200, 1920), *range(500_000, 519_200, 1920)]:
        start, samples = live.place(tone(due, 1920), due, Fraction(25))
        assert start == due and np.array_equal(samples, tone(due, 1920))


def test_encode_keeps_the_speed_at_another_rate_and_gives_stills_the_rate(tmp_path):
    ffmpeg(*counter(0.4, 50), tmp_path / "a.y4m", tmp_path / "%02d.png")
    for name, count in (("a.y4m", 10), ("%02d.png", 20)):
        result = xsgate("encode", tmp_path / name, tmp_path / "a.ts", "--rate", 25, "--overwrite")
        assert f"{count} frames of 64x48p25" in result.err

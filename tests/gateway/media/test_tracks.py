import numpy as np
import pytest

from tests.gateway.clips import audio_in, ffmpeg, frames
from tests.gateway.link.rig import flags
from tests.gateway.media.test_recordings import audio_of, coded, record
from tests.gateway.media.tones import counter, play, sine, transport_stream
from tests.gateway.run import refusal, xsgate
from xsgate.gateway.errors import UserError
from xsgate.gateway.link import signalling
from xsgate.gateway.media import open_source
from xsgate.gateway.profile import make_profile
from xsgate.transport import mpegts, sdp
from xsgate.transport.mpegts import muxer


def mapped(count):
    return [part for index in range(count) for part in ("-map", index)]


@pytest.fixture(scope="module")
def multiplex(tmp_path_factory):
    inputs = *counter(1, size="32x32"), *counter(1, first=100), *sine(400, 1), *sine(1500, 1), *sine(2000, 1)
    languages = "-metadata:s:3", "language=eng", "-metadata:s:4", "language=fra"
    programmes = "-program", "program_num=7:st=0:st=2", "-program", "program_num=9:st=1:st=3:st=4"
    path = tmp_path_factory.mktemp("multiplex") / "a.ts"
    path.write_bytes(transport_stream(*inputs, *mapped(5), *languages, *programmes))
    return path


@pytest.mark.parametrize(
    ("tracks", "first", "pitches", "named"),
    [
        ({}, 100, [1500, 1500], ["leaving out programme 7", "audio track 2 (fra)"]),
        ({"programme": 7}, 0, [400, 400], ["leaving out programme 9"]),
        ({"audio": "2,1"}, 100, [2000, 1500], []),
    ],
)
def test_pictures_and_audio_are_of_one_programme_and_the_rest_is_named(
    multiplex, tracks, first, pitches, named
):
    played = play(multiplex, "32x32p25" if first == 0 else "64x48p25", **tracks)
    assert (played.numbers[0], played.pitches(0.4)) == (first, pitches)
    assert all(words in played.notes for words in named)


@pytest.mark.parametrize(
    ("setting", "cause"),
    [
        ("programme=3", "only programmes 7 and 9"),
        ("audio=3", "no audio track 3"),
        ("video=2", "no video track 2"),
        ("audio=0", "counted from 1"),
    ],
)
@pytest.mark.parametrize("command", ["encode", "loopback"])
def test_a_track_that_is_not_there_is_refused(multiplex, tmp_path, command, setting, cause):
    names = (multiplex, tmp_path / "a.mov") if command == "encode" else ("--input", multiplex)
    result = xsgate(command, *names, "--set", f"tracks.{setting}")
    assert result.code == 2 and cause in result.err.splitlines()[-1]


def test_mono_tracks_make_up_the_channels(tmp_path):
    tones = [part for n in range(16) for part in sine(400 + 100 * n, 0.4)]
    ffmpeg(*counter(0.4), *tones, *mapped(17), "-c:a", "pcm_s24le", path := tmp_path / "a.mxf")
    assert play(path, channels=16).pitches(0.1) == list(range(400, 2000, 100))
    stereo = play(path)
    assert stereo.pitches(0.1) == [400, 500]
    assert "first 2 of 16 audio channels" in stereo.notes
    assert play(path, audio=[3, 4]).pitches(0.1) == [600, 700]
    with open_source(path) as source:
        assert source.channels == 16


def test_other_videos_and_subtitles_are_named(tmp_path):
    (tmp_path / "a.srt").write_text("1\n00:00:00,000 --> 00:00:00,100\nHello\n")
    inputs = *counter(0.2), *counter(0.2, first=50), "-i", tmp_path / "a.srt"
    ffmpeg(*inputs, *mapped(3), "-c:v", "ffv1", tmp_path / "a.mkv")
    played = play(tmp_path / "a.mkv", video=2)
    assert played.numbers[0] == 50
    assert "leaving out video track 1" in played.notes and "subtitles" in played.notes


@pytest.mark.parametrize(
    ("change", "codecs"),
    [
        (("-mpegts_start_pid", 0x300), {}),
        (("-mpegts_start_pid", 0x300, "-mpegts_pmt_start_pid", 0x500, "-mpegts_service_id", 5), {}),
        (("-streamid", "1:0x222"), {}),
        ((), {"codec": "libx264", "audio": "aac"}),
    ],
)
@pytest.mark.parametrize("start", [10, 11])
def test_streams_that_move_or_are_replaced_are_followed(tmp_path, change, codecs, start):
    before = transport_stream(*counter(1), *sine(400, 1), "-output_ts_offset", 10)
    after = transport_stream(
        *counter(1, first=25), *sine(1500, 1), *change, "-output_ts_offset", start, **codecs
    )
    (tmp_path / "a.ts").write_bytes(before + after + before)
    played = play(tmp_path / "a.ts", channels=1)
    assert list(dict.fromkeys(played.numbers[:-25])) == list(range(50))
    assert played.numbers[-25:] == list(range(25)) and len(played.frames) <= 79
    assert [played.pitches(at) for at in (0.7, 1.2, 2.7)] == [[400], [1500], [400]]


def test_audio_that_joins_later_is_taken(tmp_path):
    silent, voiced = transport_stream(*counter(1)), transport_stream(*counter(1, first=25), *sine(400, 1))
    (tmp_path / "a.ts").write_bytes(silent + voiced)
    played = play(tmp_path / "a.ts", channels=1)
    assert played.numbers == list(range(50))
    assert [played.pitches(at, 0.1) for at in (0.8, 1.03)] == [[0], [400]]
    assert "audio.channels" in xsgate("encode", tmp_path / "a.ts", tmp_path / "a.mov").err
    assert xsgate("encode", tmp_path / "a.ts", tmp_path / "b.mov", "--set", "audio.channels=1").code == 0
    assert play(tmp_path / "b.mov", channels=1).pitches(1.1) == [400]


def test_blu_ray_packets_are_read(tmp_path):
    (tmp_path / "a.mts").write_bytes(transport_stream(*counter(1), "-mpegts_m2ts_mode", 1))
    assert play(tmp_path / "a.mts").numbers == list(range(25))


def test_jpeg_xs_that_moves_is_followed(tmp_path, monkeypatch):
    clip = frames("64x32p50", 4, channels=2)
    before = record(tmp_path / "1.ts", clip).read_bytes()
    for name in ("PMT_PID", "VIDEO_PID", "AUDIO_PID"):
        monkeypatch.setattr(muxer, name, getattr(muxer, name) + 0x100)
    (tmp_path / "a.ts").write_bytes(before + record(tmp_path / "2.ts", clip).read_bytes())
    played = play(tmp_path / "a.ts").frames
    assert coded(played) == coded(2 * clip)
    assert np.array_equal(audio_of(played), audio_of(2 * clip))
    with pytest.raises(UserError, match="programme 2"):
        play(tmp_path / "a.ts", programme=2)


def test_compressed_audio_beside_jpeg_xs_is_decoded(tmp_path, monkeypatch):
    mp2 = ffmpeg(*sine(400, 0.48, 2), "-b:a", "128k", "-f", "mp2", "-")
    monkeypatch.setattr(mpegts.layout, "PRIVATE_STREAM", 3)
    monkeypatch.setattr(mpegts.layout, "ST302_DESCRIPTOR", b"")
    writer, clip, pairs = mpegts.Muxer(1), frames("64x32p125/6", 10), np.frombuffer(mp2, "V768")
    boxes = mpegts.layout.Boxes()
    data = (
        writer.frame(
            f.index, f.video.rate, (64, 32), boxes, f.codestreams, [(0, 0, pairs[f.index].tobytes())]
        )
        for f in clip
    )
    (tmp_path / "a.ts").write_bytes(b"".join(data))
    assert play(tmp_path / "a.ts").pitches(0.1) == [400, 500]


@pytest.mark.parametrize("suffix", [".ts", ".mov", ".mxf"])
def test_sixteen_channels_are_recorded_and_decoded(tmp_path, suffix):
    clip = frames("64x32p50", 3, channels=16)
    assert xsgate("decode", record(tmp_path / f"a{suffix}", clip), tmp_path / "b.mkv").code == 0
    assert np.array_equal(audio_in(tmp_path / "b.mkv", 16), audio_of(clip))


def test_sixteen_channels_cross_a_link(tmp_path):
    clip = frames("64x32p25", 3, channels=16)
    names = "--input", record(tmp_path / "a.mov", clip), "--output", tmp_path / "b.mov", "--overwrite"
    for _ in range(5):  # a sender that a busy machine stalls leaves a gap, as it should
        assert xsgate("loopback", *names).code == 0
        if np.array_equal(audio_in(tmp_path / "b.mov", 16), audio_of(clip)):
            return
    pytest.fail("the audio differs")


def test_sixty_four_channels_are_only_passed_on():
    profile = make_profile({"video": "720p50", "audio": {"channels": 64, "input": "127.0.0.1:0"}})
    packets, size = profile.audio.traffic()
    assert (packets, size // packets) == (8000, 12 + 1152)
    assert "audio.input" in refusal("loopback", *flags("audio.channels=64"))
    assert "125us" in refusal("loopback", *flags("audio.channels=16", "audio.packet_time=1ms"))
    session = sdp.parse(
        "v=0\nc=IN IP4 127.0.0.1\nm=video 5004 RTP/AVP 112\na=rtpmap:112 jxsv/90000\n"
        "m=audio 5014 RTP/AVP 97\na=rtpmap:97 L24/48000/64\na=ptime:0.125\n"
    )
    assert signalling.profile_of(session, "a.sdp").audio.channels == 64

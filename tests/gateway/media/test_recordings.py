import dataclasses
import random
import threading
from collections import Counter

import numpy as np
import pytest

from tests.gateway.clips import audio_in, ffmpeg, frames, free_port
from tests.gateway.link.rig import drain
from tests.gateway.run import refusal, xsgate
from xsgate.gateway.errors import UserError
from xsgate.gateway.media import open_sink, open_source
from xsgate.gateway.profile import make_profile
from xsgate.transport import sockets

KINDS = pytest.mark.parametrize("suffix", [".ts", ".mp4", ".mov"])


def record(path, clip):
    with open_sink(path) as sink:
        for frame in clip:
            sink.write(frame)
    return path


def play(path, channels=0, **options):
    with open_source(path, **options) as source:
        source.carry_audio(channels)
        return list(source)


def coded(clip):
    return [list(frame.codestreams) for frame in clip]


def audio_of(clip):
    return np.vstack([frame.audio for frame in clip])


@KINDS
@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("128x64p59.94", {}),
        ("128x64i50", {"scan": "interlaced-bff", "transfer": "HLG", "range": "full"}),
        ("128x64p12.5 RGB 8-bit", {}),
    ],
)
def test_codestreams_and_their_format_come_back(tmp_path, suffix, name, keys):
    clip = frames(name, 3, **keys)
    played = play(record(tmp_path / f"a{suffix}", clip))
    assert coded(played) == coded(clip)
    assert played[0].video.model_dump() == clip[0].video.model_dump()


@KINDS
@pytest.mark.parametrize("name", ["128x64p59.94", "128x64i50"])
def test_ffmpeg_extracts_the_same_codestreams_and_samples(tmp_path, suffix, name):
    clip = frames(name, 5, channels=2)
    path = record(tmp_path / f"a{suffix}", clip)
    extracted = ffmpeg("-i", path, "-map", "0:v", "-c", "copy", "-f", "data", "-")
    assert extracted == b"".join(data for frame in clip for data in frame.codestreams)
    assert np.array_equal(audio_in(path, 2), audio_of(clip))


@pytest.mark.parametrize("suffix", [".ts", ".mp4", ".mkv"])
@pytest.mark.parametrize("channels", [1, 3, 8])
def test_audio_comes_back_with_its_frame(tmp_path, suffix, channels):
    clip = frames("128x64p29.97", 6, channels)
    played = play(record(tmp_path / f"a{suffix}", clip), channels)
    assert [len(frame.audio) for frame in played] == [1601, 1602, 1601, 1602, 1602, 1601]
    assert np.array_equal(audio_of(played), audio_of(clip))


@KINDS
def test_lost_frames_leave_a_gap_in_time(tmp_path, suffix):
    clip = frames("128x64p50", 6, channels=2)
    after_gap = dataclasses.replace(clip[4], audio=audio_of(clip[2:5]))
    path = record(tmp_path / f"a{suffix}", [*clip[:2], after_gap, clip[5]])
    played = play(path, 2)
    assert coded(played) == coded([clip[index] for index in (0, 1, 1, 1, 4, 5)])
    assert np.array_equal(audio_of(played), audio_of(clip))
    assert np.array_equal(audio_in(path, 2), audio_of(clip))


@KINDS
def test_a_file_cut_anywhere_plays_up_to_its_last_whole_frame(tmp_path, suffix):
    clip, path, ends = frames("128x64i50", 3, channels=2), tmp_path / f"a{suffix}", []
    with open_sink(path) as sink:
        for frame in clip:
            sink.write(frame)
            ends.append(path.read_bytes().rindex(b"\xff\x11") + 2)
        whole = path.read_bytes()  # before the sink is closed, as kill -9 leaves it
    edges = [end + step for end in ends for step in (-1, 0, 4, 8, 30, 100)]
    for size in sorted({*range(ends[0], len(whole), 1777), *edges[1:]}):
        path.write_bytes(whole[:size])
        assert coded(play(path, 2)) == coded(clip[: sum(end <= size for end in ends)]), size


@pytest.mark.parametrize("suffix", [".ts", ".mp4", ".mkv"])
def test_a_loop_repeats_the_audio_with_the_pictures(tmp_path, suffix):
    clip = frames("128x64p50", 2, channels=2)
    profile = make_profile({"video": "128x64p50", "audio": {"channels": 2}})
    with open_source(record(tmp_path / f"a{suffix}", clip), profile, loop=True) as source:
        played = [source.read() for _ in range(5)]
    assert [frame.index for frame in played] == list(range(5))
    assert np.array_equal(audio_of(played), audio_of((clip * 3)[:5]))


@KINDS
def test_a_file_is_replaced_only_when_asked(tmp_path, suffix):
    clip = frames("128x64p50", 2)
    source, path = record(tmp_path / "in.ts", clip), tmp_path / f"a{suffix}"
    path.write_bytes(b"precious")
    assert "--overwrite" in refusal("loopback", "--input", source, "--output", path)
    assert path.read_bytes() == b"precious"
    assert xsgate("loopback", "--input", source, "--output", path, "--overwrite").code == 0
    assert coded(play(path)) == coded(clip)


def test_a_transport_stream_follows_a_change_of_format_and_mp4_says_why_not(tmp_path):
    clip = [*frames("128x64p50", 2), *frames("64x64i50 RGB 12-bit", 4)[2:]]
    assert [str(frame.video) for frame in play(record(tmp_path / "a.ts", clip))] == [
        str(f.video) for f in clip
    ]
    with pytest.raises(UserError, match=r"holds one format\. Record to \.ts"):
        record(tmp_path / "a.mp4", clip)
    assert coded(play(tmp_path / "a.mp4")) == coded(clip[:2])


@KINDS
def test_other_video_under_the_same_suffix_is_decoded(tmp_path, suffix):
    ffmpeg("-f", "lavfi", "-i", "testsrc=s=64x64:r=25:d=0.2", "-c:v", "mpeg2video", tmp_path / f"a{suffix}")
    assert [len(frame.planes) for frame in play(tmp_path / f"a{suffix}")] == [3] * 5


@pytest.mark.parametrize(("scheme", "header"), [("udp", 0), ("rtp", 12)])
def test_a_transport_stream_crosses_the_network(tmp_path, scheme, header):
    clip = frames("128x64p100", 3, channels=2)
    with sockets.open_receiver("127.0.0.1", 0) as tap:
        record(f"{scheme}://127.0.0.1:{tap.getsockname()[1]}", clip)
        datagrams = drain(tap)
        assert {len(datagram) - header for datagram in datagrams} == {1316}
        assert (
            b"".join(datagram[header:] for datagram in datagrams)
            == record(tmp_path / "a.ts", clip).read_bytes()
        )

    name, done = f"{scheme}://127.0.0.1:{free_port()}", threading.Event()

    def send():
        with open_sink(name) as sink:
            while not done.is_set():
                sink.write(clip[0])

    sender = threading.Thread(target=send)
    sender.start()
    try:
        with open_source(name) as source:
            assert (source.live, source.channels) == (True, 2)
            assert coded([source.read(), source.read()]) == coded([clip[0]] * 2)
    finally:
        done.set()
        sender.join()


def test_encoding_and_decoding_files_keeps_their_audio(tmp_path):
    clip = frames("128x64p50", 3, channels=4)
    assert xsgate("encode", record(tmp_path / "a.mkv", clip), tmp_path / "b.mov").code == 0
    assert xsgate("decode", tmp_path / "b.mov", tmp_path / "c.mkv").code == 0
    assert np.array_equal(audio_in(tmp_path / "c.mkv", 4), audio_of(clip))


@KINDS
def test_a_damaged_recording_gives_frames_or_one_line(tmp_path, suffix):
    path = record(tmp_path / f"a{suffix}", frames("64x32p500", 3, channels=2))
    whole, generator, outcomes = path.read_bytes(), random.Random(1), Counter()
    for _ in range(60):
        data = bytearray(whole)
        for _ in range(generator.randint(1, 6)):
            data[generator.randrange(generator.choice([1400, len(data)]))] = generator.choice(
                b"\0\1\x47\x80\xff"
            )
        path.write_bytes(data)
        try:
            outcomes[len(play(path, 2))] += 1
        except UserError as error:
            assert "\n" not in str(error)
    assert outcomes[3] and outcomes[2]

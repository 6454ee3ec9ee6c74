"""JPEG XS in MXF, with FFmpeg and bmx as judges."""

import hashlib
import io
import json
import os
import random
import re
import shutil
import subprocess
from dataclasses import replace
from pathlib import Path

import av
import numpy as np
import pytest

from tests.gateway.link import rig
from tests.gateway.media.test_recorder import clip, coded, files, in_folder, play, record, until  # noqa: F401
from tests.gateway.run import refusal, xsgate
from xsgate.gateway.errors import UserError
from xsgate.gateway.media import open_reader, open_writer
from xsgate.transport import mxf

VIDEOS = [
    "128x64p59.94",
    "128x64i25",
    {"size": "128x64", "rate": 29.97, "scan": "interlaced-bff", "colorimetry": "BT2100", "transfer": "HLG"},
    {"size": "64x64", "rate": 24, "sampling": "RGB", "depth": 12, "range": "narrow"},
    {"size": "64x64", "rate": 50, "sampling": "4:2:0", "depth": 8, "range": "full", "colorimetry": "BT601"},
]


@pytest.fixture
def bmx():
    def run(program, *arguments):
        done = subprocess.run(
            [found[program], *map(str, arguments)], capture_output=True, text=True, timeout=60
        )
        assert done.returncode == 0, done.stderr + done.stdout
        return done.stdout + done.stderr

    path = os.pathsep.join([os.environ.get("JXS_PEERS", ""), os.environ["PATH"]])
    found = {program: shutil.which(program, path=path) for program in ("raw2bmx", "mxf2raw")}
    if not all(found.values()):
        pytest.skip("bmx is missing: put raw2bmx and mxf2raw in the folder that JXS_PEERS names")
    return run


def written(frames, name="a.mxf"):
    with open_writer(name) as sink:
        for frame in frames:
            sink.write(frame)
    return Path(name)


def pictures(frames):
    return [b"".join(frame.codestreams) for frame in frames]


def samples(frames):
    return np.vstack([frame.audio for frame in frames])


def pcm(frames, channel):
    return b"".join(
        (int(sample) >> 8).to_bytes(3, "little", signed=True) for sample in samples(frames)[:, channel]
    )


def packets(path):
    """Each stream's, by PyAV's FFmpeg."""
    with av.open(str(path)) as container:
        found = [[] for _ in container.streams]
        for packet in container.demux():
            if packet.size:
                found[packet.stream.index].append(bytes(packet))
    return found


@pytest.mark.parametrize("video", VIDEOS, ids=str)
def test_a_file_gives_back_its_format_codestreams_and_audio(video):
    frames = clip(7, video)
    played = play(written(frames))
    assert [frame.video.model_dump() for frame in played] == [frame.video.model_dump() for frame in frames]
    assert pictures(played) == pictures(frames)
    assert np.array_equal(samples(played), samples(frames))
    video, *tracks = packets("a.mxf")
    assert video == pictures(frames)
    assert [b"".join(track) for track in tracks] == [pcm(frames, 0), pcm(frames, 1)]


@pytest.mark.parametrize("video", VIDEOS, ids=str)
def test_bmx_gets_the_codestreams_and_the_audio_exactly(bmx, video):
    frames = clip(7, video)
    record(frames, "a.mxf", "timecode=10:00:00:00")
    said = bmx("mxf2raw", "--info", "--check-complete", "--check-end", "--ess-out", "p", "a.mxf")
    assert Path("p_v0.raw").read_bytes() == b"".join(pictures(frames))
    assert [Path(f"p_a{n}.raw").read_bytes() for n in (0, 1)] == [pcm(frames, 0), pcm(frames, 1)]
    assert ("JPEGXS_RGBA" if frames[0].video.rgb else "JPEGXS_CDCI") in said
    assert re.search(r"material +: 10:00:00:00", said)
    assert not re.search("(?i)warning|error", said)


def test_ffprobe_agrees_on_the_packets_the_fields_and_the_colour():
    if not shutil.which("ffprobe"):
        pytest.skip("ffprobe is missing")
    frames = clip(4, VIDEOS[2])
    record(frames, "a.mxf", "timecode=09:59:59;28")
    command = "ffprobe -v error -of json -select_streams v -show_data_hash MD5"
    command += " -show_format -show_streams -show_packets"
    found = json.loads(subprocess.check_output([*command.split(), "a.mxf"]))
    hashes = [f"MD5:{hashlib.md5(data).hexdigest()}" for data in pictures(frames)]
    assert [packet["data_hash"] for packet in found["packets"]] == hashes
    keys = ("height", "field_order", "color_transfer", "color_primaries", "color_range", "duration_ts")
    assert [found["streams"][0][key] for key in keys] == [64, "bb", "arib-std-b67", "bt2020", "tv", 4]
    assert found["format"]["tags"]["timecode"] == "09:59:59;28"


@pytest.mark.parametrize("with_audio", [False, True])
def test_the_index_finds_any_frame_in_any_partition(bmx, with_audio):
    frames = [frame if with_audio else replace(frame, audio=None) for frame in clip(45, "64x64p2")]
    written(frames)
    for start in (19, 20, 43):
        bmx("mxf2raw", "--start", start, "--dur", 2, "--ess-out", "p", "a.mxf")
        assert Path("p_v0.raw").read_bytes() == b"".join(pictures(frames[start : start + 2]))
    with av.open("a.mxf") as container:
        container.seek(41, stream=container.streams.video[0])
        assert bytes(next(container.demux(video=0))) == pictures(frames)[41]


def test_a_file_is_readable_while_it_grows():
    frames = clip(25, "64x64p2")
    with open_writer("a.mxf") as sink:
        for count, frame in enumerate(frames, 1):
            sink.write(frame)
            if count in (1, 20, 25):
                assert pictures(play("a.mxf")) == packets("a.mxf")[0] == pictures(frames[:count])


def test_a_recording_outlives_kill_9(bmx):
    with rig.Daemon("loopback", *rig.flags("audio.channels=2"), "--output", "a.mxf") as daemon:
        until(lambda: files() and files()[0].stat().st_size > 300_000)
        daemon.process.kill()
    played = pictures(play("a.mxf"))
    assert len(played) > 10
    bmx("mxf2raw", "--ess-out", "p", "a.mxf")
    assert Path("p_v0.raw").read_bytes()[: len(b"".join(played[:-1]))] == b"".join(played[:-1])


def test_a_file_that_is_cut_anywhere_gives_its_whole_frames():
    frames = clip(6)
    data, generator = written(frames).read_bytes(), random.Random(1)
    ends = [data.index(picture) + len(picture) for picture in pictures(frames)]
    for size in (generator.randrange(ends[0], ends[-1]) for _ in range(12)):
        Path("cut.mxf").write_bytes(data[:size])
        said = []
        with open_reader("cut.mxf", notify=said.append) as source:
            assert pictures(source) == pictures(frames[: sum(end <= size for end in ends)])
        assert any("cut short" in text for text in said)


def test_a_damaged_header_is_refused_or_read():
    frames = clip(2)
    data, generator = written(frames).read_bytes(), random.Random(2)
    header = data.index(pictures(frames)[0])
    outcomes = set()
    for _ in range(60):
        damaged = bytearray(data)
        for _ in range(6):
            damaged[generator.randrange(header)] = generator.randrange(256)
        mxf.find_picture(io.BytesIO(damaged[: generator.randrange(header)]))
        Path("bad.mxf").write_bytes(damaged)
        try:
            outcomes.add(bool(play("bad.mxf")))
        except UserError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_lost_frames_keep_their_place_and_a_long_gap_starts_a_file():
    frames = clip(90, "64x64p25")
    late = replace(frames[5], audio=samples(frames[2:6]))
    record([*frames[:2], late, frames[6], *frames[80:]], "a.mxf", "timecode=10:00:00:00")
    first, second = play("a.mxf"), play(next(Path().glob("a-*.mxf")))
    assert coded(first) == coded([frames[n] for n in (0, 1, 1, 1, 1, 5, 6)])
    assert np.array_equal(samples(first), samples(frames[:7]))
    assert coded(second) == coded(frames[80:])


def test_timecode_runs_on_through_segments_and_recoding():
    record(clip(40), "%Y.mxf", "segment_time=1 s", "timecode=00:00:59;00")
    parts = [play(path) for path in files()]
    assert [str(part[n].timecode) for part in parts for n in (0, -1)] == [
        *("00:00:59;00", "00:00:59;29", "00:01:00;02", "00:01:00;11")
    ]
    assert xsgate("encode", files()[1], "again.mxf", "--bpp", 4).code == 0
    assert re.search("Timecode +00:01:00;02", xsgate("info", "again.mxf").out)


@pytest.mark.parametrize(("kind", "video"), [("op1a", "128x64p50"), ("imf", "128x64p50"), ("imf", VIDEOS[3])])
def test_files_of_bmx_are_read(bmx, kind, video):
    frames = clip(5, video)
    Path("in.jxs").write_bytes(b"".join(pictures(frames)))
    rate, flag = frames[0].video.rate, "--jxs_rgba" if frames[0].video.rgb else "--jxs_cdci"
    bmx("raw2bmx", "-t", kind, "-f", rate, "-o", "a.mxf", flag, "in.jxs")
    played = play("a.mxf")
    assert (pictures(played), str(played[0].video)) == (pictures(frames), str(frames[0].video))


def test_a_file_of_bmx_with_audio_and_timecode(shared):
    played = play(shared / "interop/mxf/op1a.mxf")
    assert b"".join(pictures(played)) == (shared / "released/d3afd55/files/recording.jxs").read_bytes()
    assert (str(played[4].timecode), played[0].video.rate) == ("10:00:00:04", 25)
    hertz = np.abs(np.fft.rfft(samples(played), axis=0)).argmax(axis=0) * 5
    assert list(hertz) == [1000, 500]


def test_a_file_is_sent_and_recorded_untouched():
    frames = clip(6, "128x64i25")
    assert xsgate("loopback", "--input", written(frames), "--output", "b.mxf").code == 0
    assert pictures(play("b.mxf")) == pictures(frames)


def test_what_cannot_be_done_is_named():
    data = written(clip(1)).read_bytes()
    assert "would hold JPEG XS again" in refusal("decode", "a.mxf", "b.mxf")
    Path("clip.mxf").write_bytes(
        data.replace(bytes.fromhex("0d01030102210100"), bytes.fromhex("0d01030102210300"))
    )
    assert "clip-wrapped" in refusal("info", "clip.mxf")

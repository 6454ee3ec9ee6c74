"""A recorder that is left alone: its files' names, joints, restarts and old age."""

import os
import re
import resource
import time
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.gateway.link import rig
from tests.gateway.run import refusal
from xsgate import codec
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.job import Job
from xsgate.gateway.link.receiving import output
from xsgate.gateway.media import Frame, audio, open_reader, open_source, recorder
from xsgate.gateway.media.conversion import fields
from xsgate.gateway.profile import Video, load_profile
from xsgate.transport import sockets, timecode

TIMED = "camera-%Y%m%d-%H%M%S"


@pytest.fixture(autouse=True)
def in_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def until(condition):
    deadline = time.monotonic() + 30
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def clip(count, video="128x64p29.97", first=0):
    video, generator = Video.model_validate(video), np.random.default_rng(first)
    frames = []
    for index, planes in enumerate(rig.pictures(count, video.format), first):
        samples = audio.sample_at(index + 1, video.rate) - audio.sample_at(index, video.rate)
        noise = generator.integers(-(2**23), 2**23, (samples, 2), np.int32) << 8
        codestreams = [
            codec.encode(list(picture), depth=video.depth, rgb=video.rgb)
            for picture in fields.split(planes, video)
        ]
        frames.append(Frame(video, planes, codestreams, index, audio=noise))
    return frames


def open_output(name, *sets, overwrite=False, daemon=False):
    profile = load_profile("1080p50", [f"recording.{each}" for each in sets]).replace(output=name)
    opened = output.Output(Job("receive", profile, overwrite=overwrite, patient=daemon), Events("test"))
    opened.begin = lambda: opened.sink.begin(profile)
    return opened


def record(frames, name, *sets, **options):
    opened = open_output(name, *sets, **options)
    opened.begin()
    assert all(opened.write(frame) for frame in frames)
    opened.close()


def files():
    return sorted(path for path in Path().rglob("[!.]*") if path.is_file())


def play(path):
    with open_reader(path) as source:
        source.carry_audio(2)
        return list(source)


def coded(frames):
    return [bytes(frame.codestreams[0]) for frame in frames]


@pytest.mark.parametrize("suffix", [".mp4", ".mxf", ".ts", ".jxs"])
@pytest.mark.parametrize("limit", ["segment_time=1 s", "segment_size=200 kB"])
def test_each_frame_is_in_exactly_one_file(suffix, limit):
    frames = clip(100)
    record(frames, f"%F/{TIMED}{suffix}", limit)
    parts = [play(path) for path in files()]
    assert [data for part in parts for data in coded(part)] == coded(frames)
    assert re.fullmatch(r"\d{4}-\d\d-\d\d/camera-\d{8}-\d{6}\.\w+", str(files()[0]))
    if "time" in limit:
        assert list(map(len, parts)) == [30, 30, 30, 10]
    else:
        assert all(150_000 < path.stat().st_size <= 200_000 for path in files()[:-1])
        assert len(parts) > 1
    if suffix != ".jxs":
        # Read back, a file's last frame may be a sample long or short, as 29.97 Hz has it.
        start = 0
        for part in parts:
            wanted = np.vstack([frame.audio for frame in frames[start : start + len(part)]])
            assert np.array_equal(np.vstack([f.audio for f in part])[: len(wanted) - 1], wanted[:-1])
            start += len(part)


def test_decoded_video_is_cut_too_and_a_plain_name_gets_the_time():
    frames = clip(40)
    record(frames, "camera.raw", "segment_time=1 s")
    assert [bool(re.match(r"camera-\d{8}-\d{6}", path.name)) for path in files()] == [True, True]
    assert b"".join(path.read_bytes() for path in files()) == rig.raw_bytes(f.planes for f in frames)


@pytest.mark.parametrize(("name", "count"), [("a.mp4", 3), ("a.mxf", 3), ("a.ts", 1), (f"{TIMED}.ts", 3)])
def test_a_change_of_format_never_ends_a_recording(name, count):
    frames = clip(3) + clip(3, "64x64p29.97", 3) + clip(3, "64x64p50", 6)
    record(frames, name)
    assert len(files()) == count
    in_order = sorted(files(), key=lambda path: path.name != name)
    played = [frame for path in in_order for frame in play(path)]
    assert coded(played) == coded(frames)
    assert [str(frame.video) for frame in played] == [str(frame.video) for frame in frames]


def test_a_reload_changes_the_limits_of_a_running_recorder():
    frames, opened = clip(70), open_output(f"{TIMED}.mp4")
    for frame in frames:
        if frame.index == 35:
            opened.sink.begin(load_profile("1080p50", ["recording.segment_time=1 s"]))
        opened.write(frame)
    opened.close()
    assert [len(play(path)) for path in files()] == [35, 30, 5]


def test_a_pause_starts_a_file_whose_name_is_true(monkeypatch):
    monkeypatch.setattr(recorder, "_PAUSE_SECONDS", -1)
    record(clip(2), f"{TIMED}.mp4")
    assert len(files()) == 2


@pytest.mark.parametrize("name", ["camera.mp4", "camera-%Y.mp4"])
def test_a_daemon_that_starts_again_keeps_what_it_recorded(name):
    runs = [clip(count) for count in (2, 3, 4)]
    for frames in runs:
        record(frames, name, daemon=True)
    assert sorted(len(play(path)) for path in files()) == [2, 3, 4]


@pytest.mark.parametrize(
    "name", ["a.mp4", "a.mxf", "a.ts", "a.jxs", "a.raw", "a.mkv", "a.png", f"%F/{TIMED}.mp4"]
)
def test_opening_and_closing_an_output_changes_nothing(name):
    if "%" not in name:
        Path(name).write_bytes(b"precious")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    open_output(name, overwrite=True).close()
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_only_its_own_old_files_go():
    name = f"%F/{TIMED}.mp4"
    record(clip(70), name, "segment_time=1 s")
    old, renamed, young = files()
    record(clip(1), f"%F/{TIMED}.ts")
    old.with_name("camera-20200101-000000.mp4").write_bytes(b"looks alike")
    renamed.rename(renamed.with_stem("goal"))
    for path in files():
        os.utime(path, None if path == young else (1e9, 1e9))
    before = files()
    opened = open_output(name, "keep=1 d")
    opened.close()
    assert files() == before
    opened.begin()
    until(lambda: not old.exists())
    opened.close()
    assert files() == [path for path in before if path != old]


def test_an_emptied_folder_goes_but_never_the_open_file():
    record(clip(1), "day-%Y/%H%M.mp4")
    os.utime(files()[0], (1e9, 1e9))
    opened = open_output("day-%Y/%H%M.mp4", "keep=1 s")
    opened.begin()
    until(lambda: not list(Path().glob("day*")))
    opened.write(clip(1)[0])
    os.utime(files()[0], (1e9, 1e9))
    opened.sink._segments._sweep(time.time())
    opened.close()
    assert len(files()) == 1


def test_a_recorder_goes_on_in_a_new_file_when_the_disk_has_room_again(monkeypatch):
    monkeypatch.setattr(output, "RETRY_SECONDS", 0)
    frames, opened = clip(6), open_output(f"{TIMED}.mp4")
    written = [opened.write(frame) for frame in frames[:2]]
    with monkeypatch.context() as full, Path("/dev/full").open("wb", buffering=0) as device:
        full.setattr("xsgate.gateway.media.byte_files.OutputFile.write", lambda _, data: device.write(data))
        written += [opened.write(frame) for frame in frames[2:4]]
        assert "No space" in str(opened.failure)
    written += [opened.write(frame) for frame in frames[4:]]
    opened.close()
    assert (written, opened.failure) == ([True, True, False, False, True, True], None)
    assert [coded(play(path)) for path in files()] == [coded(frames[:2]), coded(frames[4:])]


def write_with_room(opened, frames, size):
    """While no file can grow beyond the size. Returns how many frames are counted as unwritten."""
    limits, unwritten = resource.getrlimit(resource.RLIMIT_FSIZE), 0
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        for frame in frames:
            opened.write(frame)
            unwritten += opened.unwritten
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    return unwritten


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".mxf", ".ts", ".jxs"])
def test_a_file_that_has_no_room_for_a_frame_is_not_left(suffix):
    frames, opened = [replace(frame, audio=None) for frame in clip(3)], open_output(TIMED + suffix)
    assert write_with_room(opened, frames, 1000) == 3
    opened.close()
    assert files() == []


def test_an_mp4_on_a_full_disk_ends_with_a_whole_frame_since_players_refuse_a_torn_one():
    frames, opened = clip(3), open_output(f"{TIMED}.mp4")
    assert all(opened.write(frame) for frame in frames[:2])
    whole = files()[0].read_bytes()
    assert write_with_room(opened, frames[2:], len(whole) + 46) == 1
    opened.close()
    assert files()[0].read_bytes() == whole


def test_an_mp4_that_is_cut_in_a_fragment_s_header_plays_up_to_there():
    frames = clip(3)
    record(frames, "whole.mp4")
    data = Path("whole.mp4").read_bytes()
    for end in range(data.rindex(b"moof") - 4, data.rindex(b"mdat") + 8, 3):
        Path("cut.mp4").write_bytes(data[:end])
        assert coded(play("cut.mp4")) == coded(frames[:2]), end


@pytest.mark.parametrize("suffix", [".mkv", ".mp4", ".mxf", ".jxs"])
def test_each_frame_is_in_a_file_that_can_grow_no_more_or_is_counted(suffix):
    frames, opened = [replace(frame, audio=None) for frame in clip(8)], open_output(TIMED + suffix)
    assert all(opened.write(frame) for frame in frames[:5])
    unwritten = write_with_room(opened, frames[5:], files()[0].stat().st_size)
    opened.close()
    with open_source(str(files()[0]), load_profile(None, ["video=128x64p29.97"])) as source:
        assert len(list(source)) == len(frames) - unwritten >= 4


def test_audio_of_frames_lost_at_a_joint_does_not_shift_the_next_file():
    frames = clip(33, "128x64p30")
    late = replace(frames[32], audio=np.vstack([frame.audio for frame in frames[30:]]))
    record([*frames[:30], late], f"{TIMED}.mp4", "segment_time=1 s")
    assert np.array_equal(play(files()[1])[0].audio, frames[32].audio)


@pytest.mark.parametrize(
    ("name", "setting", "said"),
    [
        ("a-%Y-%q.mp4", "keep=1 d", "%q is not known"),
        ("missing/%Y.mp4", "keep=1 d", "there is no folder missing"),
        ("a-%Y.mp5", "keep=1 d", 'Did you mean ".mp4"'),
        ("none", "segment_time=1 h", "cannot be cut into files"),
        ("a.mp4", "segment_time=10", "needs a number and its unit, as in 10 min"),
        ("a.mp4", "segment_size=1 kB", "less than 100 kB"),
        ("a.mp4", "keep=0 d", "outside 1 s"),
        ("a.mp4", "timecode=25:00:00:00", "not a timecode"),
    ],
)
def test_mistakes_are_named(name, setting, said):
    assert said in refusal(
        "receive", "--listen", "127.0.0.1:0", "--output", name, "--set", f"recording.{setting}"
    )
    assert not list(Path().iterdir())


def test_the_documented_recorder_starts_twice():
    manual = (Path(__file__).parents[3] / "docs/recipes.md").read_text()
    profile = re.search(r"# recorder\.yaml.*?\n(.*?)```", manual, re.DOTALL)[1]
    with sockets.open_receiver("127.0.0.1", 0) as free:
        address = sockets.show(*free.getsockname())
    Path(".recorder.yaml").write_text(profile.replace("0.0.0.0:5004", address))
    with rig.Daemon("send", *rig.flags("video.rate=25"), "--to", address):
        for count in (1, 2):
            with rig.Daemon("run", ".recorder.yaml") as daemon:
                daemon.expect("Recording")
                assert daemon.finish() == 0
            assert [bool(play(path)) for path in files()] == [True] * count


@given(st.sampled_from(["24000/1001", "25", "30000/1001", "50", "60000/1001"]), st.integers(0, 10**7))
def test_a_timecode_survives_being_written_and_read(rate, frames):
    code = timecode.parse("00:00:00;00", Fraction(rate)).plus(frames)
    assert timecode.parse(str(code), Fraction(rate)) == code


def test_drop_frame_leaves_out_two_labels_in_nine_minutes_of_ten():
    def after(label):
        return str(timecode.parse(label, Fraction(30000, 1001)).plus(1))

    labels = ["00:00:59;29", "00:09:59;29", "23:59:59;29", "00:00:59:29"]
    assert list(map(after, labels)) == ["00:01:00;02", "00:10:00;00", "00:00:00;00", "00:01:00:00"]

"""Recordings that were cut short, live inputs that come and go, readers that leave, and odd names."""

import asyncio
import os
import random
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from itertools import islice

import numpy as np
import pytest

import xsgate as library
from tests.gateway.clips import ffmpeg, frames, free_port, profile, read
from tests.gateway.link.rig import flags, until
from tests.gateway.media.test_recordings import record
from tests.gateway.media.tones import Played, breaks, counter, play, sine, transport_stream
from tests.gateway.run import refusal, xsgate
from xsgate.gateway.errors import UserError
from xsgate.gateway.link.sending import feeder
from xsgate.gateway.media import open_source
from xsgate.gateway.media.sources import containers, ts_network
from xsgate.gateway.media.sources.live_timing import LiveTiming
from xsgate.gateway.profile import make_profile

NOISY = "-f", "lavfi", "-i", "testsrc2=s=64x48:r=25:d=0.4,noise=alls=40:allf=t"


@pytest.mark.parametrize(
    ("suffix", "coding"),
    [
        (".y4m", ""),
        (".yuv", ""),
        (".nut", "-c:v rawvideo"),
        (".mkv", "-c:v ffv1"),
        (".avi", "-c:v ffv1"),
        (".mov", "-c:v mjpeg -movflags faststart"),
        (".mp4", "-c:v libx264 -bf 0 -qp 5 -movflags frag_every_frame"),
        (".mxf", "-q:v 1"),
        (".flv", "-q:v 1"),
        (".ts", "-q:v 1"),
    ],
)
def test_a_file_that_was_cut_plays_its_whole_frames_and_says_so(tmp_path, suffix, coding):
    ffmpeg(*NOISY, *coding.split(), path := tmp_path / f"a{suffix}")
    whole = play(path)
    assert "cut short" not in whole.notes
    os.truncate(path, path.stat().st_size * 3 // 4 + 11)
    cut = play(path)
    assert 4 <= len(cut.frames) < 10 and "cut short" in cut.notes
    assert all(
        np.array_equal(a.planes[0], b.planes[0]) for a, b in zip(cut.frames, whole.frames, strict=False)
    )


@pytest.mark.parametrize("suffix", [".jxs", ".ts", ".mov", ".mxf"])
@pytest.mark.parametrize("missing", [50, 600])
def test_a_jpeg_xs_recording_that_was_cut_decodes_with_a_warning(tmp_path, suffix, missing):
    clip = frames("64x32i50", 3)
    data = record(tmp_path / f"a{suffix}", clip).read_bytes()
    (tmp_path / f"a{suffix}").write_bytes(data[: data.rindex(clip[-1].codestreams[1][-4:]) - missing])
    result = xsgate("decode", tmp_path / f"a{suffix}", tmp_path / "a.y4m", "--set", "video.scan=interlaced")
    assert "cut short" in result.err and len(read(tmp_path / "a.y4m")) == 2


def test_an_mp4_without_its_index_says_why_it_cannot_be_played(tmp_path):
    ffmpeg(*NOISY, path := tmp_path / "a.mp4")
    os.truncate(path, path.stat().st_size // 2)
    assert "cut short before its index" in refusal("encode", path, tmp_path / "a.jxs")


@pytest.mark.parametrize(
    ("name", "written"),
    [
        ("my%20day.png", "my%20day.png"),
        ("100%done.png", "100%done.png"),
        ("a%3db.png", "a%3db.png"),
        ("screen:shot.png", "screen:shot.png"),
        ("50%/my%20day%04d.png", "50%/my%20day0001.png"),
        ("take-%d.png", "take-1.png"),
    ],
)
def test_a_name_is_taken_as_written_unless_it_plainly_holds_a_number(tmp_path, monkeypatch, name, written):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "50%").mkdir()
    record(tmp_path / "a.jxs", frames("64x32p50", 1))
    assert xsgate("decode", "a.jxs", name).code == 0
    assert list(tmp_path.rglob("*.png")) == [tmp_path / written]
    assert len(read(name)) == 1


@pytest.mark.parametrize("output", ["y4m:-", "a.nut", None])
def test_xsgate_ends_when_its_reader_goes(tmp_path, output):
    idle = "receive", "--listen", "127.0.0.1:0", "--output", "-", "--set", "rtp.rtcp=false"
    os.mkfifo(tmp_path / "a.nut")
    command = [
        sys.executable,
        "-m",
        "xsgate",
        *(("loopback", *flags(), "--output", output) if output else idle),
    ]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            with (tmp_path / output).open("rb") if output == "a.nut" else process.stdout as reader:
                assert not output or len(reader.read(100_000)) == 100_000
            assert process.wait(60) == 1
            assert b"Traceback" not in process.stderr.read()
        finally:
            process.kill()


@contextmanager
def served(data, then_silent=False):
    """A TCP input that is sent all at once."""
    done = threading.Event()

    def serve():
        with suppress(OSError), server.accept()[0] as connection:
            connection.sendall(data)
            done.wait(60 * then_silent)

    with socket.create_server(("127.0.0.1", 0)) as server:
        thread = threading.Thread(target=serve)
        thread.start()
        try:
            yield f"tcp://127.0.0.1:{server.getsockname()[1]}"
        finally:
            done.set()
            thread.join()


@pytest.mark.parametrize(("format", "audio"), [("mpegts", "mp2"), ("nut", "pcm_s16le")])
def test_a_file_that_is_sent_over_tcp_is_played_whole_and_at_its_pace(format, audio):
    inputs = *counter(1.6, 50), *sine(1000, 1.6)
    data = ffmpeg(*inputs, "-c:v", "libx264", "-crf", 1, "-c:a", audio, "-f", format, "-")
    start = time.monotonic()
    link = make_profile({"video": "64x48p50 4:2:0 8-bit", "audio": {}})
    with served(data) as name, open_source(name, link) as source:
        asyncio.run(until(lambda: source._reader.ended))
        played = Played(list(source), "")
    assert played.numbers == list(range(80)) and time.monotonic() - start > 1.4
    assert breaks(played.audio[4800:-4800, 0], 1000) == 0


@contextmanager
def web_server(data, length):
    """Gives the data to each request, which it counts."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_response(200)
            if length:
                self.send_header("Content-Length", len(data))
            self.end_headers()
            with suppress(OSError):
                self.wfile.write(data)

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}", requests
        finally:
            server.shutdown()


@pytest.mark.parametrize(("format", "path"), [("mpegts", "/a.ts"), ("mpegts", "/a"), ("matroska", "/a")])
@pytest.mark.parametrize("length", [False, True], ids=["live", "file"])
async def test_http_with_no_length_is_live_and_is_asked_for_again(monkeypatch, format, path, length):
    monkeypatch.setattr(feeder, "RETRY_SECONDS", 0.05)
    data = ffmpeg(*counter(0.2, 50), "-c:v", "mpeg4", "-f", format, "-")
    with web_server(data, length) as (address, requests):
        keys = {"video": "64x48p50", "rtp.rtcp": False}
        async with library.send(input=address + path, to=f"127.0.0.1:{free_port()}", settings=keys) as link:
            if length:
                await link.wait()
                assert (link.stats().frames.sent, len(requests)) == (10, 1)
            else:
                await until(lambda: "The source is back." in [event.text for event in link.stats().events])


async def test_the_source_wait_includes_the_time_that_a_burst_is_held(monkeypatch):
    monkeypatch.setattr(LiveTiming, "wait", lambda _: time.sleep(0.01) or 100.0)
    with served(transport_stream(*counter(1, 50)), then_silent=True) as name:
        keys = {"video": "64x48p50", "rtp.rtcp": False}
        async with library.send(input=name, to=f"127.0.0.1:{free_port()}", settings=keys) as link:
            await until(lambda: link.stats().latency.source_wait_us)
            assert link.stats().latency.source_wait_us >= 100e6


@pytest.mark.parametrize("format", ["mpegts", "matroska"])
@pytest.mark.parametrize("share", [0.001, 0.3, 0.9])
def test_a_live_input_that_falls_silent_anywhere_ends_with_a_message(monkeypatch, format, share):
    monkeypatch.setattr(containers, "_TIMEOUT", 0.2)
    data = ffmpeg(*counter(0.6, 100), *sine(1000, 0.6), "-c:v", "mpeg4", "-c:a", "mp2", "-f", format, "-")
    with served(data[: int(len(data) * share)], then_silent=True) as name, suppress(UserError):
        assert len(play(name, "64x48p100").frames) < 60


def test_a_live_stream_with_audio_is_picked_up_after_an_outage(monkeypatch):
    """It comes back within the same connection, with other stamps and on other PIDs."""
    monkeypatch.setattr(ts_network, "_SILENCE_SECONDS", 20)
    before = transport_stream(*counter(1), *sine(400, 0.8), "-output_ts_offset", 50)
    after = transport_stream(*counter(2, first=100), *sine(1500, 2), "-mpegts_start_pid", 0x300)
    port, done = free_port(), threading.Event()

    def send(data, seconds):
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for at in range(0, len(data), 1316):
                sender.sendto(data[at : at + 1316], ("127.0.0.1", port))
                done.wait(seconds * 1316 / len(data))

    def run():
        while not opened.is_set() and not done.is_set():
            send(before, 1)
        done.wait(1.5)
        while not done.is_set():
            send(after, 2)

    opened, thread = threading.Event(), threading.Thread(target=run)
    thread.start()
    link = make_profile({"video": "64x48p25 4:2:0 8-bit", "audio": {"channels": 1}})
    try:
        with open_source(f"udp://127.0.0.1:{port}", link) as source:
            opened.set()
            back = Played(list(islice((f for f in islice(source, 500) if f.planes[0].mean() > 110), 20)), "")
    finally:
        done.set()
        thread.join()
    assert back.numbers == list(range(100, 120)) and back.pitches(0.3) == [1500]


def test_the_screen_is_captured_until_it_goes():
    reader, writer = os.pipe()
    command = ["Xvfb", "-displayfd", str(writer), "-nolisten", "tcp", "-wr", "-screen", "0", "128x72x24"]
    try:
        server = subprocess.Popen(command, pass_fds=[writer], stderr=subprocess.DEVNULL)
    except FileNotFoundError:
        pytest.skip("Xvfb is not installed")
    finally:
        os.close(writer)
    try:
        with (
            os.fdopen(reader) as display,
            open_source(f"screen::{display.readline().strip()}", profile("128x72p50")) as source,
        ):
            assert [frame.planes[0][2, 2] for frame in islice(source, 5)] == pytest.approx([940] * 5, abs=1)
            server.terminate()
            with pytest.raises(UserError, match="Cannot read screen"):
                list(islice(source, 3000))
    finally:
        server.terminate()
        server.wait()


@pytest.mark.parametrize("suffix", [".ts", ".mkv", ".mov"])
def test_a_damaged_file_gives_frames_or_one_line(tmp_path, suffix):
    inputs = *counter(0.4), *sine(400, 0.4, 2)
    ffmpeg(*inputs, "-c:v", "libx264", "-flags", "+ildct", "-c:a", "aac", path := tmp_path / f"a{suffix}")
    whole, generator, counts = path.read_bytes(), random.Random(1), set()
    link = make_profile({"video": "64x48p25", "audio": {}})
    for _ in range(int(os.environ.get("XSGATE_CLIPS", 15))):
        data = bytearray(whole)
        for _ in range(generator.randint(1, 40)):
            data[generator.randrange(len(data))] = generator.choice(b"\0\1\x47\x80\xff")
        path.write_bytes(data)
        try:
            with open_source(path, link) as source:
                counts.add(len(list(islice(source, 40))))
        except UserError as error:
            assert "\n" not in str(error)
    assert 10 in counts and len(counts) > 1

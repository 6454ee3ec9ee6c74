"""Transport streams over SRT, to and from other programs."""

import contextlib
import shutil
import subprocess
import sys
import time

import pytest

from tests.gateway.link.rig import until
from tests.gateway.link.test_vendor_sdp import free_port, mpeg2
from tests.gateway.run import xsgate
from xsgate.gateway.media import CodestreamSource, open_source
from xsgate.transport import srt

SECRET = "passphrase=correct-horse"
COUNT = 25


@contextlib.contextmanager
def running(*command, **options):
    if not shutil.which(command[0]):
        pytest.skip(f"{command[0]} is not installed")
    if (
        command[0] == "gst-launch-1.0"
        and subprocess.run(["gst-inspect-1.0", "--exists", "srtsrc"]).returncode
    ):
        pytest.skip("GStreamer has no SRT")
    if (
        command[0] == "ffmpeg"
        and b"srt" not in subprocess.check_output(["ffmpeg", "-v", "0", "-protocols"]).split()
    ):
        pytest.skip("this FFmpeg has no SRT")
    with subprocess.Popen(list(map(str, command)), stdin=subprocess.DEVNULL, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@pytest.fixture(scope="module")
def clip(tmp_path_factory):
    """A TR-07 stream, and its codestreams."""
    path = tmp_path_factory.mktemp("srt") / "clip.ts"
    assert xsgate("encode", "pattern", path, "--set", "video=256x64p50", "--frames", COUNT).code == 0
    with open_source(path) as source:
        return path, [frame.codestreams[0] for frame in source]


def receivers(url):
    return {
        "srt-live-transmit": ("srt-live-transmit", "-q", url, "file://con"),
        "GStreamer": ("gst-launch-1.0", "-q", "srtsrc", f"uri={url}", "!", "fdsink", "sync=false"),
        "FFmpeg": (
            "ffmpeg",
            "-v",
            "0",
            "-f",
            "data",
            "-i",
            url,
            "-map",
            "0",
            "-c",
            "copy",
            "-flush_packets",
            "1",
            "-f",
            "data",
            "-",
        ),
    }


@pytest.mark.parametrize("peer", receivers(""))
async def test_other_programs_get_the_very_bytes_of_a_recording(clip, tmp_path, peer):
    port, expected, got = (
        free_port(),
        clip[0].read_bytes()[:-5000],
        tmp_path / "got.ts",
    )  # less a peer's buffer
    command = receivers(f"srt://127.0.0.1:{port}?mode=listener&{SECRET}")[peer]
    with got.open("wb") as file, running(*command, stdout=file):
        url = f"srt://127.0.0.1:{port}?{SECRET}&latency=300"
        result = xsgate("encode", "pattern", url, "--set", "video=256x64p50", "--frames", COUNT)
        assert result.code == 0, result
        await until(lambda: got.stat().st_size >= len(expected))
    assert got.read_bytes().startswith(expected)


def senders(path, url):
    return {
        "GStreamer": (
            "gst-launch-1.0",
            "-q",
            "multifilesrc",
            f"location={path}",
            "loop=true",
            "!",
            "rndbuffersize",
            "min=1316",
            "max=1316",
            "!",
            "identity",
            "sleep-time=3000",
            "!",
            "srtsink",
            f"uri={url}",
            "sync=false",
        ),
        "FFmpeg": (
            "ffmpeg",
            "-v",
            "0",
            "-re",
            "-stream_loop",
            "-1",
            "-i",
            path,
            "-c",
            "copy",
            "-f",
            "mpegts",
            url,
        ),
    }


@pytest.mark.parametrize("peer", ["GStreamer", "srt-live-transmit"])
def test_jpeg_xs_from_another_program_is_taken_untouched(clip, peer):
    port, plain = free_port(), f"udp://127.0.0.1:{free_port()}"
    url, commands = f"srt://127.0.0.1:{port}?mode=listener&{SECRET}", []
    if peer == "srt-live-transmit":  # which only relays
        feeder = (sys.executable, "-m", "xsgate", "loopback", "--input", clip[0], "--loop", "--output", plain)
        commands = [(peer, "-q", plain, url), feeder]
    with contextlib.ExitStack() as stack:
        for command in commands or [senders(clip[0], url)[peer]]:
            stack.enter_context(running(*command))
        source = stack.enter_context(open_source(f"srt://127.0.0.1:{port}?{SECRET}"))
        assert isinstance(source, CodestreamSource)
        got = [source.read().codestreams[0] for _ in range(10)]
    assert set(got) <= set(clip[1])
    assert len(set(got)) > 1


def test_other_video_is_decoded_without_hanging_up_on_its_sender(tmp_path):
    port = free_port()
    mpeg2(tmp_path / "clip.ts", 200)
    with (
        running(
            *senders(tmp_path / "clip.ts", f"srt://127.0.0.1:{port}?mode=listener&{SECRET}")["FFmpeg"]
        ) as peer,
        open_source(f"srt://127.0.0.1:{port}?{SECRET}") as source,
    ):
        frame = source.read()
        assert (frame.video.width, round(frame.planes[0].mean() / 2 ** (frame.video.depth - 8), -1)) == (
            64,
            200,
        )
        assert (source.report()["input"]["srt"]["connections"], peer.poll()) == (1, None)


def test_a_connection_that_has_nothing_to_carry_yet_is_left_alone():
    with contextlib.ExitStack() as stack:
        listener = srt.Connection(srt.Settings("127.0.0.1", 0, listens=True), 1, print, print)
        caller = srt.Connection(srt.Settings("127.0.0.1", listener.port, listens=False), 1, print, print)
        for end in (listener, caller):
            stack.callback(end.close)
            end.start()
        assert caller.connected.wait(30)
        time.sleep(1.4)
        assert (caller.statistics.connections, caller.statistics.alive) == (1, True)

"""Uncompressed video, audio and ancillary data through a link, against GStreamer where it can tell."""

import asyncio
import itertools
import shutil
import socket
import struct
import subprocess

import pytest

from tests.gateway.clips import frames, free_port
from tests.gateway.link.rig import drain, raw_bytes, same, until
from tests.gateway.run import refusal
from xsgate import codec
from xsgate.gateway.daemon.request import Request
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.loopback import Loopback
from xsgate.gateway.link.receiving.output import Output
from xsgate.gateway.link.sending.input import open_input
from xsgate.transport import capture, sdp, sockets

LOSSLESS = ["codec.profile=MLS.12", "rtp.reorder_wait=400 ms"]
FORMATS = {
    "4:2:2 10-bit": ("I422_10LE", "UYVP", "YCbCr-4:2:2", 10),
    "4:2:2 8-bit": ("Y42B", "UYVY", "YCbCr-4:2:2", 8),
    "RGB 8-bit": ("RGBP", "RGB", "RGB", 8),
}
EXACTLY = "videoconvert dither=none chroma-mode=none matrix-mode=none"


def gstreamer(pipeline, data):
    if not shutil.which("gst-launch-1.0"):
        pytest.skip("GStreamer is missing: install gstreamer1.0-tools and its base and good plugins")
    command = ["gst-launch-1.0", "-q", *f"fdsrc ! {pipeline} ! fdsink sync=false".split()]
    return subprocess.run(command, input=data, stdout=subprocess.PIPE, check=True).stdout


def paid(clip, name, scan=""):
    """The datagrams that GStreamer's rtpvrawpay makes of some frames."""
    (planar, packed, *_), video = FORMATS[name], clip[0].video
    parse = (
        f"rawvideoparse format={planar.lower().replace('_', '-')} width={video.width} height={video.height}"
    )
    stream = gstreamer(
        f"{parse} framerate={video.rate}/1 {scan} ! {EXACTLY} ! video/x-raw,format={packed}"
        " ! rtpvrawpay ! rtpstreampay",
        raw_bytes(frame.planes for frame in clip),
    )
    datagrams = []
    while stream:
        size = int.from_bytes(stream[:2])
        datagrams.append(stream[2 : 2 + size])
        stream = stream[2 + size :]
    return datagrams


def depaid(datagrams, name, width, height):
    """The planes that GStreamer's rtpvrawdepay makes of some datagrams."""
    planar, _, sampling, depth = FORMATS[name]
    caps = f"media=video,clock-rate=90000,encoding-name=RAW,sampling={sampling},colorimetry=BT709-2"
    caps += f",depth=(string){depth},width=(string){width},height=(string){height}"
    return gstreamer(
        f"application/x-rtp-stream,{caps} ! rtpstreamdepay ! rtpvrawdepay"
        f" ! {EXACTLY} ! video/x-raw,format={planar}",
        b"".join(struct.pack(">H", len(datagram)) + datagram for datagram in datagrams),
    )


def send(datagrams, port):
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        for datagram in datagrams:
            sock.sendto(datagram, ("127.0.0.1", port))


def loopback(sets, **request):
    job, events = Request("loopback", None, [*LOSSLESS, *sets], **request).load(), Events("test")
    return Loopback(job, events, open_input(job, events), Output(job, events))


def description(path, port, video, name):
    _, _, sampling, depth = FORMATS[name]
    told = sdp.Video(video.width, video.height, video.rate, video.scan, sampling, depth)
    path.write_text(sdp.write(sdp.Session((sdp.Stream("raw", 96, (sdp.Path("127.0.0.1", port),), told),))))
    return str(path)


def timestamps(datagrams):
    return [datagram[4:8] for datagram in datagrams if datagram[1] & 0x80]


def bridge(tmp_path, datagrams, clip, name, output, *sets):
    """The datagrams wait in the socket before the link starts, so that no result depends on timing."""
    port = free_port()
    source = description(tmp_path / "in.sdp", port, clip[0].video, name)
    link = loopback(sets, input=source, output=output, frames=len(clip))
    send(datagrams, port)
    asyncio.run(link.run())
    return link


@pytest.mark.parametrize("name", FORMATS)
def test_gstreamer_to_gstreamer_is_exact_and_keeps_timestamps(tmp_path, name):
    clip = frames(f"640x36p50 {name}", 2)
    datagrams = paid(clip, name)
    with sockets.open_receiver("127.0.0.1", 0) as tap:
        output = f"st2110://127.0.0.1:{tap.getsockname()[1]}?sdp={tmp_path / 'out.sdp'}"
        link = bridge(tmp_path, datagrams, clip, name, output)
        received = drain(tap)
    assert depaid(received, name, 640, 36) == raw_bytes(frame.planes for frame in clip)
    assert timestamps(received) == timestamps(datagrams)
    described = sdp.parse((tmp_path / "out.sdp").read_text()).find("raw")
    assert (described.video.width, described.video.sampling) == (640, FORMATS[name][2])
    assert sdp.parse(link.sdp).find("jxsv").parameter("TSMODE") == "PRES"


def test_interlaced_video_from_gstreamer_and_from_a_receiver_is_woven_exactly(tmp_path):
    clip, name = frames("640x36i50", 2), "4:2:2 10-bit"
    datagrams = paid(clip, name, "interlaced=true top-field-first=true")
    with sockets.open_receiver("127.0.0.1", 0) as tap:
        bridge(tmp_path, datagrams, clip, name, f"st2110://127.0.0.1:{tap.getsockname()[1]}")
        received = drain(tap)
    assert timestamps(received) == timestamps(datagrams)
    assert [int.from_bytes(datagram[16:18]) for datagram in received if datagram[1] & 0x80] == [
        17,
        0x8011,
    ] * 2
    bridge(tmp_path, received, clip, name, str(tmp_path / "out.raw"))
    assert (tmp_path / "out.raw").read_bytes() == raw_bytes(frame.planes for frame in clip)


def test_threads_share_lines_that_the_input_has_let_go_of(tmp_path):
    clip, name = frames("64x1100p50", 2), "4:2:2 10-bit"
    bridge(tmp_path, paid(clip, name), clip, name, str(tmp_path / "out.raw"), "codec.threads=3")
    assert (tmp_path / "out.raw").read_bytes() == raw_bytes(frame.planes for frame in clip)


def test_a_lost_packet_is_counted_and_costs_no_frame(tmp_path):
    clip, name = frames("640x36p50", 2), "4:2:2 10-bit"
    datagrams = paid(clip, name)
    report = bridge(tmp_path, datagrams[:5] + datagrams[6:], clip, name, str(tmp_path / "out.raw")).snapshot()
    assert (report["input"]["packets"]["lost"], report["input"]["damaged"], report["frames"]["intact"]) == (
        1,
        1,
        2,
    )
    assert (tmp_path / "out.raw").read_bytes().endswith(raw_bytes([clip[1].planes]))


async def test_a_slate_stands_in_while_the_source_is_away(tmp_path):
    clip, name, port = frames("640x36p50", 1), "4:2:2 10-bit", free_port()
    datagrams = paid(clip, name)
    link = loopback([], input=description(tmp_path / "in.sdp", port, clip[0].video, name))
    running = asyncio.create_task(link.run())
    with socket.socket(type=socket.SOCK_DGRAM) as camera:

        def show(number):
            for place, datagram in enumerate(datagrams, number * len(datagrams)):
                header = datagram[:2] + struct.pack(">HI", place % 2**16, 1800 * number)
                camera.sendto(header + datagram[8:], ("127.0.0.1", port))

        show(0)
        await until(lambda: link.snapshot()["state"] == "slate" and link.snapshot()["frames"]["sent"] > 2)
        numbers = itertools.count(1)
        await until(lambda: show(next(numbers)) or link.snapshot()["state"] != "slate")
        await until(
            lambda: show(next(numbers)) or same(codec.decode(link.latest_codestream()).planes, clip[0].planes)
        )
    link.stop()
    await running
    assert link.snapshot()["frames"]["damaged"] == 0


async def relayed(key, datagrams):
    port = free_port()
    with sockets.open_receiver("127.0.0.1", 0) as tap:
        sets = ["video=128x64p50", f"{key}.input={port}", f"{key}.output={tap.getsockname()[1]}"]
        link = loopback(sets)
        running = asyncio.create_task(link.run())
        send(datagrams, port)
        await until(lambda: link.snapshot()[key]["output"]["packets"]["sent"] >= len(datagrams))
        link.stop()
        await running
        return drain(tap)


async def test_the_ancillary_capture_comes_through_unchanged(shared):
    path = shared / "interop/rtp/ebu-st2110-40-timecode-cc-afd.pcap"
    datagrams = [datagram.payload for datagram in capture.read(path)]
    assert len(datagrams) == 199
    assert await relayed("ancillary", datagrams) == datagrams


@pytest.mark.parametrize(("key", "payload_type"), [("audio", 97), ("ancillary", 100)])
async def test_a_relay_passes_each_packet_on_once_and_in_order(key, payload_type):
    datagrams = [
        struct.pack(">BBHII", 0x80, payload_type, n % 2**16, 48 * n, 9) + bytes(288)
        for n in range(65530, 65550)
    ]
    shuffled = [*datagrams[:9], datagrams[10], datagrams[9], *datagrams[11:]]
    assert await relayed(key, shuffled) == datagrams


def test_what_cannot_be_bridged_is_refused(tmp_path):
    video, name = frames("640x36p50", 1)[0].video, "4:2:2 10-bit"
    source = description(tmp_path / "in.sdp", free_port(), video, name)
    assert "change the profile" in refusal("loopback", "1080p50", "--input", source)
    assert "audio.input" in refusal("loopback", "--input", source, "--set", "audio.channels=2")
    assert "only 'xsgate send'" in refusal("encode", source, tmp_path / "out.jxs")
    assert "Give a profile" in refusal("loopback", "--input", "st2110://127.0.0.1:0")
    deep = ("--set", "video.depth=12", "--output", "st2110://127.0.0.1:9")
    assert "4:2:2 at 8 or 10 bits" in refusal("loopback", "1080p50", *deep)
    assert 'Did you mean "sdp"' in refusal("loopback", "1080p50", "--output", "st2110://127.0.0.1:9?spd=a")

"""A vendor's SDP means what it says, for each of its streams."""

import asyncio
import re
import select
import socket
import threading
from contextlib import ExitStack

import av
import numpy as np
import pytest

from tests.gateway.clips import frames
from tests.gateway.link.rig import Daemon, drain, until
from tests.gateway.run import refusal, xsgate
from tests.transport.namespaces import two_hosts
from xsgate.gateway.link import clocks, signalling
from xsgate.gateway.link.essences import sessions
from xsgate.gateway.link.essences.audio import Unpacker, sample_of
from xsgate.gateway.media import Frame, audio, open_source
from xsgate.gateway.media.paths import Paths
from xsgate.gateway.profile.rtp import Rtp
from xsgate.gateway.profile.values import Address
from xsgate.transport import sdp, sockets

PICTURE = "sampling=YCbCr-4:2:2; depth=10; width=256; height=64; exactframerate=50"
CLOCK = ("ts-refclk:ptp=IEEE1588-2008:00-00-5E-FF-FE-00-53-01:127", "mediaclk:direct=963214424")


def section(encoding, address, port, *attributes):
    kind, fmtp = ("audio", "") if encoding[0] == "L" else ("video", f"a=fmtp:96 {PICTURE}\n")
    lines = "".join(f"a={attribute}\n" for attribute in attributes)
    return f"m={kind} {port} RTP/AVP 96\nc=IN IP4 {address}\na=rtpmap:96 {encoding}\n{fmtp}{lines}"


def text(*sections):
    return "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=vendor\nt=0 0\n" + "".join(sections)


def free_port():
    with sockets.open_receiver("127.0.0.1", 0) as probe:
        return probe.getsockname()[1]


def test_each_stream_has_its_own_senders_and_what_is_left_out_is_named():
    session = sdp.parse(
        text(
            section("jxsv/90000", "233.252.0.1", 5004, "source-filter: incl IN IP4 * 192.0.2.1 192.0.2.2"),
            section("L24/96000/2", "233.252.0.9", 5004),
            section("L24/48000/2", "233.252.0.2", 5004, "source-filter: incl IN IP4 * 192.0.2.3 192.0.2.4"),
            section("smpte291/90000", "233.252.0.1", 5024),
        )
    )
    profile = signalling.profile_of(session, "vendor.sdp")
    assert profile.rtp.sources == ("192.0.2.1", "192.0.2.2")
    assert [
        route.sources for key in ("audio", "ancillary") for route in sessions.routes_of(key, profile, session)
    ] == [
        ("192.0.2.3", "192.0.2.4"),
        (),
    ]
    (left_out,) = sessions.left_out(session)
    assert "audio to 233.252.0.9:5004" in left_out
    assert profile.rtp.with_destinations([Address("127.0.0.1", 5004)]).sources == ()


@pytest.mark.parametrize(("offset", "video_offset"), [(0, 0), (24000, 0), (963214424, 2**32 - 4500)])
def test_media_clock_offsets_keep_audio_with_its_picture(offset, video_offset):
    lines = [f"mediaclk:direct={value}" for value in (video_offset, offset)]
    session = sdp.parse(
        text(
            section("jxsv/90000", "127.0.0.1", 5004, lines[0]),
            section("L24/48000", "127.0.0.1", 5014, lines[1]),
        )
    )
    told, ticks, ramp = [], 1800 * 10**9, np.arange(9600, dtype=np.int32)[:, None] << 8
    unpacker = Unpacker(1, 24, told.append, *sessions.clock_offsets(session))
    unpacker.add([((sample_of(ticks) - 4800 + offset) % 2**32, audio.to_pcm(ramp, 24))])
    frame = Frame(frames("256x64p50", 1)[0].video, timestamp=(ticks + video_offset) % 2**32)
    assert (unpacker.take(frame).tolist(), told) == (ramp[4800:5760].tolist(), [])


def test_latency_is_measured_by_the_media_clock():
    def agreement(line):
        stream = sdp.parse(text(section("jxsv/90000", "127.0.0.1", 5004, line))).streams[0]
        return clocks.agreement("127.0.0.1", Rtp(), stream, None)

    assert agreement("mediaclk:direct=9000").offset_ns == -100_000_000
    assert agreement("mediaclk:sender") is agreement("mediaclk:direct=0 rate=1000/1001") is None


def test_a_bridge_names_the_clock_of_the_timestamps_that_it_passes_on(tmp_path):
    (tmp_path / "camera.sdp").write_text(text(section("raw/90000", "127.0.0.1", free_port(), *CLOCK)))
    with Daemon(
        "send", "--input", "camera.sdp", "--to", free_port(), "--sdp", "link.sdp", cwd=tmp_path
    ) as sender:
        sender.expect("Sending")
    output = f"st2110://127.0.0.1:{free_port()}?sdp=monitor.sdp"
    with Daemon(
        "receive", "link.sdp", "--listen", "127.0.0.1:0", "--output", output, cwd=tmp_path
    ) as receiver:
        receiver.expect("Listening")
        asyncio.run(until((tmp_path / "monitor.sdp").exists))
    for name in ("link.sdp", "monitor.sdp"):
        assert tuple(re.findall(r"a=((?:ts-refclk|mediaclk):\S+)", (tmp_path / name).read_text())) == CLOCK


def test_jpeg_xs_that_is_passed_on_is_held_to_the_budget(tmp_path):
    for name, bpp in (("small.jxs", 2), ("large.jxs", 6)):
        assert (
            xsgate(
                "encode", "pattern", tmp_path / name, "--set", "video=256x64p50", "--bpp", bpp, "--frames", 2
            ).code
            == 0
        )
    (tmp_path / "grows.jxs").write_bytes(
        (tmp_path / "small.jxs").read_bytes() + (tmp_path / "large.jxs").read_bytes()
    )
    send = ("send", "--to", free_port(), "--set", "link.type=3 Mb/s", "--input")
    assert xsgate(*send, tmp_path / "small.jxs").code == 0
    assert "over its budget" in refusal(*send, tmp_path / "large.jxs")
    assert "over its budget" in xsgate(*send, tmp_path / "grows.jxs").err
    assert xsgate(*send, tmp_path / "large.jxs", "--over-budget").code == 0


@pytest.mark.parametrize("listen", ["127.0.0.1", "::"])
def test_a_unicast_source_filter_takes_each_of_its_senders_and_no_other(listen):
    with ExitStack() as stack:
        inlet = stack.enter_context(
            sockets.open_receiver(listen, 0, sources=["2001:db8::1", "127.0.0.2", "127.0.0.4"])
        )
        for last in range(1, 6):
            sender = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            sender.bind((f"127.0.0.{last}", 0))
            sender.sendto(bytes([last]), ("127.0.0.1", inlet.getsockname()[1]))
        assert drain(inlet) == [b"\2", b"\4"]


def test_a_group_is_joined_for_every_source_of_its_filter():
    filtered = section("jxsv/90000", "233.252.0.1", 5004, "source-filter: incl IN IP4 * 192.0.2.9 192.0.2.2")
    routes = signalling.profile_of(sdp.parse(text(filtered)), "vendor.sdp").rtp.routes
    with two_hosts() as (here, there), Paths() as opened:
        with here.entered():
            (path,) = opened.listen(routes)
        with there.entered(), sockets.open_sender("233.252.0.1", 5004) as sender:
            sender.sendto(b"from the second", ("233.252.0.1", 5004))
        assert select.select([path.socket], [], [], 30)[0]
        assert drain(path.socket) == [b"from the second"]


def mpeg2(path, level):
    with av.open(str(path), "w") as clip:
        video = clip.add_stream("mpeg2video", rate=25, width=64, height=48, options={"g": "1"})
        for _ in range(150):
            clip.mux(video.encode(av.VideoFrame.from_ndarray(np.full((72, 64), level, np.uint8), "yuv420p")))
    return path.read_bytes()


def test_interface_and_source_apply_to_video_that_ffmpeg_decodes(tmp_path):
    done = threading.Event()
    with two_hosts() as (here, there), ExitStack() as stack:
        there.ip("address add 198.51.100.3/24 dev blue")
        streams = []
        for address, level in (("192.0.2.2", 40), ("198.51.100.2", 100), ("198.51.100.3", 200)):
            with there.entered():
                sender = stack.enter_context(socket.socket(socket.AF_INET, socket.SOCK_DGRAM))
            sender.bind((address, 0))
            sender.setsockopt(socket.IPPROTO_IP, socket.IP_MULTICAST_IF, socket.inet_aton(address))
            streams.append((sender, mpeg2(tmp_path / "clip.ts", level)))

        def play():
            for at in range(0, 10**9, 1316):
                for sender, data in streams:
                    sender.sendto(data[at % (len(data) // 1316 * 1316) :][:1316], ("233.252.0.1", 5004))
                if done.wait(0.003):
                    return

        player = threading.Thread(target=play)
        player.start()
        stack.callback(player.join)
        stack.callback(done.set)
        name = "udp://233.252.0.1:5004?fifo_size=9999&interface=blue&source=198.51.100.3"
        with here.entered(), open_source(name) as source:
            pictures = [source.read() for _ in range(3)]
        assert {round(each.planes[0].mean() / 2 ** (each.video.depth - 8), -1) for each in pictures} == {200}

import asyncio
import dataclasses
import json
import os
import shutil
import socket
import struct
import subprocess
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import xsgate
from tests.gateway.link.rig import Collector, Daemon, flags, open_receiver, packets_of, pictures, until
from tests.gateway.nmos.facility import free_port
from tests.gateway.run import refusal
from tests.gateway.run import xsgate as run
from tests.transport.captures import pcap
from tests.transport.namespaces import two_hosts
from xsgate import codec
from xsgate.gateway.media import audio
from xsgate.transport import clock, ipmx, rtcp, sdp, sockets
from xsgate.transport.capture import Datagram
from xsgate.transport.rtp import Numbering

SO_TIMESTAMPNS = 35
FREE_RUNNING = ipmx.Info("localmac=00-00-5E-00-53-01", "sender")


def captured(folder, *sets):
    """The datagrams of a sender in order of arrival, the DSCP of each port, and the SDP."""
    port, datagrams, classes = free_port(), [], {}
    socks = {step: sockets.open_receiver("127.0.0.1", port + step) for step in (0, 1, 10, 11)}
    for sock in socks.values():
        sock.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
        sock.setsockopt(socket.IPPROTO_IP, socket.IP_RECVTOS, 1)
    sets = flags("rtp.ipmx=true", "audio.channels=2", "video.rate=25", *sets)
    assert run("send", *sets, "--frames", 6, "--to", port, "--sdp", folder / "s.sdp").code == 0
    for step, sock in socks.items():
        with sock, pytest.raises(BlockingIOError):
            while True:
                data, (time, tos), *_ = sock.recvmsg(2048, 128)
                seconds, nanoseconds = struct.unpack("@ll", time[2])
                datagrams.append(
                    Datagram(seconds * 10**9 + nanoseconds, "127.0.0.1", 9, "127.0.0.1", 5004 + step, data)
                )
                classes[step] = tos[2][0] >> 2
    return sorted(datagrams, key=lambda each: each.time_ns), classes, (folder / "s.sdp").read_text()


@pytest.mark.parametrize(
    ("scan", "count", "flag"), [("progressive", 6, 0), ("interlaced", 12, 0x40), ("psf", 6, 0x60)]
)
def test_a_report_goes_before_each_picture(tmp_path, scan, count, flag):
    datagrams, classes, text = captured(tmp_path, f"video.scan={scan}")
    assert classes == {0: 36, 1: 36, 10: 34, 11: 34}
    assert "IPMX; measuredpixclk=819200; htotal=256; vtotal=128" in text and text.count("IPMX") == 2
    media = [each.payload for each in datagrams if each.port == 5004]
    order = [
        (each.port, each.payload[4:8] if each.port == 5004 else each.payload[16:20]) for each in datagrams
    ]
    reports = [each.payload for each in datagrams if each.port == 5005]
    assert len(reports) == count
    for report in reports:
        assert order.index((5005, report[16:20])) < order.index((5004, report[16:20]))
        seconds, nanoseconds, stamp, packets = struct.unpack_from(">4I", report, 8)
        assert clock.timestamp(seconds * 10**9 + nanoseconds) == stamp
        assert packets == [packet[4:8] for packet in media].index(report[16:20])
    assert report[:8] == bytes([0x80, 200, 0, 53]) + media[0][8:12] and report[217] == 202
    block, plev = report[28:216], codec.info(media[0][76:]).plev
    assert block[:4].hex() == "5831002e" and block[8:72].rstrip(b"\0").decode() in text
    assert block[72:108] == b"direct=0".ljust(12, b"\0") + b"\0\3\0\x16YCbCr-4:2:2\0\0\0\0\0" + bytes(
        [10, flag, 1, 1]
    )
    assert block[108:156] == b"NARROW".ljust(12, b"\0") + b"BT709".ljust(20, b"\0") + b"SDR".ljust(16, b"\0")
    expected = (256, 128, 25 << 10 | 1, 819200, 256, 128, 8, 2, 0x8000, 0x4A40, plev, 0)
    assert struct.unpack(">HHIQ8H", block[156:]) == expected


def test_analyze_reads_the_reports_and_finds_what_is_wrong(tmp_path):
    def analysis(datagrams):
        (tmp_path / "c.pcap").write_bytes(pcap(datagrams))
        streams = json.loads(run("analyze", tmp_path / "c.pcap", "--json").out)["streams"]
        return sorted(streams, key=lambda stream: stream["destination"])

    datagrams, *_ = captured(tmp_path)
    video, audio = analysis(datagrams)
    assert video["ipmx"]["reports"] == 6 and 0 < video["ipmx"]["first_packet_us"] < 10**6
    assert not [fault for fault in video["faults"] if "report" in fault]
    assert "6 sender reports; clock localmac=" in run("analyze", tmp_path / "c.pcap").out

    reports = [each for each in datagrams if each.port == 5005]
    spoilt = [
        dataclasses.replace(
            each, time_ns=each.time_ns + 5 * 10**6 * (each.port in (5014, 5015) or each is reports[4])
        )
        for each in datagrams
        if each is not reports[2]
    ]
    spoilt = [
        dataclasses.replace(each, payload=each.payload.replace(b"r-4:2:2", b"r-4:4:4")) for each in spoilt
    ]
    video, later = analysis(spoilt)
    assert video["faults"]["pictures have no IPMX sender report"] == 1
    assert "sampling: the IPMX sender reports say 4:4:4, the stream has 4:2:2" in video["faults"]
    delay = audio["ipmx"]["ahead_of_video_us"] - later["ipmx"]["ahead_of_video_us"]
    assert delay + video["ipmx"]["first_packet_us"] - analysis(datagrams)[0]["ipmx"][
        "first_packet_us"
    ] == pytest.approx(5000, abs=1)


class WithAudio(Collector):
    takes_audio = True


async def test_reports_tie_free_running_video_and_audio_to_one_clock():
    """Each stream's timestamps start anywhere. The audio that belongs to frame N has the value N + 1."""
    port, sink, numbering = free_port(), WithAudio(), Numbering(97)
    sets = ("rtp.rtcp=true", "audio.channels=1", "daemon.priority=off")
    receiver = open_receiver(sink, *sets, addresses=[f"127.0.0.1:{port}"])
    running = asyncio.create_task(receiver.run())
    frames = packets_of([codec.encode(pictures(1)[0], 10)] * 3000, step=1800, ssrc=7)
    start = clock.now() - clock.SECOND // 2
    with socket.socket(type=socket.SOCK_DGRAM) as sock:
        for index, packets in enumerate(frames):
            time_ns, first = start + index * 20_000_000, 123_456_789 + 960 * index
            samples = np.frombuffer(audio.to_pcm(np.full((960, 1), (index + 1) << 8, np.int32), 24), np.uint8)
            tone = numbering.packets(samples.reshape(20, 144), first + 48 * np.arange(20))
            for step, datagrams in {
                11: [rtcp.ipmx_report(numbering.ssrc, "a", FREE_RUNNING, time_ns, first)],
                10: [tone[at : at + 156] for at in range(0, len(tone), 156)],
                1: [rtcp.ipmx_report(7, "v", FREE_RUNNING, time_ns, 1800 * index)],
                0: packets,
            }.items():
                for datagram in datagrams:
                    sock.sendto(datagram, ("127.0.0.1", port + step))
            await asyncio.sleep(max(0.002, (time_ns + clock.SECOND // 2 - clock.now()) / clock.SECOND))
            if (latency := receiver.snapshot()["latency"])["us"]["p50"] and len(sink.frames) > 20:
                break
    receiver.stop()
    await running
    assert latency["clock"] == "same host" and 400_000 < latency["us"]["p50"] < 5_000_000
    frame = sink.frames[15]
    assert set(frame.audio[30:-30, 0] >> 8) == {frame.timestamp // 1800 + 1}


async def test_two_hosts_without_ptp_still_measure_latency():
    with two_hosts() as (here, there):
        with here.entered():
            sender = Daemon("send", *flags("rtp.ipmx=true", "rtp.rtcp=true"), "--to", "192.0.2.2:5004")
        with sender, there.entered():
            async with xsgate.receive(listen="192.0.2.2:5004", output="none") as receiver:
                await until(lambda: (receiver.stats().latency.clock or "").startswith("RTCP"))
                assert 0 < receiver.stats().latency.us.p50 < 10**6


def test_parse_sdp_accepts_every_stream(tmp_path):
    if not (checker := shutil.which("parse_sdp", path=os.environ.get("JXS_PEERS"))):
        pytest.skip("parse_sdp is missing: put it in $JXS_PEERS")
    sets = flags("rtp.ipmx=true", "audio.channels=2", "ancillary.input=127.0.0.1:0")
    paths = ("--to", free_port(), "--to", f"127.0.0.2:{free_port()}")
    assert run("send", *sets, "--frames", 1, *paths, "--sdp", tmp_path / "s.sdp").code == 0
    files = list(tmp_path.glob("*.sdp"))
    assert len(files) == 4
    for path in files:
        checked = subprocess.run([checker, "to_json", "--mode", "ipmx", path], capture_output=True, text=True)
        assert checked.returncode == 0, checked.stderr


def test_ports_and_packets_that_ipmx_forbids():
    assert "even port" in refusal("send", "--set", "rtp.ipmx=true", "--to", "5005")
    assert "jumbo" in refusal("send", "--set", "rtp.ipmx=true", "--set", "rtp.payload_size=8000")


@given(
    st.integers(0, 2**62), st.integers(0, 2**32 - 1), st.sampled_from(["progressive", "interlaced", "psf"])
)
def test_a_report_reads_back(time_ns, stamp, scan):
    time_ns %= 2**32 * clock.SECOND
    video = sdp.Video(1920, 1080, Fraction(60000, 1001), scan, "RGB", 8, "BT709", "PQ", "FULL", packet_mode=1)
    info = ipmx.Info("ptp=IEEE1588-2008:traceable", "direct=0", video, 0x4A40, 0x1004, 3)
    packet = rtcp.ipmx_report(1, "name", info, time_ns, stamp)
    assert rtcp.parse(packet) == rtcp.Report(1, stamp, time_ns=time_ns, info=info)
    cut = rtcp.parse(packet[: stamp % len(packet)])
    assert cut is None or cut.info is None or cut.info.video is None or cut.info.video.width == 1920

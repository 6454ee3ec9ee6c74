"""Both ends together: on this host, and between two network namespaces."""

import asyncio
import json

import av
import numpy as np
import pytest

from tests.gateway.link import rig
from tests.gateway.link.rig import flags, until
from tests.gateway.run import refusal, xsgate
from tests.transport.namespaces import two_hosts
from xsgate import codec
from xsgate.gateway.daemon.request import Request
from xsgate.gateway.link import clocks
from xsgate.gateway.link.events import Events
from xsgate.gateway.link.sending.input import open_input
from xsgate.gateway.link.sending.sender import Sender
from xsgate.gateway.profile.rtp import Rtp
from xsgate.transport import Packetizer, clock, rtcp, sockets

PATIENT = "rtp.reorder_wait=100 ms"  # on a busy machine one path may fall far behind the other


@pytest.mark.parametrize(
    "setting",
    [
        "rtp.packet_mode=codestream",
        "rtp.packet_mode=slice",
        "video.scan=interlaced",
        "video.scan=interlaced-bff",
        "video.scan=psf",
        "rtp.fec.columns=5",
        "rtp.secondary.destination=127.0.0.1:5006",
        "codec.threads=2",
    ],
)
def test_lossless_frames_come_back_exactly(tmp_path, setting):
    data = rig.raw_bytes(rig.pictures(5))
    (tmp_path / "in.raw").write_bytes(data)
    files = [
        "--input",
        tmp_path / "in.raw",
        "--output",
        tmp_path / "out.raw",
        "--report",
        tmp_path / "report.json",
    ]
    result = xsgate(
        "loopback", "1080p50", *files, *flags("codec.profile=MLS.12", "rtp.payload_size=1400", setting)
    )
    assert result.code == 0, result
    assert (tmp_path / "out.raw").read_bytes() == data
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["packets"]["sent"] == report["packets"]["received"]
    assert [report["frames"][key] for key in ("sent", "received", "damaged")] == [5, 5, 0]
    assert not [text for text in report["deviations"] if "number of packets" not in text]


@pytest.mark.parametrize("count", [1, 5])
def test_the_report_and_the_summary(tmp_path, count):
    result = xsgate("loopback", "1080p50", *flags(), "--frames", count, "--report", tmp_path / "report.json")
    report = json.loads((tmp_path / "report.json").read_text())
    latency = report["latency"]
    assert (report["version"], report["frames"]["received"], report["budget"]["fits"]) == (1, count, True)
    assert 0 < latency["lines"]["p50"] <= latency["lines"]["p99"] <= latency["lines"]["max"]
    assert latency["design_lines"] <= 32
    assert sum(latency["histogram"]["counts"]) == sum(latency["by_line"]["count"]) == 128 * count
    assert report["bandwidth"]["payload_mbps"] == pytest.approx((256 * 128 * 4 + 480) * 100e-6)
    for words in (
        f"{count} sent, {count} received, 0 damaged",
        "Design latency",
        "Measured latency  median",
        "fits",
    ):
        assert words in result.out


def test_without_a_profile_a_file_keeps_its_format(tmp_path):
    with av.open(str(tmp_path / "in.mkv"), "w") as file:
        stream = file.add_stream("ffv1", rate=120, width=100, height=100, pix_fmt="gbrp12le")
        planes = [np.tile(np.arange(100, dtype=np.uint16) * 41, (100, 1))] * 3
        for _ in range(3):
            file.mux(
                stream.encode(
                    codec.to_video_frame(codec.decode(codec.encode(planes, 12, rgb=True, profile="MLS.12")))
                )
            )
        file.mux(stream.encode())
    result = xsgate("loopback", "--input", tmp_path / "in.mkv")
    assert "100x100p120 RGB 12-bit" in result.out
    assert "3 received" in result.out


def test_a_full_disk_is_reported_and_reception_goes_on(tmp_path):
    (tmp_path / "out.raw").symlink_to("/dev/full")
    result = xsgate("loopback", "1080p50", *flags(), "--frames", 5, "--output", tmp_path / "out.raw")
    assert result.code == 1
    assert "No space left" in result.err
    assert "5 received, 0 damaged" in result.out


def test_a_missing_input_leaves_no_output_behind(tmp_path):
    assert "in.mp4" in refusal(
        "loopback", "1080p50", "--input", tmp_path / "in.mp4", "--output", tmp_path / "out.y4m"
    )
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("flag", ["--output", "--report"])
def test_an_input_is_never_written_over(tmp_path, flag):
    path, data = tmp_path / "in.raw", rig.raw_bytes(rig.pictures(1))
    path.write_bytes(data)
    assert "named twice" in refusal(
        "loopback", "1080p50", *flags(), "--input", path, flag, path, "--overwrite"
    )
    assert path.read_bytes() == data


def open_sender(*sets, sdp=None):
    job, events = Request("send", "1080p50", [*rig.SMALL, *sets], sdp=sdp).load(), Events("test")
    return Sender(job, events, open_input(job, events))


@pytest.mark.parametrize("groups", [("233.252.0.1", "233.252.0.2"), ("[ff3e::8000:1]", "[ff3e::8000:2]")])
async def test_two_multicast_paths_from_an_sdp_survive_either_cable_being_pulled(tmp_path, groups):
    interfaces = ["rtp.interface=red", "rtp.secondary.interface=blue"]
    with two_hosts() as (here, there):
        with here.entered():
            paths = [f"rtp.destination={groups[0]}:5004", f"rtp.secondary.destination={groups[1]}:5004"]
            sender = open_sender(*paths, *interfaces, sdp=str(tmp_path / "dual.sdp"))
        with there.entered():
            receiver = rig.open_receiver(
                rig.Collector(), PATIENT, *interfaces, path=tmp_path / "dual.sdp", addresses=()
            )
        running = asyncio.gather(receiver.run(), sender.run())

        async def until_more_come_on(path):
            start = receiver.snapshot()["paths"][path]["packets"]
            await until(lambda: receiver.snapshot()["paths"][path]["packets"] > start + 300)

        try:
            await until_more_come_on(0)
            for path, cable in enumerate(("red", "blue")):
                there.ip(f"link set {cable} down")
                await until_more_come_on(1 - path)
                there.ip(f"link set {cable} up")
                await until_more_come_on(path)
        finally:
            sender.stop()
            await until(lambda: sender.state == "stopped")
            receiver.stop()
            await running
    report = receiver.snapshot()
    assert (report["frames"]["received"], report["frames"]["damaged"]) == (
        sender.snapshot()["frames"]["sent"],
        0,
    )
    assert [(path["interface"], path["lost"] > 0) for path in report["paths"]] == [
        ("red", True),
        ("blue", True),
    ]


@pytest.mark.parametrize("reports", [True, False])
def test_across_hosts_latency_is_measured_only_with_rtcp(tmp_path, reports):
    async def run_until(link, done):
        running = asyncio.create_task(link.run())
        await until(lambda: done(link.snapshot()))
        report = link.snapshot()
        link.stop()
        await running
        return report

    with two_hosts() as (here, there):
        with here.entered():
            sender = rig.Daemon("send", "1080p50", *flags(f"rtp.rtcp={reports}"), "--to", "192.0.2.2:5004")
        with sender, there.entered():
            receiver = rig.open_receiver(rig.Collector(), f"rtp.rtcp={reports}", addresses=["192.0.2.2:5004"])
            latency = asyncio.run(
                run_until(
                    receiver,
                    lambda r: (
                        r["latency"]["us"]["p50"] if reports else r["video"] and r["frames"]["received"] > 9
                    ),
                )
            )["latency"]
    assert ("RTCP, to within" if reports else "not known to agree") in latency["clock"]
    assert (latency["lines"]["p50"] is not None) == reports


async def test_latency_is_corrected_for_a_sender_whose_clock_is_an_hour_behind():
    picture, packetizer = codec.encode(rig.pictures(1)[0]), Packetizer(ssrc=1)
    with two_hosts() as (here, there):
        with here.entered():
            sock = sockets.open_sender("192.0.2.2", 5004)
        with sock, there.entered():
            receiver = rig.open_receiver(rig.Collector(), "rtp.rtcp=true", addresses=["192.0.2.2:5004"])
            running = asyncio.create_task(receiver.run())

            def sender_time():
                return clock.now() - 3600 * clock.SECOND

            def send_a_picture_that_is_5_s_old():
                for datagram in packetizer.packetize(
                    [picture], clock.timestamp(sender_time() - 5 * clock.SECOND)
                ):
                    sock.sendto(datagram, ("192.0.2.2", 5004))
                echoes = [
                    rtcp.Echo(asked.ssrc, asked.reference, 0) for asked in map(rtcp.parse, rig.drain(sock))
                ]
                sock.sendto(rtcp.sender_report(1, "test", sender_time(), 0, 0, echoes), ("192.0.2.2", 5005))
                return receiver.snapshot()["latency"]["us"]["p50"]

            await until(send_a_picture_that_is_5_s_old)
            receiver.stop()
            await running
    assert receiver.snapshot()["latency"]["us"]["p50"] == pytest.approx(5e6, abs=2e6)


def test_a_measured_offset_overrules_the_belief_that_the_clock_is_shared():
    assert clocks.agreement("127.0.0.1", Rtp(), None, (20_000, 50_000)) == clocks.Agreement("same host")
    assert clocks.agreement("127.0.0.1", Rtp(), None, (10**9, 50_000)).offset_ns == 10**9


def test_packets_above_the_mtu_are_refused_with_the_size_that_fits():
    with two_hosts() as (here, _), here.entered():
        here.ip("link set red mtu 1500")
        assert "rtp.payload_size to 1456" in refusal(
            "send", "1080p50", *flags("rtp.payload_size=8000"), "--to", "192.0.2.2:5004"
        )

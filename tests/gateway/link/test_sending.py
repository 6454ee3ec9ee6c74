"""What the sender puts on the wire, read without the product's receiver."""

import itertools
import json
import signal
import time
from fractions import Fraction

import numpy as np
import pytest

from tests.gateway.link import rig
from tests.gateway.link.rig import flags, rebuild, sent_by
from tests.gateway.run import refusal, xsgate
from xsgate import codec
from xsgate.transport import boxes, clock, sdp, sockets


@pytest.fixture
def clip(tmp_path):
    path = tmp_path / "clip.raw"
    path.write_bytes(rig.raw_bytes(rig.pictures(3)))
    return ["1080p50", "--input", path]


@pytest.mark.parametrize("mode", ["codestream", "slice"])
def test_a_looped_file_gives_whole_codestreams_in_equally_many_packets(clip, mode):
    datagrams = sent_by(*clip, *flags(f"rtp.packet_mode={mode}"), "--loop", "--frames", 10)
    codestreams = [data for *_, data in rebuild(datagrams)]
    assert codestreams == [codec.encode(planes, bpp=4, rate=100) for planes in (rig.pictures(3) * 4)[:10]]
    counts = [len(list(packets)) for _, packets in itertools.groupby(datagrams, lambda d: d[4:8])]
    assert counts == [counts[0]] * 10
    sequence = [int.from_bytes(d[2:4]) for d in datagrams]
    assert all((b - a) % 65536 == 1 for a, b in itertools.pairwise(sequence))


def test_slice_mode_starts_a_packet_at_every_slice(clip):
    datagrams = sent_by(*clip, *flags("rtp.packet_mode=slice"), "--frames", 1)
    starts = [d[16:22] for d in datagrams if int.from_bytes(d[14:16]) & 0x7FF == 0 and len(d) > 16]
    assert starts[1:] == [b"\xff\x20\0\4" + index.to_bytes(2) for index in range(8)]


@pytest.mark.parametrize("mode", ["codestream", "slice"])
def test_other_decoders_read_what_the_packets_carry(peers, clip, mode):
    for *_, data in rebuild(sent_by(*clip, *flags(f"rtp.packet_mode={mode}"))):
        ours = codec.decode(data).planes
        assert rig.same(peers.reference_decode(data)[0], ours)
        assert peers.svt_decode(data) == rig.raw_bytes([ours])


def test_timestamps_are_tai_on_the_frame_grid(clip):
    before = clock.now()
    pictures = rebuild(sent_by(*clip, *flags("video.rate=119.88")))
    for stamp, *_ in pictures:
        time = clock.time_of(stamp, before)
        assert before < time < clock.now()
        frame = round(Fraction(time, clock.SECOND) * Fraction(120000, 1001))
        assert stamp == frame * 90000 * 1001 // 120000 % 2**32


@pytest.mark.parametrize(
    ("scan", "first_row", "step"), [("interlaced", 0, 450), ("interlaced-bff", 1, 450), ("psf", 0, 0)]
)
def test_fields(clip, scan, first_row, step):
    datagrams = sent_by(*clip, *flags(f"video.scan={scan}", "codec.profile=MLS.12"), "--frames", 1)
    first, second = rebuild(datagrams)
    luma = rig.pictures(1)[0][0]
    assert np.array_equal(codec.decode(first[2]).planes[0], luma[first_row::2])
    assert np.array_equal(codec.decode(second[2]).planes[0], luma[1 - first_row :: 2])
    assert clock.ticks_between(first[0], second[0]) == step
    assert [datagram[12] >> 3 & 3 for datagram in (datagrams[0], datagrams[-1])] == [2, 3]
    assert first[1] == second[1]
    assert boxes.parse(first[1])[0].scan == ("interlaced" if scan == "psf" else scan)


def test_sdp_boxes_and_codestream_agree(tmp_path):
    sets = flags("video.transfer=PQ", "video.range=full", "rtp.payload_size=8000", "rtp.ptp=traceable")
    datagrams = sent_by("1080p50", *sets, "--frames", 1, "--sdp", tmp_path / "out.sdp")
    [(_, head, data)] = rebuild(datagrams)
    stream, stated, info = (
        sdp.parse((tmp_path / "out.sdp").read_text()).streams[0],
        boxes.parse(head)[0],
        codec.info(data),
    )
    assert (stated.ppih, stated.plev) == (info.ppih, info.plev)
    assert (stream.video.profile, stream.video.level, stream.video.sublevel) == (
        info.profile,
        info.level,
        info.sublevel,
    )
    assert info.profile and info.level
    assert stated.colour == boxes.Colour(9, 16, 9, full_range=True)
    assert (stream.video.colorimetry, stream.video.tcs, stream.video.range) == ("BT2100", "PQ", "FULL")
    assert stream.kbps == -(sum(len(d) + 28 for d in datagrams) * 8 * 100 // -1000)
    assert stream.parameter("MAXUDP") == "8024"
    assert stream.reference_clock.startswith("ptp=" if clock.is_disciplined() else "localmac=")


@pytest.mark.parametrize("mode", ["codestream", "slice"])
def test_ready_made_codestreams_pass_untouched(tmp_path, mode):
    codestreams = [
        codec.encode(planes, bpp=bpp) for planes, bpp in zip(rig.pictures(3), (2, 5, 3), strict=True)
    ]
    (tmp_path / "in.jxs").write_bytes(b"".join(codestreams))
    datagrams = sent_by("1080p50", "--input", tmp_path / "in.jxs", *flags(f"rtp.packet_mode={mode}"))
    assert [data for *_, data in rebuild(datagrams)] == codestreams


def test_the_report_counts_what_was_sent_and_leaves_the_rest_null(clip, tmp_path):
    datagrams = sent_by(*clip, *flags(), "--report", tmp_path / "report.json")
    report = json.loads((tmp_path / "report.json").read_text())
    assert (report["frames"]["sent"], report["packets"]["sent"]) == (3, len(datagrams))
    assert report["bandwidth"]["wire_mbps"] == pytest.approx(
        sum(len(d) + 66 for d in datagrams) * 8e-6 / 0.03
    )
    assert (
        report["frames"]["received"] is report["packets"]["lost"] is report["latency"]["lines"]["p50"] is None
    )


def test_an_absent_receiver_does_not_disturb_the_sender(clip):
    with sockets.open_receiver("127.0.0.1", 0) as sock:
        sock.connect(sock.getsockname())  # keeps the port, and has the kernel refuse everyone else's packets
        result = xsgate("send", *clip, *flags(), "--to", sockets.show(*sock.getsockname()))
    assert (result.code, "could not be sent" in result.err, "3 sent" in result.out) == (0, False, True)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["--input", "missing.mp4"], "missing.mp4"),
        (["--to", "127.0.0.1"], "is not an address"),
        (["--to", "127.0.0.1:0"], "port 0"),
        (["--to", ":5004", "--to", ":5004"], "both paths are the same"),
        (["--set", "rtp.interface=nowhere0"], "no interface"),
        (["--set", "rtp.packet_mod=slice"], "packet_mode"),
        (["--set", "codec.bitrate=2 kb/s"], "bytes"),
        (["--set", "link.type=1 Mb/s"], "--over-budget"),
        (["--sdp", "/nowhere/out.sdp"], "no folder"),
        (["--report", "/nowhere/out.json"], "no folder"),
    ],
)
def test_bad_input_is_refused_in_one_line(arguments, cause):
    assert cause in refusal("send", "1080p50", *flags(), "--frames", 1, *arguments)


@pytest.mark.parametrize("strict", [True, False])
def test_a_sender_that_was_held_up_reports_how_it_caught_up(tmp_path, strict):
    sets = flags(f"rtp.strict_pacing={strict}")
    with sockets.open_receiver("127.0.0.1", 0) as sock:
        sock.settimeout(60)
        target = ["--to", sockets.show(*sock.getsockname())]
        with rig.Daemon("send", "1080p50", *sets, *target, "--report", tmp_path / "report.json") as daemon:
            sock.recv(2000)
            daemon.process.send_signal(signal.SIGSTOP)
            time.sleep(0.06)  # the stall
            resumed = clock.timestamp(clock.now())
            daemon.process.send_signal(signal.SIGCONT)
            while clock.ticks_between(resumed, int.from_bytes(sock.recv(2000)[4:8])) < 0:
                pass
            assert daemon.finish() == 0
    report = json.loads((tmp_path / "report.json").read_text())
    pacing = report["pacing"]
    assert (pacing["violations"] > 0) == (pacing["peak"] > pacing["cmax"])
    # A busy machine can stretch the stall until skipping ahead is all that is left.
    assert pacing["violations"] == 0 if strict else pacing["violations"] + report["frames"]["dropped"] > 0


@pytest.mark.parametrize("mode", ["codestream", "slice"])
def test_threads_that_follow_the_raster_send_the_bytes_of_one(tmp_path, mode):
    clip = rig.pictures(3, codec.Format(128, 1100))
    (tmp_path / "in.raw").write_bytes(rig.raw_bytes(clip))
    sets = ("video.size=128x1100", "codec.threads=3", "codec.bpp=3", f"rtp.packet_mode={mode}")
    sent = rebuild(sent_by("1080p50", "--input", tmp_path / "in.raw", *flags(*sets)))
    assert [data for *_, data in sent] == [codec.encode(planes, 10, 3, rate=100) for planes in clip]

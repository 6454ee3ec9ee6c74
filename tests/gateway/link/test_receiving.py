"""The receiver, given packets that are lost, foreign, or another vendor's."""

import hashlib
import itertools
import random
import threading
from fractions import Fraction

import numpy as np
import pytest

from tests.gateway.link import rig
from tests.gateway.link.rig import Collector, packets_of, receive, same
from tests.gateway.run import refusal
from xsgate import codec
from xsgate.gateway.link.receiving.watch import ReceiverWatch
from xsgate.transport import Packetizer, boxes, capture, sockets

MODES = pytest.mark.parametrize("slice_mode", [False, True], ids=["codestream", "slice"])
SLICE, SPREAD = 16, 8  # lines; the wavelet carries damage a little beyond a slice


def flat(pictures):
    return list(itertools.chain.from_iterable(pictures))


@pytest.fixture(scope="module")
def codestreams():
    return [codec.encode(planes) for planes in rig.pictures(4)]


@pytest.fixture(scope="module")
def decoded(codestreams):
    return [codec.decode(data).planes for data in codestreams]


@MODES
@pytest.mark.parametrize(
    "head", [b"", boxes.write(boxes.Boxes()), b"\0\0\0\x0afree!!" + boxes.write(boxes.Boxes())]
)
def test_pictures_with_any_boxes_or_none_decode(codestreams, decoded, slice_mode, head):
    frames, report = receive(flat(packets_of(codestreams, boxes=head, slice_mode=slice_mode)))
    assert [same(frame.planes, planes) for frame, planes in zip(frames, decoded, strict=True)] == [True] * 4
    assert str(frames[0].video) == report["video"] == "256x128p50 4:2:2 10-bit"
    assert ("pictures have no boxes" in report["deviations"]) == (not head)
    assert report["latency"]["lines"]["p50"] is None


@MODES
def test_any_lost_packet_damages_only_its_slices_which_show_the_last_picture(
    codestreams, decoded, slice_mode
):
    ends = codec.slice_ends(codestreams[1])
    count = len(packets_of(codestreams, slice_mode=slice_mode)[1])
    # One long stream, in which every second picture loses the next of its packets.
    pictures = packets_of([*codestreams[:2] * count, codestreams[0]], slice_mode=slice_mode)
    spans = []
    for index in range(count):
        packets = pictures[2 * index + 1]
        start = sum(len(packet) - 16 for packet in packets[:index])
        spans.append((start, start + len(packets.pop(index)) - 16))
    frames = []
    for first in range(0, 2 * count, 40):
        got, report = receive(flat(pictures[first : first + 41]))
        frames += got[:-1]
        lost = spans[first // 2 : first // 2 + 20]
        assert (report["packets"]["lost"], report["frames"]["damaged"]) == (
            len(lost),
            sum(b > a for a, b in lost),
        )

    for (start, end), intact, damaged in zip(spans, frames[::2], frames[1::2], strict=True):
        assert same(intact.planes, decoded[0])
        touched = np.searchsorted(ends, [start, end - 1], side="right")
        for plane, before, right in zip(damaged.planes, *decoded[:2], strict=True):
            wrong = np.flatnonzero((plane != right).any(axis=1))
            assert all(
                touched[0] * SLICE - SPREAD <= row < (touched[1] + 1) * SLICE + SPREAD for row in wrong
            )
            assert np.array_equal(plane[wrong], before[wrong])


@MODES
def test_reordering_duplicates_and_rubbish_change_nothing(codestreams, decoded, slice_mode):
    datagrams, generator = flat(packets_of(codestreams, slice_mode=slice_mode)), random.Random(1)
    shaken = [d for _, d in sorted((i + 10 * generator.random(), d) for i, d in [*enumerate(datagrams)] * 2)]
    frames, report = receive([*shaken[:50], b"", b"GET / HTTP/1.1", *shaken[50:]])
    assert all(same(frame.planes, planes) for frame, planes in zip(frames, decoded, strict=True))
    assert [report["packets"][key] for key in ("lost", "duplicate", "invalid")] == [0, len(datagrams), 2]


def test_a_lost_frame_is_counted_and_leaves_a_gap(codestreams):
    pictures = packets_of(codestreams)
    frames, report = receive(flat(pictures[:2] + pictures[3:]))
    assert [frame.index for frame in frames] == [0, 1, 3]
    assert report["frames"] | {"received": 3, "lost": 1, "damaged": 0} == report["frames"]


def test_frames_that_the_sender_left_out_are_neither_lost_nor_a_lower_rate(codestreams):
    packetizer, head = Packetizer(), boxes.write(boxes.Boxes(frat=boxes.frat(Fraction(50))))
    pictures = [packetizer.packetize([head + codestreams[0]], 1800 * slot) for slot in (0, 8, 9, 10, 20)]
    del pictures[3][5]
    frames, report = receive(flat(pictures))
    assert ([frame.video.rate for frame in frames], report["frames"]["lost"]) == ([50] * 5, 0)


@pytest.mark.parametrize(("profile", "scan"), [("1080i50", "interlaced"), (None, "psf")])
def test_fields_with_one_timestamp_are_psf_unless_declared_interlaced(codestreams, profile, scan):
    packetizer = Packetizer()
    pictures = [
        packetizer.packetize([codestreams[0]], 3600 * frame, field) for frame in (0, 1) for field in (1, 2)
    ]
    assert [frame.video.scan for frame in receive(flat(pictures), path=profile).frames] == [scan] * 2


def test_joining_in_mid_frame_starts_with_the_next(codestreams, decoded):
    frames, report = receive(flat(packets_of(codestreams))[9:])
    assert same(frames[0].planes, decoded[1])
    assert (len(frames), report["frames"]["damaged"], report["packets"]["lost"]) == (3, 0, 0)


def test_a_corrupt_picture_is_concealed_and_the_next_is_whole(codestreams, decoded):
    pictures = packets_of(codestreams)
    for index in range(10, 20):
        pictures[1][index] = pictures[1][index][:16] + b"\xee" * 200
    frames, report = receive(flat(pictures))
    assert (report["frames"]["damaged"], report["packets"]["lost"]) == (1, 0)
    assert np.array_equal(frames[1].planes[0][-32:], decoded[1][0][-32:])
    assert same(frames[2].planes, decoded[2])
    assert any("cannot be decoded" in event["text"] for event in report["events"])


def test_a_slice_that_comes_again_after_a_gap_is_passed_over(codestreams, decoded):
    pictures = packets_of(codestreams)
    for index in range(7, 13):
        pictures[1][index] = pictures[1][index][:16] + pictures[1][index - 7][16:]
    del pictures[1][6]
    frames, report = receive(flat(pictures))
    assert (len(frames), report["frames"]["damaged"]) == (4, 1)
    assert np.array_equal(frames[1].planes[0][-32:], decoded[1][0][-32:])


def test_a_change_of_format_is_followed(codestreams):
    other = codec.encode(rig.pictures(1, codec.Format(100, 100, "4:4:4", 12, True))[0], depth=12, rgb=True)
    frames, _ = receive(flat(packets_of([*codestreams[:3], other])))
    assert str(frames[3].video) == "100x100p50 RGB 12-bit"
    assert same(frames[3].planes, codec.decode(other).planes)


@pytest.mark.parametrize("change", [{"first_sequence": 10_000}, {"ssrc": 7}])
def test_pictures_resume_after_a_restart(codestreams, decoded, change):
    before, after = packets_of(codestreams[:2], first_sequence=30_000), packets_of(codestreams[2:], **change)
    frames, _ = receive(flat(before + after), frames=4)
    assert all(same(frame.planes, planes) for frame, planes in zip(frames, decoded, strict=True))


@pytest.mark.parametrize(("scan", "white_row"), [("interlaced", 0), ("interlaced-bff", 1)])
@pytest.mark.parametrize("joined", [5, 70], ids=["in the first field", "in the second"])
def test_fields_are_woven_in_order_wherever_the_receiver_joins(scan, white_row, joined):
    white, black = (
        codec.encode([np.full(shape, level, np.uint16) for shape in rig.FORMAT.shapes]) for level in (940, 64)
    )
    head = boxes.write(boxes.Boxes(frat=boxes.frat(Fraction(25), scan)))
    frames, report = receive(flat(packets_of([white, black] * 3, boxes=head, fields=(1, 2)))[joined:])
    assert (len(frames), report["frames"]["damaged"]) == (2, 0)
    assert (frames[0].video.scan, frames[0].video.height, frames[0].video.rate) == (scan, 256, 25)
    assert frames[0].planes[0][white_row::2].min() > 900 > 100 > frames[0].planes[0][1 - white_row :: 2].max()


@pytest.mark.parametrize("missing", [4, 5])
def test_a_lost_field_is_taken_from_the_frame_before(codestreams, decoded, missing):
    pictures = packets_of(codestreams * 2, fields=(1, 2))
    del pictures[missing]
    frames, report = receive(flat(pictures))
    assert (len(frames), report["frames"]["damaged"], report["frames"]["lost"]) == (4, 1, 0)
    row = missing % 2
    assert np.array_equal(frames[2].planes[0][row::2], decoded[2 + row][0])
    assert np.array_equal(frames[2].planes[0][1 - row :: 2], decoded[1 - row][0])


def test_the_ebu_capture_is_bit_exact_and_its_boxes_are_overruled(shared):
    datagrams = [
        datagram.payload for datagram in capture.read(shared / "interop/rtp/ebu-1080i5994-125mbps.pcap")
    ]
    frames, report = receive([bytes(datagram) for datagram in datagrams])
    assert [str(frame.video) for frame in frames] == ["1920x1080i59.94 4:2:2 10-bit"] * 3
    for frame, row in itertools.product(frames, (0, 1)):
        field = rig.raw_bytes([[plane[row::2] for plane in frame.planes]])
        assert hashlib.md5(field).hexdigest() == "c1f861ee0e16f2d44f3763afc976bd5a"
    assert (report["frames"]["damaged"], report["packets"]["lost"]) == (1, 0)  # it ends after a first field
    assert {"the frame counter rises with every field", "the boxes misstate the depth"} <= set(
        report["deviations"]
    )


def test_every_sample_sdp_starts_a_receiver_that_follows_the_stream(shared, codestreams):
    for path in sorted((shared / "interop/sdp").glob("*.sdp")):
        frames, report = receive(flat(packets_of(codestreams)), "rtp.payload_type=112", path=path)
        assert [str(frame.video) for frame in frames] == ["256x128p50 4:2:2 10-bit"] * 4, path
        assert "the SDP misstates the width" in report["deviations"]


@pytest.mark.parametrize(("preferred", "range"), [("stream", "full"), ("profile", "narrow")])
def test_the_operator_chooses_whose_colour_takes_precedence(codestreams, preferred, range):
    head = boxes.write(boxes.Boxes(colour=boxes.Colour(1, 1, 1, full_range=True)))
    frames, report = receive(
        flat(packets_of(codestreams, boxes=head)), f"rtp.colour_from={preferred}", path="1080p50"
    )
    assert frames[0].video.range == range
    assert any("differ on the range" in text for text in report["deviations"])


def test_a_sink_of_codestreams_gets_them_untouched_and_never_a_broken_one(codestreams):
    pictures = packets_of(codestreams)
    del pictures[2][7]
    frames, _ = receive(flat(pictures), sink=rig.CodestreamCollector())
    assert [frame.codestreams for frame in frames] == [[codestreams[index]] for index in (0, 1, 1, 3)]
    assert not frames[0].planes


def test_a_broken_first_codestream_counts_as_damaged_and_not_also_as_dropped(codestreams):
    pictures = packets_of(codestreams)
    del pictures[0][7]
    frames, report = receive(flat(pictures), sink=rig.CodestreamCollector())
    assert (len(frames), report["frames"]["damaged"], report["frames"]["dropped"]) == (3, 1, 0)


def test_a_stuck_sink_costs_frames_but_no_packets(monkeypatch):
    tiny = codec.encode(rig.pictures(1, codec.Format(64, 16))[0], bpp=6)
    received, check = threading.Event(), ReceiverWatch.check

    def tell_when_done(watch):
        if watch.measurements()["frames"]["received"] == 200:
            received.set()
        return check(watch)

    class Stuck(Collector):
        def write(self, frame):
            assert received.wait(60)
            super().write(frame)

    monkeypatch.setattr(ReceiverWatch, "check", tell_when_done)
    frames, report = receive(flat(packets_of([tiny] * 200, payload_size=1400)), sink=Stuck())
    assert report["packets"]["lost"] == 0
    assert report["frames"]["dropped"] == 200 - len(frames) > 0
    assert any("too slow" in event["text"] for event in report["events"])


def test_a_burst_is_reported_against_st_2110_21(codestreams):
    _, report = receive(flat(packets_of(codestreams * 4, step=90000)), "rtp.reorder_wait=0")
    assert report["pacing"]["violations"] > 0
    assert report["pacing"]["peak"] > report["pacing"]["cmax"] == 16


def test_a_recorder_says_why_it_measures_no_latency(codestreams):
    frames, report = receive(flat(packets_of(codestreams)), sink=rig.CodestreamCollector())
    assert len(frames) == 4 and "without decoding" in report["latency"]["clock"]


def test_a_port_in_use_is_refused_in_one_line():
    with sockets.open_receiver("127.0.0.1", 0) as taken:
        assert "port is in use" in refusal("receive", "--listen", sockets.show(*taken.getsockname()))


def test_an_sdp_without_jpeg_xs_is_refused_in_one_line(tmp_path):
    path = tmp_path / "audio.sdp"
    path.write_text(
        "v=0\no=- 1 1 IN IP4 127.0.0.1\ns=x\nt=0 0\n"
        "m=audio 5004 RTP/AVP 97\nc=IN IP4 127.0.0.1\na=rtpmap:97 L24/48000/2\n"
    )
    assert "no JPEG XS" in refusal("receive", path)

"""RFC 9134 on the wire, boxes, pacing and the clock."""

import random
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xsgate import transport
from xsgate.transport import Depacketizer, Packetizer, boxes, clock, pacing, rtcp
from xsgate.transport._native import Bucket


def header(packet):
    return packet[12:16].hex(" ").upper(), packet[1] >> 7


def test_codestream_mode_headers_match_real_captures():
    packetizer = Packetizer(payload_size=8)
    *_, packets = (packetizer.packetize([bytes(432 * 8 + 1)], 0) for _ in range(3))
    assert header(packets[0]) == ("80 80 00 00", 0)
    assert header(packets[-1]) == ("A0 80 01 B0", 1)


def test_packet_counter_overflows_into_sep():
    data = random.Random(1).randbytes(3000 * 8)
    packets = Packetizer(payload_size=8).packetize([data], 0)
    assert [header(p)[0] for p in packets[2047:2049]] == ["80 00 07 FF", "80 00 08 00"]
    receiver = Depacketizer()
    for packet in packets:
        receiver.push(packet, 0)
    assert [(s.data, s.complete) for s in receiver.finish()] == [(data, True)]


def test_slice_mode_headers():
    packetizer = Packetizer(payload_size=8, slice_mode=True)
    frames = [packetizer.packetize([bytes(5)] + [bytes(45)] * 68, 0) for _ in range(32)]
    first = [packet for packet in frames[0] if len(packet) > 16]
    assert header(first[0]) == ("E0 3F F8 00", 0)
    assert header(first[7]) == ("C0 00 08 00", 0)
    assert header(frames[31][-1]) == ("E7 C2 18 05", 1)


def test_fields_share_a_frame_number_and_each_has_a_marker():
    packetizer = Packetizer()
    headers = [header(packetizer.packetize([b"x"], 0, field)[0]) for field in (1, 2, 1, 2)]
    assert headers == [("B0 00 00 00", 1), ("B8 00 00 00", 1), ("B0 40 00 00", 1), ("B8 40 00 00", 1)]


@given(st.lists(st.binary(min_size=1, max_size=70), min_size=2), st.booleans(), st.integers(0, 65535))
def test_round_trip_with_a_packet_count_that_depends_on_size_alone(units, slice_mode, first):
    packetizer = Packetizer(payload_size=16, slice_mode=slice_mode, first_sequence=first)
    packets = packetizer.packetize(units, 7)
    data = b"".join(units)
    assert len(packets) == packetizer.packet_count(len(data), len(units) - 1)
    assert all(len(p) in (16, 32) for p in packets if not p[12] & 0x20)
    receiver = Depacketizer()
    for packet in packets:
        receiver.push(packet, 0)
    [segment] = receiver.finish()
    assert (segment.data, segment.complete, segment.timestamp) == (data, True, 7)
    assert receiver.counters["deviations"] == {}


def test_more_slices_than_sep_can_count():
    units = [index.to_bytes(2) for index in range(2100)]
    receiver = Depacketizer()
    for packet in Packetizer(slice_mode=True).packetize(units, 0):
        receiver.push(packet, 0)
    assert [(s.data, s.complete) for s in receiver.finish()] == [(b"".join(units), True)]


def test_traffic_of_1080p():
    sent = transport.traffic(777600, 68)
    assert (sent.packets, sent.udp_bytes) == (556, 777660 + 556 * 16)
    assert sent.wire_bytes() == 777660 + 556 * 82


def test_boxes_of_1080p5994():
    rate = Fraction(60000, 1001)
    colour = boxes.Colour.named("BT709", "SDR", False)
    fields = boxes.Boxes(
        boxes.brat(777660, rate), boxes.frat(rate), boxes.schar("4:2:2", 10), 1, 0x4A40, 0x1004, colour
    )
    expected = bytes.fromhex(
        "0000002a 6a707673 00000016 6a707669 00000175 0200003c 8090 00000001"
        "0000000c 6a78706c 4a40 1004 00000012 636f6c72 05 00 00 0001 0001 0001 00"
    )
    assert boxes.write(fields) == expected
    assert boxes.parse(expected + b"\xff\x10") == (fields, 60)
    assert (fields.rate, fields.scan, fields.depth, fields.sampling) == (rate, "progressive", 10, "4:2:2")


@pytest.mark.parametrize(
    ("rate", "scan", "frat"),
    [
        (25, "interlaced", 0x41000019),
        ("30000/1001", "interlaced-bff", 0x8200001E),
        ("25/2", "progressive", 0),
    ],
)
def test_frat(rate, scan, frat):
    assert boxes.frat(Fraction(rate), scan) == frat


def test_hdr_and_full_range_are_signalled():
    colour = boxes.Colour.named("BT2100", "HLG", True)
    assert boxes.write(boxes.Boxes(colour=colour))[53:] == bytes.fromhex("0009 0012 0009 80")
    assert (colour.colorimetry, colour.transfer_name) == ("BT2100", "HLG")


@given(st.integers(0, 59), st.integers(0, 255), st.integers(0, 62))
def test_damaged_boxes_parse_or_raise_value_error(at, byte, length):
    data = bytearray(boxes.write(boxes.Boxes()) + b"\xff\x10")
    data[at] = byte
    try:
        _, end = boxes.parse(bytes(data[:length]))
    except ValueError:
        return
    assert end <= length


def test_a_sender_that_follows_the_bucket_is_wide_and_keeps_up():
    bucket, time, times, left = Bucket(556, 16_666_667), 0, [], 556
    while left:
        time = max(time, bucket.time_for(left))
        count = min(left, bucket.room(time))
        bucket.add(count, time)
        times += [time] * count
        left -= count
    assert pacing.measure(times, 556, 1 / 60) <= pacing.cmax(556, Fraction(60)) == 16
    assert 0.85 < time / 16_666_667 < 0.92
    assert pacing.measure([0] * 556, 556, 1 / 60) == 556


@given(st.integers(0, 2**62), st.integers(-(10**12), 10**12))
def test_timestamps_map_back_to_times_across_wraps(time, distance):
    assert 0 <= time - clock.time_of(clock.timestamp(time), time + distance) <= 11112


def test_rtcp_exchange_finds_the_offset_between_two_clocks():
    start, ahead, one_way = 1_800_000_000 * clock.SECOND, 3_500_000_000, 400_000
    asked = rtcp.parse(rtcp.receiver_report(9, "receiver", start + ahead))
    held = 250_000_000
    echo = rtcp.Echo(asked.ssrc, asked.reference, held)
    answer = rtcp.parse(rtcp.sender_report(1, "sender", start + one_way + held, 10, 1000, [echo]))
    comparison = rtcp.ClockComparison(9)
    arrival = start + ahead + 2 * one_way + held
    comparison.add(answer, arrival)
    offset, uncertainty = comparison.estimate(arrival)
    assert abs(offset - ahead) < 40_000
    assert one_way <= uncertainty < one_way + 40_000
    assert comparison.estimate(arrival + 60 * clock.SECOND) is None


@given(st.binary(max_size=80), st.sampled_from([b"", b"\x80\xc8", b"\x80\xc9\0\1abcd\x80\xcf"]))
def test_any_datagram_is_a_report_or_nothing(tail, head):
    report = rtcp.parse(head + tail)
    assert report is None or report.ssrc == int.from_bytes((head + tail)[4:8])

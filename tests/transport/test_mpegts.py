import random
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xsgate.transport import mpegts
from xsgate.transport.boxes import Boxes, Colour
from xsgate.transport.mpegts import layout

BOXES = Boxes(249, 0x0200003C, 0x8090, 1, 0x4A40, 0x1004, Colour(1, 1, 1))
RATE = Fraction(60000, 1001)


def payload(size, seed=0):
    return random.Random(seed).randbytes(size) + b"\xff\x11"


def mux(payloads, rate=RATE):
    muxer = mpegts.Muxer()
    return [muxer.frame(index, rate, (1920, 1080), BOXES, [data]) for index, data in enumerate(payloads)]


def demux(stream, step=1 << 20):
    demuxer = mpegts.Demuxer()
    units = [unit for at in range(0, len(stream), step) for unit in demuxer.feed(stream[at : at + step])]
    return units + demuxer.finish()


def test_the_descriptor_and_the_header_are_those_of_annex_w():
    descriptor = "3f1e1400 07800438 000000f9 0200003c 8090 4a40 1004 00000001 02 010101 7f 00"
    assert layout.write_descriptor(1920, 1080, BOXES) == bytes.fromhex(descriptor)
    header = "0000001e 6a786573 000000f9 0200003c 8090 4a40 1004 010101 7f 00000001"
    assert layout.write_jxes(BOXES) == bytes.fromhex(header)
    assert layout.read_descriptor(bytes.fromhex(descriptor)[:-1]).frat == BOXES.frat
    assert layout.crc(b"123456789").hex() == "0376e6e7"


@given(
    st.lists(st.integers(0, 700) | st.integers(65400, 65600), min_size=1, max_size=3), st.integers(150, 9000)
)
def test_frames_come_back_however_the_stream_is_cut(sizes, step):
    payloads = [payload(size, size) for size in sizes]
    units = demux(b"".join(mux(payloads)), step)
    assert [(unit.data, unit.boxes) for unit in units] == [(data, BOXES) for data in payloads]
    assert [unit.pts for unit in units] == [3003, 4504, 6006][: len(sizes)]


@pytest.mark.parametrize("rate", [RATE, Fraction(5)])
def test_the_rate_is_constant_and_the_clock_references_say_so(rate):
    frames = mux([payload(70000)] * 4, rate)
    assert len({len(frame) for frame in frames}) == 1
    assert len(frames[0]) % mpegts.DATAGRAM_SIZE == 0
    stream = b"".join(frames)
    times = []
    for at in range(0, len(stream), 188):
        if stream[at + 1 : at + 3] == b"\x00\x40":
            field = int.from_bytes(stream[at + 6 : at + 12])
            times.append((field >> 15) * 300 + (field & 0x1FF))
            assert times[-1] == 27_000_000 * at // (len(frames[0]) * rate)
    assert len(times) >= 4 * 25 / rate


def test_a_whole_frame_does_not_wait_for_the_next():
    (frame,) = mux([payload(70000)])
    assert mpegts.Demuxer().feed(frame) == []
    assert len(mpegts.Demuxer(lambda unit: len(unit.data) == 70002).feed(frame)) == 1


def test_loss_junk_and_duplicates_cost_only_their_frame():
    payloads = [payload(5000, seed) for seed in range(4)]
    a, b, c, d = mux(payloads)
    stream = a[100:] + b[:1880] + b[1692:] + b"junk" + c[:1880] + c[2068:] + d
    whole = [unit.data for unit in demux(stream) if unit.data in payloads]
    assert whole == [payloads[0], payloads[1], payloads[3]]


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 24), st.integers(0, 255)), max_size=12))
def test_damage_never_gives_more_than_went_in(edits):
    stream = bytearray(b"".join(mux([payload(300)] * 3)))
    for packet, offset, value in edits:
        stream[packet * 188 + offset] = value
    assert sum(len(unit.data) for unit in demux(bytes(stream), 700)) <= len(stream)

"""Reordering, loss, redundancy, restarts and foreign senders, on a virtual clock."""

import random
from typing import NamedTuple

import pytest

from xsgate.transport import Depacketizer, Packetizer
from xsgate.transport._native import FecEncoder

MS = 1_000_000
PACKETS = 50  # a picture, in codestream mode
SPACING = 20 * MS // PACKETS


class Arrival(NamedTuple):
    time: int
    data: bytes
    path: int = 0
    port: int = 0
    parity: bool = False


def stream(frames, *, seed=0, start=0, stamp=0, port=0, spacing=SPACING, **options):
    """The pictures, and the arrivals of their packets."""
    generator = random.Random(seed)
    packetizer = Packetizer(payload_size=16, **options)
    pictures, arrivals = [], []
    for frame in range(frames):
        units = [generator.randbytes(PACKETS * 16 // 10) for _ in range(10)]
        pictures.append(b"".join(units))
        for packet in packetizer.packetize(units, (stamp + frame * spacing * PACKETS * 90 // MS) % 2**32):
            arrivals.append(Arrival(start + len(arrivals) * spacing, packet, port=port))
    return pictures, arrivals


def receive(arrivals, **options):
    receiver = Depacketizer(**options)
    segments = []
    for time, data, path, port, parity in sorted(arrivals, key=lambda arrival: arrival.time):
        segments += receiver.push(data, time, path=path, source_port=port, parity=parity)
    return segments + receiver.finish(), receiver.counters


def whole(segments):
    return [segment.data for segment in segments if segment.complete]


@pytest.mark.parametrize("slice_mode", [False, True])
def test_reordering_and_duplicates_cost_nothing_even_across_wraps(slice_mode):
    pictures, arrivals = stream(8, slice_mode=slice_mode, first_sequence=65400, stamp=2**32 - 4000)
    jitter = random.Random(2)
    shaken = [a._replace(time=a.time + jitter.randrange(2 * MS)) for a in arrivals + arrivals[::7]]
    segments, counters = receive(shaken)
    assert whole(segments) == pictures
    assert (counters["lost"], counters["duplicate"]) == (0, len(arrivals[::7]))
    assert counters["reordered"] > 0


@pytest.mark.parametrize("index", [0, 5, PACKETS - 1])
def test_a_lost_packet_is_counted_once_and_damages_its_picture_alone(index):
    pictures, arrivals = stream(3)
    del arrivals[PACKETS + index]
    segments, counters = receive(arrivals)
    assert whole(segments) == pictures[::2]
    assert segments[1].gaps == [16 * index]
    assert (counters["lost"], counters["paths"][0]) == (1, (3 * PACKETS - 1, 1))


def test_a_packet_that_comes_too_late_lengthens_the_wait():
    pictures, arrivals = stream(4)
    for index in (60, 160):
        arrivals[index] = arrivals[index]._replace(time=arrivals[index].time + 5 * MS)
    segments, counters = receive(arrivals)
    assert whole(segments) == [pictures[0], *pictures[2:]]
    assert (counters["lost"], counters["late"]) == (1, 1)


def test_joining_in_mid_picture_is_not_loss():
    pictures, arrivals = stream(3)
    segments, counters = receive(arrivals[20:])
    assert (whole(segments), counters["lost"]) == (pictures[1:], 0)


@pytest.mark.parametrize("missing", [600, 20_000, 70_000])
def test_an_outage_is_counted_exactly_however_long(missing):
    pictures, arrivals = stream(40 + missing // PACKETS, spacing=30_000)
    del arrivals[1000 : 1000 + missing]
    segments, counters = receive(arrivals)
    assert whole(segments) == pictures[:20] + pictures[-20:]
    assert (counters["lost"], counters["restarts"]) == (missing, 0)


@pytest.mark.parametrize(
    "change",
    [{"first_sequence": 10_000}, {"first_sequence": 30_010}, {"ssrc": 5}, {"port": 9, "first_sequence": 7}],
)
def test_a_restarted_sender_is_followed_from_its_first_picture(change):
    before, first = stream(3, first_sequence=30_000)
    after, second = stream(20, seed=1, start=61 * MS, stamp=999_999, **change)
    segments, counters = receive(first + second)
    assert whole(segments) == before + after
    assert (counters["restarts"], counters["lost"], counters["foreign"]) == (1, 0, 0)


def test_a_recording_played_twice_is_received_twice():
    pictures, arrivals = stream(3)
    segments, _ = receive(arrivals + [a._replace(time=a.time + 1000 * MS) for a in arrivals])
    assert whole(segments) == pictures * 2


@pytest.mark.parametrize("foreign", [{"ssrc": 5}, {"port": 9}, {"payload_type": 100}])
def test_a_second_sender_neither_takes_over_nor_blends_in(foreign):
    pictures, ours = stream(40)
    _, theirs = stream(30, seed=1, start=30 * MS, **foreign)
    segments, counters = receive(ours + theirs, payload_type=112)
    assert whole(segments) == pictures
    assert counters["foreign"] == len(theirs)


def test_a_sender_may_spread_its_stream_over_source_ports():
    pictures, arrivals = stream(6)
    spread = [arrival._replace(port=1000 + number // 3 % 8) for number, arrival in enumerate(arrivals)]
    # The third port's first packet overtakes the second port's.
    spread[6] = spread[6]._replace(time=spread[3].time - 1)
    segments, counters = receive(spread)
    assert (whole(segments), counters["foreign"], counters["restarts"]) == (pictures, 0, 0)


def test_a_stray_sequence_number_does_not_derail_the_stream():
    pictures, arrivals = stream(3)
    _, strays = stream(1, first_sequence=9000, start=25 * MS)
    segments, counters = receive([*arrivals, strays[0]])
    assert (whole(segments), counters["lost"], counters["foreign"]) == (pictures, 0, 1)


def test_malformed_datagrams_are_counted():
    pictures, arrivals = stream(2)
    good = arrivals[3].data
    bad = [b"", good[:11], good[:15], b"\x40" + good[1:], b"\x8f" + good[1:], b"\x90" + good[1:20]]
    bad += [b"\xa0" + good[1:-1] + b"\xff", good[:12] + b"\x88" + good[13:], good + bytes(20_000)]
    segments, counters = receive(arrivals + [Arrival(MS, data) for data in bad])
    assert (whole(segments), counters["invalid"]) == (pictures, len(bad))


def test_csrc_extension_and_padding_are_skipped():
    pictures, arrivals = stream(2)
    extras = bytes(4) + b"\xbe\xde\0\1abcd"
    dressed = [a._replace(data=b"\xb1" + a.data[1:12] + extras + a.data[12:] + b"\0\0\3") for a in arrivals]
    assert whole(receive(dressed)[0]) == pictures


def test_slices_sent_out_of_order():
    pictures, arrivals = stream(3, slice_mode=True)
    size, generator, sent = len(arrivals) // 3, random.Random(3), []
    for start in range(0, len(arrivals), size):
        for _, data, *_ in generator.sample(arrivals[start : start + size], size):
            renumbered = data[:2] + len(sent).to_bytes(2) + data[4:12] + bytes([data[12] & 0x7F]) + data[13:]
            sent.append(Arrival(len(sent) * SPACING, renumbered))
    assert whole(receive(sent)[0]) == pictures


def test_a_field_without_a_marker_ends_with_the_next():
    packetizer = Packetizer(slice_mode=True)
    first, second = (packetizer.packetize([b"header", b"slice\xff\x11"], 0, field) for field in (1, 2))
    first[-1] = first[-1][:1] + bytes([112]) + first[-1][2:]
    segments, counters = receive([Arrival(0, packet) for packet in first + second])
    assert [(segment.field, segment.complete) for segment in segments] == [(1, True), (2, True)]
    assert counters["deviations"] == {"no marker bit at the end of a picture": 1}


@pytest.mark.parametrize("fault", ["cut first", "cut second", "first returns", "5% on each"])
def test_two_paths_10_ms_apart_lose_nothing(fault):
    pictures, first = stream(200, spacing=10_000)
    second = [a._replace(time=a.time + 10 * MS, path=1, port=2) for a in first]
    if fault == "cut first":
        del first[3000:]
    elif fault == "cut second":
        del second[3000:]
    elif fault == "first returns":
        del first[3000:6000]
    else:
        del first[0::20], second[7::20]
    segments, counters = receive(first + second, wait_ns=12 * MS)
    assert whole(segments) == pictures
    assert (counters["lost"], counters["duplicate"], counters["restarts"]) == (0, 0, 0)
    assert [packets for packets, _ in counters["paths"]] == [len(first), len(second)]


def test_a_path_that_stalls_beyond_its_skew_is_waited_for():
    pictures, first = stream(200, spacing=10_000)
    second = [a._replace(time=a.time + (10 if a.time < 30 * MS else 35) * MS, path=1, port=2) for a in first]
    del first[0::20], second[7::20]
    segments, counters = receive(first + second, wait_ns=12 * MS)
    assert (whole(segments), counters["lost"]) == (pictures, 0)


def protected(arrivals, lost, columns=5, rows=4):
    encoder = FecEncoder(columns, rows)
    for index, arrival in enumerate(arrivals):
        by_column, by_row = encoder.add(arrival.data)
        if index not in lost:
            yield arrival
        yield from (Arrival(arrival.time, data, parity=True) for data in by_column + by_row)


@pytest.mark.parametrize(
    ("lost", "left"),
    [({47}, 0), (set(range(40, 45)), 0), ({40, 41, 46, 47, 52}, 0), ({40, 41, 45, 46}, 4)],
    ids=["one", "a burst", "rows and columns in turn", "a square is beyond repair"],
)
@pytest.mark.parametrize("slice_mode", [False, True])
def test_parity_repairs(lost, left, slice_mode):
    pictures, arrivals = stream(4, first_sequence=65490, slice_mode=slice_mode)
    segments, counters = receive(protected(arrivals, lost), repairs=True, wait_ns=41 * SPACING)
    assert (counters["lost"], counters["repaired"]) == (left, len(lost) - left)
    assert whole(segments) == pictures[1 if left else 0 :]


def test_parity_repairs_one_percent_of_random_loss_although_it_suffers_too():
    pictures, arrivals = stream(400, spacing=30_000)
    chance = random.Random(4)
    sent = list(protected(arrivals, lost=(), columns=10, rows=10))
    survivors = sent[:9] + [arrival for arrival in sent[9:-300] if chance.random() > 0.01] + sent[-300:]
    segments, counters = receive(survivors, repairs=True, wait_ns=8 * MS)
    assert whole(segments) == pictures
    assert counters["repaired"] > 150


@pytest.mark.parametrize("slice_mode", [False, True])
def test_joining_a_protected_stream_anywhere_is_not_loss(slice_mode):
    pictures, arrivals = stream(5, slice_mode=slice_mode)
    sent = list(protected(arrivals, lost=()))
    for joined in range(2 * PACKETS):
        heard = [arrival for arrival in sent if arrival.time >= arrivals[joined].time]
        segments, counters = receive(heard, repairs=True, wait_ns=41 * SPACING)
        assert (counters["lost"], counters["paths"][0][1]) == (0, 0), joined
        assert whole(segments)[-3:] == pictures[-3:]
        assert counters["repaired"] == 0 or joined % PACKETS  # nothing of an earlier picture is rebuilt


@pytest.mark.parametrize(
    "heard", [range(2500), range(2500, 5000), range(0)], ids=["dies", "is late", "never"]
)
def test_a_dead_path_counts_what_it_has_not_brought(heard):
    _, first = stream(100)
    second = [first[index]._replace(path=1, port=2) for index in heard]
    _, counters = receive(first + second, paths=2)
    assert counters["paths"] == [(len(first), 0), (len(second), len(first) - len(second))]


def test_two_paths_that_return_together_lose_no_more_than_the_outage():
    _, first = stream(60, spacing=30_000)
    del first[1000:2000]
    second = [a._replace(time=a.time + 40_000, path=1, port=2) for a in first]
    _, counters = receive(first + second, paths=2)
    assert (counters["lost"], counters["foreign"], counters["paths"]) == (1000, 0, [(2000, 1000)] * 2)

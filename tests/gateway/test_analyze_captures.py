"""Captures as engineers take them: nothing that the capture did is the sender's fault."""

import gzip
import lzma
import struct
from dataclasses import replace

import pytest

from tests.gateway.link.rig import packets_of
from tests.gateway.test_analyze import BOXES, CODESTREAMS, timed
from tests.transport.captures import TUNNELS, cooked, fragmented, frame, pcap, pcap_of, pcapng
from xsgate.gateway import analysis

PICTURES = packets_of(CODESTREAMS, boxes=BOXES)
EVEN, BURSTS = timed(PICTURES), timed(PICTURES, spread=0.01)


@pytest.fixture
def analyze(tmp_path):
    def analyze(data):
        (tmp_path / "capture").write_bytes(data)
        facts = analysis.analyze(str(tmp_path / "capture"))
        (stream,) = facts["streams"]
        return stream, analysis.as_text(facts)

    return analyze


def on_any(datagrams, version, interfaces=lambda number: (2, 3)):
    records = [
        (datagram.time_ns + 800 * copy, cooked(datagram, version, interface))
        for number, datagram in enumerate(datagrams)
        for copy, interface in enumerate(interfaces(number))
    ]
    return pcap_of(records, {1: 113, 2: 276}[version])


def in_turns(datagrams):
    """Two interfaces with clocks of their own, which write long runs in turn."""
    runs = [datagrams[at : at + 50] for at in range(0, len(datagrams), 50)]
    order = [
        (side ^ turn % 2, datagram) for turn, run in enumerate(runs) for side in (0, 1) for datagram in run
    ]
    shifted = [replace(datagram, time_ns=datagram.time_ns + side * 15_000_000) for side, datagram in order]
    return pcapng(shifted, (1, 1), interfaces=[side for side, _ in order])


COPIES = {
    "any": lambda datagrams: on_any(datagrams, 2),
    "any, version 1": lambda datagrams: on_any(datagrams, 1),
    "bridge on a bond": lambda datagrams: on_any(datagrams, 2, lambda number: (2 + number % 2, 4, 5)),
    "two interfaces": in_turns,
    "mirror of both directions": lambda datagrams: pcap([each for each in datagrams for _ in range(2)]),
}


@pytest.mark.parametrize("form", COPIES)
def test_copies_change_neither_a_good_stream_nor_a_bad_one(analyze, form):
    for datagrams in (EVEN, BURSTS[:60] + BURSTS[61:]):
        (plain, _), (found, text) = analyze(pcap(datagrams)), analyze(COPIES[form](datagrams))
        assert [found[key] for key in ("faults", "pictures", "pacing")] == [
            plain[key] for key in ("faults", "pictures", "pacing")
        ]
        assert len(found["faults"]) == (0 if datagrams is EVEN else 2)
        assert found["packets"]["received"] == len(datagrams)
        assert "captured twice" in text


@pytest.mark.parametrize("tunnel", TUNNELS)
def test_a_stream_is_found_inside_a_mirrors_tunnel(analyze, tunnel):
    records = [(each.time_ns, TUNNELS[tunnel](number, frame(each))) for number, each in enumerate(EVEN)]
    found, text = analyze(gzip.compress(pcap_of(records), 1))
    assert (found["destination"], found["pictures"]["intact"], found["faults"]) == ("233.252.0.1:5004", 4, {})
    assert f"their {tunnel.split(',')[0]} tunnel" in text


def mirrored(datagrams):
    return [(each.time_ns, TUNNELS["ERSPAN, II"](n, frame(each))) for n, each in enumerate(datagrams)]


def test_a_mirrors_fragments_are_put_together(analyze):
    records = [(time, piece) for time, data in mirrored(EVEN) for piece in fragmented(data, 200)[::-1]]
    found, _ = analyze(lzma.compress(pcap_of(records), preset=0))
    assert (found["pictures"]["intact"], found["faults"]) == (4, {})


def test_loss_in_the_tunnel_is_told_from_loss_before_it(analyze):
    found, text = analyze(pcap_of(mirrored(EVEN)[:60] + mirrored(EVEN)[62:]))
    assert found["faults"] == {}
    assert "packets are lost (2), but the mirror's tunnel dropped 2" in text
    assert analyze(pcap_of(mirrored(EVEN[:60] + EVEN[62:])))[0]["faults"] == {"packets are lost": 2}


def test_loss_that_the_capturing_host_admits_is_not_the_senders(analyze):
    size = len(PICTURES[0])
    gap = EVEN[:size] + EVEN[2 * size :]
    found, _ = analyze(pcapng(gap, dropped=size))
    assert (found["faults"], len(found["unproven"])) == ({}, 2)
    assert "packets are lost" in analyze(pcapng(gap, dropped=1))[0]["faults"]


def test_a_mirror_that_truncates_damages_no_picture(analyze):
    found, _ = analyze(pcap_of(mirrored(EVEN), snap=len(mirrored(EVEN)[0][1]) - 1))
    assert (found["pictures"]["damaged"], found["faults"]) == (0, {})


BATCHES = timed(
    [[b"".join(picture[at : at + 32]) for at in range(0, len(picture), 32)] for picture in PICTURES]
)
FALSE_TIMES = {
    "milliseconds": pcap([replace(each, time_ns=each.time_ns // 10**7 * 10**7) for each in EVEN]),
    "no times": pcap([replace(each, time_ns=0) for each in EVEN]),
    "a step back": pcap([replace(e, time_ns=e.time_ns + 30_000_000 * (n < 90)) for n, e in enumerate(EVEN)]),
    "batches": pcap(BATCHES),
    "cut batches": pcap(BATCHES, snap=200),
    "a tunnel": pcap_of(mirrored(BURSTS)),
}


@pytest.mark.parametrize("form", FALSE_TIMES)
def test_the_captures_own_timing_is_no_fault(analyze, form):
    assert analyze(FALSE_TIMES[form])[0]["faults"] == {}


def test_a_batch_that_leaves_the_sender_is_a_burst(analyze):
    found, _ = analyze(pcap_of([(each.time_ns, cooked(each, 2, 2, outgoing=True)) for each in BATCHES], 276))
    assert [fault[:12] for fault in found["faults"]] == ["bursts of up"]


def test_several_source_ports_are_one_sender_unless_their_numbers_differ(analyze, tmp_path):
    spread = [replace(each, source_port=1000 + number // 16 % 8) for number, each in enumerate(EVEN)]
    found, _ = analyze(pcap(spread))
    assert (found["pictures"]["intact"], found["faults"]) == (4, {})

    def rival(datagram):
        number = struct.pack(">H", (int.from_bytes(datagram.payload[2:4]) + 9000) % 2**16)
        return replace(datagram, source_port=7, payload=datagram.payload[:2] + number + datagram.payload[4:])

    (tmp_path / "two").write_bytes(pcap([one for each in EVEN for one in (each, rival(each))]))
    assert [each["faults"] for each in analysis.analyze(str(tmp_path / "two"))["streams"]] == [{}, {}]


@pytest.mark.parametrize(("step", "found"), [(2, ["jxsv", "FEC"]), (4, ["jxsv", "FEC"]), (6, ["jxsv"])])
def test_fec_is_known_by_the_port_of_its_stream(tmp_path, step, found):
    parity = replace(EVEN[-1], port=EVEN[-1].port + step, payload=b"\x80\x60" + b"\x01" * 30)
    (tmp_path / "capture").write_bytes(pcap([*EVEN, parity]))
    assert [stream["encoding"] for stream in analysis.analyze(str(tmp_path / "capture"))["streams"]] == found

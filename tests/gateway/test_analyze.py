import hashlib
import json
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.gateway.clips import frames
from tests.gateway.link.rig import packets_of
from tests.gateway.run import refusal, xsgate
from tests.transport.captures import pcap, pcapng
from xsgate import codec
from xsgate.gateway import declarations
from xsgate.gateway.link.signalling import boxes_for
from xsgate.transport import sdp
from xsgate.transport.capture import Datagram

CLIP = frames("256x64p50", 4)
CODESTREAMS = [frame.codestreams[0] for frame in CLIP]
BOXES = boxes_for(CLIP[0].video, codec.info(CODESTREAMS[0]), len(CODESTREAMS[0]))


def timed(pictures, spread=1.0, port=5004):
    """Each picture's datagrams, evenly over that share of 20 ms."""
    return [
        Datagram(
            round((index + spread * n / len(picture)) * 20e6), "192.0.2.1", 999, "233.252.0.1", port, data
        )
        for index, picture in enumerate(pictures)
        for n, data in enumerate(picture)
    ]


def stream(**options):
    return timed(packets_of(CODESTREAMS, boxes=BOXES, **options))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("analyze") / "capture"


def analyze(path, data, *arguments):
    path.write_bytes(data)
    result = xsgate("analyze", path, "--json", *arguments)
    assert result.code == 0, result
    return json.loads(result.out)


@pytest.mark.parametrize("slice_mode", [False, True])
def test_a_good_stream_has_no_fault_and_its_pictures_come_out(path, tmp_path, slice_mode):
    (found,) = analyze(path, pcapng(stream(slice_mode=slice_mode)), "--extract", tmp_path / "a.jxs")[
        "streams"
    ]
    assert (found["video"]["name"], found["faults"]) == ("256x64p50 4:2:2 10-bit", {})
    assert (found["pictures"]["intact"], found["pacing"]["peak"]) == (4, 1)
    assert (tmp_path / "a.jxs").read_bytes() == b"".join(CODESTREAMS)
    result = xsgate("analyze", path, "--strict")
    assert (result.code, "none found" in result.out) == (0, True)


def test_loss_is_told_from_reordering_duplicates_and_the_ends_of_the_capture(path):
    datagrams = stream()
    datagrams[90], datagrams[91] = datagrams[91], datagrams[90]
    datagrams.insert(95, datagrams[93])
    del datagrams[50]
    (found,) = analyze(path, pcap(datagrams[3:-3]))["streams"]
    assert [found["packets"][key] for key in ("lost", "reordered", "duplicate")] == [1, 1, 1]
    assert found["pictures"] == {"intact": 1, "damaged": 1, "cut_by_capture": 2, "undecodable": 0}
    assert xsgate("analyze", path, "--strict").code == 1


def test_a_frame_sent_as_a_burst_breaks_the_pacing_model(path):
    pictures = packets_of(CODESTREAMS, boxes=BOXES)
    (found,) = analyze(path, pcap(timed(pictures, spread=0)))["streams"]
    assert found["pacing"] == {
        "sender_type": "2110TPW",
        "cmax": 16,
        "peak": len(pictures[0]),
        "violations": 4,
        "meets": [],
    }


def test_batches_of_the_kernel_are_taken_apart(path):
    batched = [
        [b"".join(picture[at : at + 8]) for at in range(0, len(picture), 8)]
        for picture in packets_of(CODESTREAMS, boxes=BOXES)
    ]
    (found,) = analyze(path, pcap(timed(batched)))["streams"]
    assert (found["pictures"]["intact"], found["packets"]["lost"], found["faults"]) == (4, 0, {})


def test_a_broken_codestream_is_a_fault(path):
    pictures = packets_of(CODESTREAMS, boxes=BOXES)
    pictures[1][0] = pictures[1][0].replace(b"\xff\x20\x00\x04\x00\x00", b"\xff\x20\x00\x04\x00\x07")
    (found,) = analyze(path, pcap(timed(pictures)))["streams"]
    assert found["pictures"]["undecodable"] == 1
    assert "timestamp 1800 cannot be decoded" in next(iter(found["faults"]))


def test_an_sdp_that_is_wrong_is_named_with_both_values(path, tmp_path):
    told = declarations.to_sdp(CLIP[0].video.replace(depth=8, range="full"), packet_mode=1)
    described = sdp.Stream("jxsv", 112, (sdp.Path("233.252.0.1", 5004),), told, kbps=3)
    (tmp_path / "a.sdp").write_text(sdp.write(sdp.Session((described,))), "utf-16")
    (found,) = analyze(path, pcap(stream()), "--sdp", tmp_path / "a.sdp")["streams"]
    assert list(found["faults"]) == [
        "depth: the SDP says 8, the stream has 10",
        "packet mode: the SDP says slice, the stream has codestream",
        "range: the SDP says full, the boxes narrow",
        "b=AS: the SDP says 3, the stream has 4040",
    ]


def test_other_streams_are_told_apart(path):
    def rtp(step, payload):
        return [[struct.pack(">BBHII", 0x80, 96, n, step * n, 1) + payload] for n in range(5)]

    others = {
        "PCM": rtp(48, b"\1" * 288),
        "MP2T": rtp(90, b"\x47".ljust(188) * 7),
        "raw": rtp(1800, struct.pack(">HHHH", 0, 5, 0, 0) + bytes(5)),
        "smpte291": rtp(1800, bytes(8)),
    }
    datagrams = [d for n, pictures in enumerate(others.values()) for d in timed(pictures, port=6000 + 10 * n)]
    datagrams += stream() + timed([[b"hello"]], port=53)
    found = analyze(path, pcap(datagrams))
    assert {each["encoding"] for each in found["streams"]} == {"jxsv", *others}
    assert found["skipped"] == {"other UDP": 1}
    assert [each["encoding"] for each in analyze(path, pcap(datagrams), "--to", 6010)["streams"]] == ["MP2T"]


def test_headers_alone_give_loss_but_prove_nothing(path):
    found = analyze(path, pcap(stream()[:60] + stream()[61:], snap=80))
    assert (found["streams"][0]["packets"]["lost"], found["streams"][0]["pictures"]["intact"]) == (1, 0)
    assert "tcpdump -s 0" in found["notes"][0]


@given(
    st.lists(
        st.tuples(st.integers(0, 3), st.integers(0, 1), st.integers(0, 125), st.integers(0, 255)), max_size=5
    )
)
def test_damaged_packets_are_reported_without_a_crash(path, edits):
    pictures = packets_of(CODESTREAMS, boxes=BOXES)
    for picture, packet, at, value in edits:
        data = pictures[picture][packet]
        pictures[picture][packet] = data[:at] + bytes([value]) + data[at + 1 :]
    found = analyze(path, pcap(timed(pictures)))
    counted = sum(each["packets"]["received"] + each["packets"]["duplicate"] for each in found["streams"])
    assert counted + sum(found["skipped"].values()) == sum(map(len, pictures))


def test_bad_input_costs_no_file(path, tmp_path):
    kept = tmp_path / "kept.jxs"
    kept.write_bytes(b"precious")
    path.write_bytes(pcap(stream()) + b"\xff" * 16)
    assert "--overwrite" in refusal("analyze", path, "--extract", kept)
    assert "damaged" in refusal("analyze", path, "--extract", kept, "--overwrite")
    assert kept.read_bytes() == b"precious"
    assert "not a pcap" in refusal("analyze", kept)
    assert "No such file" in refusal("analyze", tmp_path / "missing.pcap")


def test_the_real_captures(shared, path, tmp_path):
    data = (shared / "interop/rtp/ebu-1080i5994-125mbps.pcap").read_bytes()
    (found,) = analyze(path, data, "--extract", tmp_path / "fields")["streams"]
    assert found["video"]["name"] == "1920x1080i59.94 4:2:2 10-bit"
    assert found["faults"]["depth: the boxes say 8, the stream has 10"] == 5
    hashes = [
        hashlib.sha256(field.read_bytes()).hexdigest()[:16] for field in (tmp_path / "fields").iterdir()
    ]
    assert hashes == ["24d6a4d0c9741d9c"] * 5
    (found,) = analyze(path, (shared / "interop/rtp/ebu-st2110-40-timecode-cc-afd.pcap").read_bytes())[
        "streams"
    ]
    assert {"timecode", "CEA-708 captions", "active format description"} <= found["ancillary"].keys()

import bz2
import gzip
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.transport.captures import TUNNELS, fragmented, frame, pcap, pcap_of, pcapng
from xsgate.transport import capture

DATAGRAMS = [
    capture.Datagram(1_700_000_000_123_456_789, "192.0.2.1", 4000, "233.252.0.1", 5004, b"first"),
    capture.Datagram(1_700_000_000_123_456_790, "2001:db8::1", 4001, "ff3e::1", 5006, bytes(range(200))),
    capture.Datagram(1_700_000_001_000_000_000, "192.0.2.1", 4000, "233.252.0.1", 5004, b""),
]
FORMS = {
    "pcap": pcap(DATAGRAMS),
    "big-endian": pcap(DATAGRAMS, order=">"),
    "two VLAN tags": pcap(DATAGRAMS, vlans=2),
    **{f"link {link}": pcap(DATAGRAMS, link) for link in (0, 101, 113, 276)},
    "pcapng": pcapng(DATAGRAMS),
    "two interfaces": pcapng(DATAGRAMS, (1, 113), ">"),
    "two sections": pcapng(DATAGRAMS[:1], (101,)) + pcapng(DATAGRAMS[1:], order=">"),
    "gzip": gzip.compress(pcapng(DATAGRAMS), mtime=0),
    "bzip2": bz2.compress(pcap(DATAGRAMS)),
    **{
        name: pcap_of([(each.time_ns, wrap(number, frame(each))) for number, each in enumerate(DATAGRAMS)])
        for name, wrap in TUNNELS.items()
    },
    "fragments": pcap_of(
        [
            (each.time_ns, part)
            for each in DATAGRAMS
            for part in fragmented(TUNNELS["VXLAN"](1, frame(each)), 48)
        ]
    ),
}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("capture") / "file"

    def read(data, skipped=None):
        path.write_bytes(data)
        return list(capture.read(path, skipped))

    return read


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_datagrams(read, form):
    assert read(FORMS[form]) == DATAGRAMS


@pytest.mark.parametrize("form", ["pcap", "pcapng"])
def test_a_cut_file_is_read_up_to_the_cut(read, form):
    skipped = Counter()
    assert read(FORMS[form][:-5], skipped) == DATAGRAMS[:2]
    assert skipped == {"cut off by the end of the file": 1}


def test_a_snap_length_is_reported(read):
    cut = read(pcap(DATAGRAMS, snap=100))[1]
    assert (cut.payload, cut.missing) == (bytes(range(38)), 162)


def test_other_files_and_huge_records_are_refused(read):
    with pytest.raises(capture.CaptureError, match="not a pcap"):
        read(b"v=0\r\n")
    with pytest.raises(capture.CaptureError, match="claims 4294967295 bytes"):
        read(pcap([]) + b"\xff" * 16)


@given(
    st.sampled_from(list(FORMS)), st.lists(st.tuples(st.integers(0, 600), st.integers(0, 255)), max_size=6)
)
def test_damage_gives_datagrams_or_a_capture_error(read, form, edits):
    data = bytearray(FORMS[form])
    for at, value in edits:
        data[at % len(data)] = value
    try:
        assert len(read(data)) <= len(DATAGRAMS)
    except capture.CaptureError as error:
        assert str(error).isprintable()


def test_reads_a_real_capture(shared):
    datagrams = list(capture.read(shared / "interop/rtp/ebu-1080i5994-125mbps.pcap"))
    assert len(datagrams) == 1085
    assert (datagrams[0].port, datagrams[0].payload[:4]) == (20000, bytes.fromhex("8064d27b"))

from dataclasses import replace
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xsgate.transport import sdp

CLOCK = "localmac=00-00-5E-00-53-01"
HD = sdp.Video(
    *(
        1920,
        1080,
        Fraction(60000, 1001),
        "progressive",
        "YCbCr-4:2:2",
        10,
        "BT709",
        "SDR",
        "NARROW",
        "2110TPW",
    ),
    packet_mode=0,
    profile="High444.12",
    level="2k-1",
    sublevel="Sublev3bpp",
)
RED = sdp.Path("233.252.0.1", 5004, 64, ("192.0.2.10",))
BLUE = sdp.Path("233.252.0.2", 5004, 64, ("198.51.100.10",))
STREAM = sdp.Stream(
    "jxsv", 112, (RED,), HD, kbps=384635, reference_clock=CLOCK, extra={"SSN": "ST2110-22:2022"}
)
SESSION = sdp.Session((STREAM,), "Studio A", "192.0.2.10", 7, 8)
TEXT = sdp.write(SESSION)


def with_parameters(text):
    return f"v=0\nm=video 5004 RTP/AVP 96\nc=IN IP4 127.0.0.1\na=rtpmap:96 jxsv/90000\na=fmtp:96 {text}\n"


def test_writes_the_lines_in_the_order_of_the_standard():
    assert TEXT.split("\r\n") == [
        "v=0",
        "o=- 7 8 IN IP4 192.0.2.10",
        "s=Studio A",
        "t=0 0",
        "m=video 5004 RTP/AVP 112",
        "c=IN IP4 233.252.0.1/64",
        "b=AS:384635",
        "a=source-filter: incl IN IP4 233.252.0.1 192.0.2.10",
        "a=rtpmap:112 jxsv/90000",
        "a=fmtp:112 packetmode=0; profile=High444.12; level=2k-1; sublevel=Sublev3bpp; sampling=YCbCr-4:2:2; "
        "depth=10; width=1920; height=1080; exactframerate=60000/1001; colorimetry=BT709; TCS=SDR; "
        "RANGE=NARROW; TP=2110TPW; SSN=ST2110-22:2022",
        f"a=ts-refclk:{CLOCK}",
        "a=mediaclk:direct=0",
        "",
    ]


def test_bandwidth_counts_whole_ip_packets():
    assert sdp.bandwidth_kbps(777660 + 556 * 16, 556, Fraction(60000, 1001)) == 384635
    assert sdp.bandwidth_kbps(4147260 + 2897 * 16, 2897, Fraction(60000, 1001)) == 2049820
    assert sdp.bandwidth_kbps(952, 1, Fraction(1000), ipv6=True) == 8000


@given(
    rate=st.fractions(1, 240, max_denominator=1001),
    scan=st.sampled_from(["progressive", "interlaced", "psf"]),
    mode=st.sampled_from([(0, True), (1, True), (1, False)]),
    paths=st.sampled_from([(RED,), (RED, BLUE), (sdp.Path("::1", 6000),), (sdp.Path("ff3e::8000:1", 2),)]),
)
def test_reads_what_it_writes(rate, scan, mode, paths):
    video = replace(HD, rate=rate, scan=scan, packet_mode=mode[0], in_order=mode[1])
    audio = sdp.Stream("L24", 97, paths, None, 48000, 2, 0.125, extra={"channel-order": "SMPTE2110.(ST)"})
    session = replace(SESSION, streams=(replace(STREAM, video=video, paths=paths), audio))
    read = sdp.parse(sdp.write(session))
    assert read == session
    assert read.notes == ()


def test_a_whole_rate_is_written_without_a_denominator():
    stream = replace(STREAM, video=replace(HD, rate=Fraction(50)))
    assert "exactframerate=50;" in sdp.write(sdp.Session((stream,)))


def test_a_name_cannot_add_lines():
    text = sdp.write(replace(SESSION, name="a\r\nc=IN IP4 192.0.2.99"))
    assert sdp.parse(text).streams == SESSION.streams
    with pytest.raises(sdp.SdpError, match="control characters"):
        sdp.write(sdp.Session((replace(STREAM, reference_clock="x\r\ny"),)))


@pytest.mark.parametrize(
    "saved",
    [
        "\ufeff" + TEXT,
        TEXT.replace("\r\n", "\n").rstrip(),
        TEXT.replace("\r\n", "\r"),
        TEXT.replace("\r\n", " \t\r\n\r\n    "),
        TEXT.replace(" ", "\t"),
        TEXT.replace(" ", "\u00a0").replace("r-4", "r\u20114").replace("2k-1", "2k\u20131"),
        TEXT.replace("; ", ";"),
        TEXT.replace("; ", ";\r\n  "),
        TEXT.replace("2022", "2022; "),
        TEXT.replace("width=", "width = "),
        "Camera 1\n" + TEXT + "\0",
        TEXT.replace("b=AS:384635\r\n", "") + "b=AS:384635",
        TEXT.replace("c=IN IP4 233.252.0.1/64\r\n", "").replace("t=0 0", "c=IN IP4 233.252.0.1/64\r\nt=0 0"),
        TEXT.replace("exactframerate=60000/1001; ", "") + "a=framerate:59.94",
        TEXT.replace("60000/1001", "120000/2002"),
    ],
)
def test_saved_forms_read_alike(saved):
    assert sdp.parse(saved) == SESSION


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_letter_case_does_not_matter(case):
    stream = sdp.parse(case(TEXT)).find("jxsv")
    assert (stream.video, stream.paths, stream.kbps) == (HD, (RED,), 384635)


def test_known_mistakes_are_noted():
    session = sdp.parse(with_parameters("interlaced; profile=LightSubline422.10; level=HD; x-a=1; IPMX"))
    stream = session.streams[0]
    assert stream.video == sdp.Video(scan="interlaced", profile="Light-Subline422.10", level="HD")
    assert stream.extra == {"x-a": "1", "IPMX": None}
    assert [note.split(": ")[0] for note in session.notes] == ["line 5"] * 3


def test_ancillary_types_may_repeat():
    text = with_parameters("DID_SDID={0x61,0x01};DID_SDID={0x41,0x05}").replace("jxsv", "smpte291")
    assert "DID_SDID={0x61,0x01}; DID_SDID={0x41,0x05}" in sdp.write(sdp.parse(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (with_parameters("packetmode=2"), "line 5: packetmode must be"),
        (with_parameters("transmode=0;packetmode=0"), "line 5: transmode=0"),
        (with_parameters("width=1;WIDTH=2"), "line 5: the parameter 'WIDTH' is given twice"),
        (with_parameters("width=99999"), "line 5: width must be"),
        (with_parameters("exactframerate=50/0"), "line 5: exactframerate must be"),
        (with_parameters("exactframerate=59,94"), "line 5: exactframerate must be"),
        (TEXT + "c=IN IP4 127.0.0.1", "line 13: c= was already given on line 6"),
        (TEXT + TEXT, "line 13: a second description"),
        (TEXT.replace("233.252.0.1/", "233.252.0.300/"), "line 6: '233.252.0.300' is not an IP address"),
        (TEXT.replace("fmtp:112", "fmtp:96"), "line 10: a=fmtp is for payload type '96'"),
        (TEXT.replace("incl", "excl"), "line 8: a=source-filter must name"),
        (TEXT.replace("RTP/AVP", "RTP/SAVP"), "no stream is active"),
        ("v=0\nm=video 5004 RTP/AVP 33", "line 2: this stream has no address"),
        ("", "no stream is described"),
        ("a=x\n" * 20000, "too long"),
    ],
    ids=lambda value: value[:24],
)
def test_errors_name_the_line_and_the_cause(text, message):
    with pytest.raises(sdp.SdpError, match=message):
        sdp.parse(text)


@given(st.lists(st.tuples(st.integers(0, len(TEXT)), st.integers(0, 9), st.text(max_size=4)), max_size=4))
def test_damage_gives_a_session_or_one_line(edits):
    text = TEXT
    for at, length, inserted in edits:
        text = text[:at] + inserted + text[at + length :]
    try:
        assert sdp.parse(text).streams
    except sdp.SdpError as error:
        assert str(error).isprintable()


@pytest.mark.parametrize(
    ("name", "height", "rate", "scan", "paths"),
    [
        ("amwa-bcp-006-01-720p5994", 720, Fraction(60000, 1001), "progressive", ["224.1.1.1"]),
        ("amwa-nmos-testing-1080i25", 1080, 25, "interlaced", ["233.252.0.1"]),
        ("matrox-ipmx-1080i-444", 1080, Fraction(24995, 1000), "interlaced", ["239.111.0.43"]),
        ("nvnmos-1080p25-minimal", 1080, 25, "progressive", ["0.0.0.0"]),
        (
            "vsf-tr08-example-720p5994-dup",
            720,
            Fraction(60000, 1001),
            "progressive",
            ["237.0.0.50", "237.64.0.50"],
        ),
    ],
)
def test_reads_vendors_files(shared, name, height, rate, scan, paths):
    (stream,) = sdp.parse((shared / "interop/sdp" / f"{name}.sdp").read_text()).streams
    assert (stream.video.height, stream.video.rate, stream.video.scan) == (height, rate, scan)
    assert [path.address for path in stream.paths] == paths
    assert stream.video.sampling.startswith("YCbCr-4:")
    assert stream.video.sublevel.startswith("Sublev")

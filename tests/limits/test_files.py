"""Files past each limit of docs/limits.md, given to the commands under a cap on memory."""

import gzip
import json
import lzma
import struct
import zlib
from dataclasses import replace

import pytest

from tests.fuzz.recordings import recorded
from tests.fuzz.targets.mp4 import indexed
from tests.gateway.clips import frames
from tests.gateway.run import refusal, xsgate
from tests.transport import captures
from xsgate import codec
from xsgate.codec.header import SIGNATURE_BOX
from xsgate.gateway.lab import (
    analysis,  # noqa: F401  SciPy's buffers grow with the host's cores
    png,
)
from xsgate.transport import mpegts
from xsgate.transport.capture import Datagram
from xsgate.transport.mpegts import muxer
from xsgate.transport.mxf import klv

pytestmark = pytest.mark.usefixtures("memory_cap")

CODED = frames("64x16p50", 1)[0].codestreams[0]
SDP = "v=0\nc=IN IP4 127.0.0.1\n"
STREAM = "m=video 5004 RTP/AVP 96\na=rtpmap:96 jxsv/90000\n"
VOTES = "observer,picture,codec,bpp,vote\n"
RTP = Datagram(0, "192.0.2.1", 999, "233.252.0.1", 5004, b"\x80\x60" + bytes(30))
HUGE = 4 << 30  # of a sparse file


def sized(width, height):
    at = CODED.index(b"\xff\x12") + 12
    return CODED[:at] + struct.pack(">HH", width, height) + CODED[at + 4 :]


def with_comments(count):
    at = codec.info(CODED).header_size
    return CODED[:at] + (b"\xff\x15\xff\xff" + bytes(0xFFFD)) * count + CODED[at:]


def greedy_xz():
    """Asks for a dictionary of 2 GiB."""
    data = bytearray(lzma.compress(captures.pcap([RTP]), preset=0))
    data[16] = 38
    data[20:24] = zlib.crc32(data[12:20]).to_bytes(4, "little")
    return bytes(data)


def png_of(width, height):
    """Black, in one bit, which takes a few kilobytes."""
    header = b"IHDR" + struct.pack(">IIB4x", width, height, 1)
    chunks = header, b"IDAT" + zlib.compress(bytes((1 + width // 8) * height)), b"IEND"
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        (len(c) - 4).to_bytes(4) + c + zlib.crc32(c).to_bytes(4) for c in chunks
    )


def aliases():
    return "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 9}]\n" for n in range(30))


def late_mxf():
    data = recorded(".mxf")[0]
    at = len(klv.pack(*next(klv.walk(data))))
    return data[:at] + klv.pack(klv.label("01010102 0301021001"), bytes(1088 << 10)) + data[at:]


def write(path, content, size=None):
    with path.open("wb") as file:
        file.write(content.encode() if isinstance(content, str) else content)
        file.truncate(size)
    return path


# A command, the file's name, what it starts with, its size if that is larger, and words of the refusal.
REFUSED = [
    ("info", "wide.jxs", lambda: sized(16386, 16), None, "limit"),
    ("info", "large.jxs", lambda: sized(16384, 8196), None, "limit"),
    ("info", "header.jxs", lambda: with_comments(17), None, "header"),
    ("info", "boxes.jxs", lambda: SIGNATURE_BOX, HUGE, "hold no codestream"),
    ("encode {} out.jxs", "large.y4m", lambda: "YUV4MPEG2 W16384 H8196 F25:1\nFRAME\n", 1 << 20, "limit"),
    (
        "encode {} out.jxs",
        "wide.y4m",
        lambda: "YUV4MPEG2 W16386 H2 F25:1\nFRAME\n" + "a" * 49158,
        None,
        "16384",
    ),
    ("info", "pictures.mp4", lambda: indexed(pictures=40_000_000), None, "limit for its size is 1048576"),
    ("info", "audio.mp4", lambda: indexed(audio_samples=2**31), None, "limit for its size is 1048576"),
    ("info", "late.mxf", late_mxf, None, "JPEG XS"),
    ("analyze", "record.pcap", lambda: captures.pcap([]) + b"\x7f" * 16, HUGE, "limit"),
    ("analyze", "interfaces.pcapng", lambda: captures.pcapng([], [1] * 4097), None, "4096 interfaces"),
    ("analyze", "greedy.pcap.xz", greedy_xz, None, "limit of 128 MiB"),
    ("budget", "large.yaml", lambda: "video: 1080p50", HUGE, "limit of 128 KiB"),
    ("budget", "deep.yaml", lambda: "[" * 100_000, None, "more than 8 deep"),
    ("budget", "aliases.yaml", aliases, None, "more than 5000 values"),
    ("budget", "long.yaml", lambda: "name: " + "a" * 4097, None, "4096 characters"),
    ("budget", "wide.yaml", lambda: "video: {size: 16386x16, rate: 50}", None, "16384"),
    ("budget", "audio.yaml", lambda: "video: 1080p50\naudio: {channels: 65}", None, "maximum is 64"),
    (
        "budget",
        "srt.yaml",
        lambda: "video: 720p50\nrtp: {destination: 'srt://:9?latency=8001'}",
        None,
        "8000",
    ),
    ("budget", "sources.yaml", lambda: "video: 720p50\nrtp:\n source: " + "a," * 65, None, "64 sources"),
    ("receive", "large.sdp", lambda: SDP, HUGE, "limit of 1 MiB"),
    ("receive", "long.sdp", lambda: SDP + STREAM + "a=" + "x" * 65536, None, "65536 characters"),
    ("receive", "lines.sdp", lambda: SDP + STREAM + "a=\n" * 2045, None, "2048 lines"),
    ("receive", "streams.sdp", lambda: SDP + STREAM * 129, None, "128 streams"),
    ("info", "sources.sdp", lambda: SDP + "a=source-filter: incl IN IP4 * a b\n" * 33 + STREAM, None, "64 s"),
    ("lab analyze", "large.csv", lambda: VOTES, HUGE, "limit of 32 MiB"),
    ("lab analyze", "lines.csv", lambda: VOTES + "\n" * 1_000_000, None, "1000000 lines"),
    ("lab analyze", "wide.csv", lambda: VOTES + "," * 10_001, None, "10000 characters"),
    (
        "receive --nmos 0 --nmos-registry none --nmos-state",
        "state.json",
        lambda: "{",
        HUGE,
        "limit of 64 MiB",
    ),
]


@pytest.mark.parametrize(("command", "name", "start", "size", "said"), REFUSED, ids=[r[1] for r in REFUSED])
def test_a_file_past_a_limit_is_refused(command, name, start, size, said, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(tmp_path / name, start(), size)
    assert said in refusal(*(command if "{}" in command else command + " {}").format(name).split())


def test_a_small_file_with_too_large_a_picture_is_not_decoded(tmp_path):
    """Not even to be scaled down."""
    path = write(tmp_path / "large.png", png_of(16384, 8200))
    result = xsgate("encode", path, tmp_path / "a.jxs", "--set", "video=720p50")
    assert (result.code, "limit of 2^27 pixels" in result.err) == (2, True)
    with pytest.raises(ValueError, match="Invalid"):
        png.decode(path.read_bytes())


@pytest.mark.parametrize(
    ("name", "said"),
    [
        ("st2110://127.0.0.1:0?source=" + "127.0.0.1," * 65, "source: the limit is 64"),
        ("st2110://127.0.0.1:0?interface=l%0Ao", "interface: must be one line"),
        ("sdi:st2110://127.0.0.1:0?raster=720p50&source=\udce9", "--input: must be one line of UTF-8"),
    ],
    ids=["sources", "control character", "code page"],
)
def test_the_settings_of_an_address_are_checked_like_those_of_a_profile(name, said, nowhere):
    assert said in refusal("send", "1080p50", "--input", name, "--to", nowhere)


@pytest.mark.parametrize(("command", "flag"), [("send", "--sdp"), ("loopback", "--output")])
def test_a_name_that_a_profile_cannot_hold_is_refused_by_its_flag(command, flag, tmp_path, nowhere):
    arguments = ("--frames", 1, "--set", f"rtp.destination={nowhere}", flag, tmp_path / "a\nb")
    assert f"{flag}: must be one line" in refusal(command, "1080p50", *arguments)


def test_more_than_16_channels_are_only_passed_through(nowhere):
    audio = f"audio={{channels: 17, destination: '{nowhere}'}}"
    assert "More than 16" in refusal("send", "1080p50", "--to", nowhere, "--set", audio)


def test_a_process_takes_only_so_many_links(tmp_path, nowhere):
    path = write(tmp_path / "a.yaml", f"video: 256x64p50\nrtp: {{destination: '{nowhere}'}}")
    assert "at most 256 links" in refusal("run", *[path] * 257)


def test_a_picture_within_the_limits_but_past_the_cap_gives_one_line(tmp_path):
    size = ("--set", "video.size=16384x8192", "--set", "video.sampling=4:4:4")
    assert "Out of memory" in refusal("encode", "pattern", tmp_path / "a.jxs", "--frames", 1, *size)


def test_a_codestream_that_does_not_end_is_refused(tmp_path):
    """Its precincts are of the greatest length, and hold nothing."""
    start = codec.info(CODED).header_size
    at = CODED.index(b"\xff\x12") + 4
    header = sized(64, 16384)[:start]
    with (tmp_path / "endless.jxs").open("wb") as file:
        file.write(header[:at] + bytes(4) + header[at + 4 :])
        for number in range(4096):
            if number % 4 == 0:
                file.write(struct.pack(">HHH", 0xFF20, 4, number // 4))
            file.write(b"\x0f\xff\xff")
            file.seek(0xFFFFF + 10, 1)
    assert "limit of 256 MiB" in refusal("info", tmp_path / "endless.jxs")


def test_a_still_is_read_without_the_boxes_behind_it(tmp_path):
    still = SIGNATURE_BOX + struct.pack(">I4s", 8 + len(CODED), b"jp2c") + CODED
    result = xsgate("info", write(tmp_path / "still.jxs", still, HUGE), "--json")
    assert json.loads(result.out)["total_bytes"] == len(CODED)


def test_hours_of_pcm_in_a_file_that_was_cut_short_are_within_the_limit(tmp_path):
    result = xsgate("info", write(tmp_path / "a.mp4", indexed(audio_samples=48000 * 7200)), "--json")
    assert json.loads(result.out)["codestreams"] == 2


@pytest.mark.parametrize(("pid", "mib"), [(muxer.VIDEO_PID, 258), (muxer.AUDIO_PID, 1)])
def test_a_pes_packet_that_does_not_end_is_dropped(pid, mib):
    demuxer = mpegts.Demuxer()
    demuxer.feed(recorded(".ts")[1])
    demuxer.finish()
    packets = [struct.pack(">BHB", 0x47, pid, 0x10 | n % 16) + bytes(184) for n in range(5712)]
    start = struct.pack(">BHB", 0x47, 0x4000 | pid, 0x1F) + b"\0\0\1\xbd".ljust(184, b"\0")
    demuxer.feed(packets[14] + start)
    chunk = b"".join(packets)
    assert not any(demuxer.feed(chunk) for _ in range(mib))
    assert demuxer.finish() == []


def test_only_so_many_programmes_are_followed():
    demuxer, writer = mpegts.Demuxer(), mpegts.Muxer()
    rows = b"".join(struct.pack(">HH", number, 0xE100) for number in range(1, 301))
    demuxer.feed(writer._packets(0, muxer._section(0, 0, rows)))
    assert list(demuxer.tables.listed) == list(range(1, 257))


def skipped(path, data):
    return json.loads(xsgate("analyze", write(path, data), "--json").out)["skipped"]


def test_what_a_capture_has_too_much_of_is_counted(tmp_path):
    path, frame = tmp_path / "a.pcap", captures.frame(RTP)
    streams = [replace(RTP, port=1024 + 10 * n) for n in range(257) for _ in range(3)]
    assert skipped(path, captures.pcap(streams))["beyond the first 256 streams"] == 3
    assert skipped(path, captures.pcap([RTP], vlans=23)) == {"wrapped too many times": 1}
    firsts = [(0, captures.fragmented(captures.TUNNELS["GRE, IP"](n, frame), 32)[0]) for n in range(1100)]
    assert skipped(path, captures.pcap_of(firsts)) == {"IP fragments of incomplete datagrams": 1100}


@pytest.mark.parametrize("memory_cap", [160], indirect=True)
def test_a_capture_that_unpacks_to_more_than_the_cap_is_not_held(tmp_path, memory_cap):
    """No stream has packets enough to tell its kind by."""
    start, count = captures.pcap([]), 2600
    large = captures.pcap([replace(RTP, payload=RTP.payload.ljust(65000, b"\xfe"))])[len(start) :]
    rest = gzip.compress(large[70:])
    parts = (gzip.compress(large[:66] + ssrc.to_bytes(4), 0) + rest for ssrc in range(count))
    found = skipped(tmp_path / "a.pcap.gz", gzip.compress(start) + b"".join(parts))
    assert found == {"other UDP": count}

"""docs/limits.md states the code's own numbers."""

import math
import pkgutil
import re
from pathlib import Path

ROOT = Path(__file__).parents[2]
KIB, MIB = 1 << 10, 1 << 20


def python(name):
    return pkgutil.resolve_name(f"xsgate.{name}")


def native(file, name):
    """A constant that is a product of numbers and shifts. A time is in milliseconds."""
    value = re.search(rf"\b{name} = ([^,;]+)", (ROOT / file).read_text())[1]
    number, _, shift = value.partition("<<")
    return math.prod(map(int, re.findall(r"\b\d+\b", number))) << int(shift or 0)


def the_same(*values):
    (value,) = set(values)
    return value


def numbers():
    """Those of each row's limit, in order."""
    side = the_same(python("gateway.profile.values:MAX_SIDE"), python("codec:Limits").max_side)
    pixels = the_same(python("gateway.profile.values:MAX_PIXELS"), python("codec:Limits").max_pixels)
    received = re.search(r"kLimits\{.*", (ROOT / "gateway/native/picture_decoder.h").read_text())[0]
    frames, packed = "gateway/native/frame_assembler.cpp", "gateway/native/packed_output.cpp"

    def of(module, *names):
        return [python(f"{module}:{name}") for name in names]

    return {
        "Picture": [side, 2, math.log2(pixels)],
        "Received picture": [int(number) for number in re.findall(r"\b\d+\b", received)[1:]],
        "Codestream header": [native("codec/native/header.h", "kMaxHeaderSize")],
        "Codestream in a file": of("codec.framing", "MAX_BYTES", "_MOST_BYTES_A_PIXEL"),
        "Picture in RTP, SDI or MPEG-TS": [
            the_same(
                native("transport/native/depacketizer.h", "kMaxSegmentSize"),
                native("transport/native/sdi_reader.cpp", "kMaxPictureSize"),
                python("transport.mpegts.demuxer:MAX_UNIT"),
            )
        ],
        "RTP packet": [native("transport/native/rtp.h", "kMaxDatagram")],
        "Audio channels": of("gateway.media.audio", "MAX_CHANNELS")
        + of("gateway.profile.essences", "MAX_RELAYED_CHANNELS"),
        "MPEG-TS": of("transport.mpegts", "tables.MAX_PROGRAMMES", "demuxer.MAX_AUDIO_UNIT"),
        "MP4 index": of("gateway.media.sources.mp4", "MAX_INDEX_ENTRIES", "_LEAST_BYTES_AN_ENTRY"),
        "MXF header": [sum(of("transport.mxf.picture", "_RUN_IN", "_MOST_METADATA"))],
        "Capture": of("transport.capture.files", "MAX_RECORD", "MAX_INTERFACES", "_XZ_MEMORY"),
        "Capture contents": of("gateway.analysis.capture", "MAX_STREAMS")
        + of("transport.capture", "frames._MOST_LAYERS", "fragments._MOST_PENDING"),
        "Profile": of("gateway.profile.document", "SIZE_LIMIT", "_MAX_DEPTH", "_MAX_VALUES", "_MAX_LENGTH"),
        "SDP": of("transport.sdp.lines", "MAX_CHARACTERS", "MAX_LINES", "MAX_STREAMS"),
        "Source filter": of("transport.sdp.reader", "MAX_SOURCES"),
        "Table of votes": of("gateway.lab.tables", "SIZE_LIMIT", "_LINE_LIMIT", "_WIDTH_LIMIT"),
        "Viewing test": of("gateway.lab.viewing.study", "_SIZE_LIMIT")
        + of("gateway.lab.viewing.sessions", "MAX_OBSERVERS")
        + of("gateway.lab.viewing.study", "MAX_TRIALS", "_IMAGE_LIMIT"),
        "NMOS state file": of("gateway.nmos.state", "_SIZE_LIMIT"),
        "Other text files": of("gateway.files", "TEXT_LIMIT"),
        "Links per process": of("gateway.daemon.supervisor", "MAX_LINKS"),
        "HTTP connections per server": of("gateway.dashboard.listener", "MAX_CONNECTIONS"),
        "HTTP header line": of("gateway.dashboard.listener", "_MAX_HEADER_LINE"),
        "HTTP body": of("gateway.dashboard.server", "_MAX_BODY")
        + of("gateway.nmos.api", "MAX_BODY")
        + of("gateway.lab.viewing.server", "_MAX_BODY"),
        "NMOS request": of("gateway.nmos.api", "_BODY_SECONDS", "MAX_BULK"),
        "Pending NMOS activation": of("gateway.nmos.panel", "LONGEST_WAIT_DAYS"),
        "NMOS registries per search": of("gateway.nmos.discovery", "_MAX_REGISTRIES"),
        "WebRTC viewers": of("gateway.dashboard.webrtc", "MAX_VIEWERS"),
        "Dashboard peers": of("gateway.dashboard.peers", "_MAX_PEERS", "_MAX_LINKS", "_MAX_BYTES"),
        "SRT callers per listener": [],
        "SRT latency": of("gateway.profile.srt", "LONGEST_LATENCY_MS")
        + of("transport.srt.settings", "_MOST_PACKETS"),
        "Output queue": [
            the_same(native(frames, "kMaxQueue"), native(packed, "kMaxBlocks")),
            the_same(native(frames, "kMaxQueueBytes"), native(packed, "kMaxHeldBytes")),
        ],
        "Refresh requests (TDC)": [
            native("gateway/native/refresh_requests.cpp", name)
            for name in ("kBetweenRequests", "kBetweenRefreshes")
        ],
        "Log": of("gateway.link.events", "_QUIET_SECONDS"),
    }


def test_the_table_has_the_numbers_of_the_code():
    rows = re.findall(r"^\| (.+?) \| (.+?) \|", (ROOT / "docs/limits.md").read_text(), re.MULTILINE)[1:]
    units = {"": 1, " KiB": KIB, " MiB": MIB}
    stated = {
        what: [int(number) * units[unit] for number, unit in re.findall(r"(\d+)( [KM]iB)?", limit)]
        for what, limit in rows
    }
    assert stated == numbers()

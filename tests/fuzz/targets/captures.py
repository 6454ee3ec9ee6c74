"""pcap and pcapng files through `analyze`: tunnels, fragments, RTP, IPMX reports and ancillary data."""

import gzip
import json
import struct
from dataclasses import replace

from tests.fuzz.harness import refusable, saved
from tests.gateway.clips import frames
from tests.gateway.link.rig import packets_of
from tests.transport import captures
from xsgate import codec
from xsgate.gateway import analysis, declarations
from xsgate.gateway.link.signalling import boxes_for
from xsgate.transport import ipmx, rtcp, sdp
from xsgate.transport.capture import Datagram

_CLIP = frames("64x16p50", 3)
_VIDEO = declarations.to_sdp(_CLIP[0].video, packet_mode=0)
_STREAM = sdp.Stream("jxsv", 112, (sdp.Path("233.252.0.1", 5004),), _VIDEO, kbps=300, extra={"IPMX": None})
_EXTRACTS = (None, None, None, None, "out.jxs", "out.ts", "out.mp4", "out.mxf", "out.raw")


def _datagrams(payloads, port=5004, source="192.0.2.1", group="233.252.0.1"):
    step = 60_000_000 // len(payloads)
    return [Datagram(n * step, source, 999, group, port, data) for n, data in enumerate(payloads)]


def _jpeg_xs(**options):
    coded = [frame.codestreams[0] for frame in _CLIP]
    boxes = boxes_for(_CLIP[0].video, codec.info(coded[0]), len(coded[0]))
    return [packet for picture in packets_of(coded, boxes=boxes, **options) for packet in picture]


def _rtp(payload, step):
    return [struct.pack(">BBHII", 0x80, 100, n, n * step, 7) + payload for n in range(5)]


def seeds():
    video = _datagrams(_jpeg_xs(payload_size=400))
    ssrc, info = int.from_bytes(video[0].payload[8:12]), ipmx.Info.of(_STREAM, 1)
    reports = [rtcp.ipmx_report(ssrc, "a", info, n * 20_000_000, n * 1800) for n in range(3)]
    ancillary = struct.pack(">HHIII4x", 0, 12, 1 << 24, 9 << 20, 0x161 << 22 | 0x101 << 12 | 0x101 << 2)
    others = [
        *_datagrams(_rtp(ancillary, 1800), 5024),
        *_datagrams(_rtp(struct.pack(">4H", 0, 20, 0, 0) + bytes(20), 1800), 5030),
        *_datagrams(_rtp(bytes(36), 6), 5014),
    ]
    tunnelled = [
        (each.time_ns, piece)
        for n, (each, wrap) in enumerate(zip(video * 2, captures.TUNNELS.values(), strict=False))
        for piece in captures.fragmented(wrap(n, captures.frame(each)), 320 if n % 3 else 2000)
    ]
    over_ipv6 = _datagrams(_jpeg_xs(slice_mode=True), source="2001:db8::1", group="ff3e::1")
    batch = replace(video[0], payload=b"".join(each.payload for each in video[:2]))
    files = [
        captures.pcap(video),
        captures.pcapng(sorted(_datagrams(reports, 5005) + video, key=lambda each: each.time_ns)),
        captures.pcapng(over_ipv6, links=(1, 113, 276, 0, 101), order=">", dropped=2),
        captures.pcap(_datagrams(_jpeg_xs(fields=(1, 2), step=900)), vlans=2),
        captures.pcap(others),
        captures.pcap_of(tunnelled),
        captures.pcap([batch, *video[2:]], snap=700),
        gzip.compress(captures.pcap(others), mtime=0),
    ]
    return [bytes([n]) + file for n, file in enumerate(files)] + [
        bytes([n]) + files[0] for n in range(13, 18)
    ]


def run(data, folder):
    """The first byte chooses --sdp and --extract."""
    choice = int.from_bytes(data[:1])
    session, extract = sdp.Session((_STREAM,)) if choice % 2 else None, _EXTRACTS[choice % len(_EXTRACTS)]
    with refusable():
        path = saved(folder / "input.pcap", data[1:])
        facts = analysis.analyze(path, session, None, extract and str(folder / extract), overwrite=True)
        json.dumps(facts, allow_nan=False)
        analysis.as_text(facts)

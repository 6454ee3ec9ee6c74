"""A video format in the words of boxes and SDP, and back. RTP, containers and the analyser share it."""

import dataclasses
import re
from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

from xsgate import codec
from xsgate.gateway import host_clock
from xsgate.gateway.errors import UserError, printable
from xsgate.gateway.files import read_text
from xsgate.gateway.profile import Video
from xsgate.gateway.profile.rtp import Rtp
from xsgate.transport import boxes, clock, sdp, sockets

_ENCODINGS = {
    "jxsv": "JPEG XS",
    "raw": "uncompressed video",
    "L24": "24-bit audio",
    "L16": "16-bit audio",
    "smpte291": "ancillary data",
    "MP2T": "transport stream",
}
_SDP_SAMPLINGS = {"4:2:2": "YCbCr-4:2:2", "4:4:4": "YCbCr-4:4:4", "4:2:0": "YCbCr-4:2:0", "RGB": "RGB"}
_USUAL_RATES = [Fraction(rate) for rate in (24, 25, 30, 48, 50, 60, 100, 120)] + [
    Fraction(rate * 1000, 1001) for rate in (24, 30, 48, 60, 120)
]


def looks_like_session(text: str) -> bool:
    return re.search(r"^[^\S\n]*[vm][^\S\n]*=", text, re.MULTILINE | re.IGNORECASE) is not None


def encoding_name(encoding: str) -> str:
    return _ENCODINGS.get(encoding) or printable(encoding) or "an unknown encoding"


def find_stream(session: sdp.Session, file: str, *encodings: str) -> sdp.Stream:
    if stream := session.find(*encodings):
        return stream
    found = ", ".join(encoding_name(other.encoding) for other in session.streams)
    wanted = " or ".join(map(encoding_name, encodings))
    raise UserError(f"{file} describes {found}, and no {wanted} stream. Is it the right file?")


def read_session(path: str | Path) -> sdp.Session:
    return parse_session(read_text(path), str(path))


def parse_session(text: str, file: str) -> sdp.Session:
    try:
        return sdp.parse(text)
    except sdp.SdpError as error:
        raise UserError(f"{file}, {error}.") from None


def with_clock_of(stream: sdp.Stream, origin: sdp.Stream | None) -> sdp.Stream:
    """A stream that keeps another's timestamps must name that one's clocks too."""
    if not origin:
        return stream
    return dataclasses.replace(
        stream,
        reference_clock=origin.reference_clock or stream.reference_clock,
        media_clock=origin.media_clock or stream.media_clock,
    )


def reference_clock(rtp: Rtp) -> str:
    """The value of ts-refclk: PTP only while the host is locked."""
    if locked_to := host_clock.read(rtp).reference:
        return f"ptp=IEEE1588-2008:{locked_to}"
    return f"localmac={sockets.hardware_address(rtp.interface)}"


def to_boxes(video: Video, info: codec.Info, picture_bytes: int) -> boxes.Boxes:
    full = video.range == "full"
    colour = boxes.Colour.named(
        video.colorimetry, video.transfer, full, rgb=video.rgb, depth=video.depth, height=video.height
    )
    bit_rate = boxes.brat((picture_bytes + boxes.SIZE) * video.fields, video.rate)
    rate, samples = boxes.frat(video.rate, video.scan), boxes.schar(video.sampling, video.depth)
    return boxes.Boxes(bit_rate, rate, samples, 0, info.ppih, info.plev, colour)


def to_sdp(video: Video, **more: Any) -> sdp.Video:
    return sdp.Video(
        width=video.width,
        height=video.height,
        rate=video.rate,
        scan="interlaced" if video.scan == "interlaced-bff" else video.scan,
        sampling=_SDP_SAMPLINGS.get(video.sampling, "UNSPECIFIED"),
        depth=video.depth,
        colorimetry=video.colorimetry,
        tcs=video.transfer,
        range=video.range.upper(),
        **more,
    )


def sdp_keys(told: sdp.Video) -> dict[str, Any]:
    """The keys of a profile's video section that an SDP states."""
    sampling = re.search(r"4:\d:\d|RGB", told.sampling or "")
    size = told.width and told.height and f"{told.width}x{told.height}"
    keys = _stated(
        size=size, rate=told.rate, scan=told.scan, sampling=sampling and sampling[0], depth=told.depth
    )
    return keys | sdp_colour(told)


def sdp_colour(told: sdp.Video) -> dict[str, str]:
    """The colour keys of a profile's video section that an SDP states."""
    colorimetry = re.match(r"BT(601|709|2020|2100)", told.colorimetry or "")
    return _stated(
        colorimetry=colorimetry and colorimetry[0],
        transfer=told.tcs if told.tcs in ("SDR", "PQ", "HLG") else None,
        range=told.range and ("narrow" if told.range == "NARROW" else "full"),
    )


def box_colour(stated: boxes.Boxes | None) -> dict[str, str]:
    """The colour keys of a profile's video section that boxes state."""
    if not stated or not (colour := stated.colour):
        return {}
    range = "full" if colour.full_range else "narrow"
    return _stated(colorimetry=colour.colorimetry, transfer=colour.transfer_name, range=range)


def _stated(**keys: Any) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if value}


def rate_of(period: float, told: Iterable[Fraction] = (), error: float = 1.0) -> Fraction:
    """The frame rate for a period in 90 kHz ticks: one that was told or is usual, if within `error` ticks."""

    def distance(rate: Fraction) -> float:
        return abs(clock.VIDEO_RATE / float(rate) - period)

    fitting = (rate for rate in (*told, min(_USUAL_RATES, key=distance)) if distance(rate) < error)
    return next(fitting, None) or Fraction(clock.VIDEO_RATE / period).limit_denominator(200)


class Untruth(NamedTuple):
    """Something that boxes or an SDP say, and that the stream is not."""

    subject: str
    said: object
    real: object


def box_untruths(stated: boxes.Boxes, video: Video, info: codec.Info) -> list[Untruth]:
    said_scan = stated.scan and stated.scan.removesuffix("-bff")
    return untrue(
        Untruth("rate", stated.rate, video.rate),
        Untruth("scan", said_scan, "progressive" if video.fields == 1 else "interlaced"),
        Untruth("depth", stated.depth, video.depth),
        Untruth("sampling", stated.sampling, video.sampling),
        Untruth("profile", stated.ppih and f"{stated.ppih:04X}", info.ppih and f"{info.ppih:04X}"),
    )


def sdp_untruths(told: sdp.Video, video: Video, slice_mode: bool) -> list[Untruth]:
    actual = to_sdp(video)
    # One timestamp for both fields is PsF, but also what RFC 9134 first asked of interlaced video.
    scan = told.scan if {told.scan, actual.scan} == {"interlaced", "psf"} else actual.scan
    mode = {0: "codestream", 1: "slice", None: None}[told.packet_mode]
    return untrue(
        *(
            Untruth(name, getattr(told, name), getattr(actual, name))
            for name in ("width", "height", "rate", "depth")
        ),
        Untruth("scan", told.scan, scan),
        Untruth("sampling", sdp_keys(told).get("sampling"), video.sampling),
        Untruth("packet mode", mode, "slice" if slice_mode else "codestream"),
    )


def colour_conflicts(stated: boxes.Boxes | None, told: sdp.Video) -> list[Untruth]:
    """What the SDP says against what the boxes say. Nothing in the stream can tell which is right."""
    declared = sdp_colour(told)
    return untrue(*(Untruth(name, declared.get(name), value) for name, value in box_colour(stated).items()))


def untrue(*claims: Untruth) -> list[Untruth]:
    return [claim for claim in claims if claim.said and claim.real and claim.said != claim.real]

"""The info block that IPMX (VSF TR-10) puts behind the 28 bytes of an RTCP sender report."""

import struct
from dataclasses import dataclass
from fractions import Fraction
from typing import Self

from xsgate.transport import sdp

VIDEO_DSCP = 36

_INFO, _VIDEO, _JPEG_XS = 0x5831, 0x0003, 0x0008
_INFO_FIELDS = struct.Struct(">B3x64s12s")
_VIDEO_FIELDS = struct.Struct(">16sBBBB12s20s16sHHIQHH")
_JPEG_XS_FIELDS = struct.Struct(">HHH2x")
_SCANS = {"progressive": 0, "interlaced": 0x40, "psf": 0x60}
_IN_ORDER, _SLICES = 0x8000, 0x4000


@dataclass(frozen=True)
class Info:
    reference_clock: str
    media_clock: str
    video: sdp.Video | None = None
    ppih: int = 0
    plev: int = 0
    version: int = 0  # rises when the rest changes

    @classmethod
    def of(cls, stream: sdp.Stream, version: int, ppih: int = 0, plev: int = 0) -> Self:
        return cls(stream.reference_clock or "", stream.media_clock or "", stream.video, ppih, plev, version)


def raster(video: sdp.Video) -> tuple[int, int, int]:
    """The pixel clock in Hz, and the total width and height, of a source that has no blanking."""
    width, height = video.width or 0, video.height or 0
    return round(width * height * (video.rate or 0)), width, height


def parameters(stream: sdp.Stream, video: sdp.Video) -> dict[str, str | None]:
    """To add to a=fmtp, for the video or for a stream beside it."""
    if stream.encoding.startswith("L"):
        return {"IPMX": None, "measuredsamplerate": str(stream.clock_rate)}
    # parse_sdp asks the same of every m=video section, and so of ancillary data too.
    figures = zip(("measuredpixclk", "htotal", "vtotal"), map(str, raster(video)), strict=True)
    return ({"TP": "2110TPW"} if stream.encoding == "smpte291" else {}) | {"IPMX": None, **dict(figures)}


def write(info: Info) -> bytes:
    body = _INFO_FIELDS.pack(info.version % 256, info.reference_clock.encode(), info.media_clock.encode())
    if video := info.video:
        rate = Fraction(video.rate or 0).limit_denominator(1023)
        body += _block(
            _VIDEO,
            _VIDEO_FIELDS.pack(
                (video.sampling or "").encode(),
                video.depth or 0,
                _SCANS[video.scan],
                *(1, 1),  # square pixels
                *((text or "").encode() for text in (video.range, video.colorimetry, video.tcs)),
                video.width or 0,
                video.height or 0,
                rate.numerator << 10 | rate.denominator,
                *raster(video),
            ),
        )
        modes = _IN_ORDER * video.in_order | _SLICES * (video.packet_mode or 0)
        body += _block(_JPEG_XS, _JPEG_XS_FIELDS.pack(modes, info.ppih, info.plev))
    return _block(_INFO, body)


def parse(data: bytes) -> Info | None:
    """None if it is no info block. Media blocks of other kinds are passed over."""
    body = _blocks(data).get(_INFO, b"")
    if len(body) < _INFO_FIELDS.size:
        return None
    version, reference_clock, media_clock = _INFO_FIELDS.unpack_from(body)
    blocks = _blocks(body[_INFO_FIELDS.size :])
    video, modes, ppih, plev = None, None, 0, 0
    if len(blocks.get(_JPEG_XS, b"")) >= _JPEG_XS_FIELDS.size:
        modes, ppih, plev = _JPEG_XS_FIELDS.unpack_from(blocks[_JPEG_XS])
    if len(blocks.get(_VIDEO, b"")) >= _VIDEO_FIELDS.size:
        sampling, depth, flags, _, _, *colour, width, height, rate, _, _, _ = _VIDEO_FIELDS.unpack_from(
            blocks[_VIDEO]
        )
        range_, colorimetry, tcs = (_text(field) or None for field in colour)
        video = sdp.Video(
            width=width,
            height=height,
            rate=Fraction(rate >> 10, rate & 1023) if rate & 1023 else None,
            scan="psf" if flags & 0x20 else "interlaced" if flags & 0x40 else "progressive",
            sampling=_text(sampling) or None,
            depth=depth & 0x7F,
            colorimetry=colorimetry,
            tcs=tcs,
            range=range_,
            packet_mode=None if modes is None else int(bool(modes & _SLICES)),
            in_order=modes is None or bool(modes & _IN_ORDER),
        )
    return Info(_text(reference_clock), _text(media_clock), video, ppih, plev, version)


def _block(kind: int, body: bytes) -> bytes:
    return struct.pack(">HH", kind, len(body) // 4) + body


def _blocks(data: bytes) -> dict[int, bytes]:
    blocks = {}
    while len(data) >= 4:
        kind, words = struct.unpack_from(">HH", data)
        blocks[kind], data = data[4 : 4 + 4 * words], data[4 + 4 * words :]
    return blocks


def _text(field: bytes) -> str:
    return field.partition(b"\0")[0].decode("ascii", "replace")

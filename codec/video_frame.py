"""To and from PyAV's frames."""

import re
from typing import TYPE_CHECKING

import numpy as np

from xsgate.codec.picture import Format, Picture, Plane, sample_type

if TYPE_CHECKING:
    import av

_STEMS = {
    "4:0:0": "gray",
    "4:2:0": "yuv420p",
    "4:2:2": "yuv422p",
    "4:4:4": "yuv444p",
    "4:2:2:4": "yuva422p",
    "4:4:4:4": "yuva444p",
}
_PLANAR = re.compile(r"(gray|yuvj?4(?:20|22|44)p|yuva4(?:22|44)p|gbra?p)(?:(9|1[0-6])([lb]e))?")
_PACKED = re.compile(r"([rgba0]{3,4})(?:24|(48|64)([lb]e))?")
_BAYER = re.compile(r"bayer_([rgb]{4})(?:8|(16)([lb]e))")


def pixel_format(format: Format) -> str:
    """FFmpeg's name for planes of this format."""
    import av

    stem = ("gbrp" if format.sampling == "4:4:4" else "gbrap") if format.rgb else _STEMS[format.sampling]
    suffix = "" if format.depth == 8 else f"{format.depth}le"
    if format.bayer and format.depth in (8, 16):
        stem, suffix = f"bayer_{format.bayer.lower()}", suffix or "8"
    try:
        return av.VideoFormat(stem + suffix).name
    except ValueError:
        raise ValueError(f"FFmpeg has no pixel format for {format}: use the planes themselves") from None


def _views(frame: "av.VideoFrame", dtype: np.dtype[np.generic], channels: int = 1) -> list[Plane]:
    views: list[Plane] = []
    for plane in frame.planes:
        # A frame stored bottom up has a negative line size, and its buffer starts at its last row.
        offset = max(-plane.line_size, 0) * (plane.height - 1)
        shape, strides = (plane.height, plane.width * channels), (plane.line_size, dtype.itemsize)
        views.append(np.ndarray(shape, dtype, memoryview(plane), offset, strides))
    return views


def from_video_frame(frame: "av.VideoFrame") -> Picture:
    """A picture that shares the frame's memory. Nothing is converted."""
    name = frame.format.name
    match = _PLANAR.fullmatch(name) or _PACKED.fullmatch(name) or _BAYER.fullmatch(name)
    if match is None:
        raise ValueError(
            f"JPEG XS cannot hold {name} as it is: reformat the frame, to yuv422p10le for example"
        )
    layout, bits, order = match.groups()
    depth = min(int(bits or 8), 16)
    dtype = sample_type(depth).newbyteorder(">" if order == "be" else "<")
    if match.re is _PACKED:
        pixels = _views(frame, dtype, len(layout))[0]
        planes = [pixels[:, layout.index(letter) :: len(layout)] for letter in "rgba" if letter in layout]
        return Picture(planes, depth, rgb=True)
    planes = _views(frame, dtype)
    if match.re is _BAYER:
        return Picture(planes, depth, bayer=layout.upper())
    if layout.startswith("gbr"):
        return Picture([planes[2], planes[0], planes[1], *planes[3:]], depth, rgb=True)
    return Picture(planes, depth)


def to_video_frame(picture: Picture) -> "av.VideoFrame":
    """A new frame with the picture's samples.

    To avoid this one copy, decode straight into a frame: decode(data, out=from_video_frame(frame)).
    """
    import av

    format = picture.format
    frame = av.VideoFrame(format.width, format.height, pixel_format(format))
    for target, plane in zip(from_video_frame(frame).planes, picture.planes, strict=True):
        if plane.shape != target.shape:  # FFmpeg rounds half an odd size up, and JPEG XS down
            plane = np.pad(plane, [(0, int(lack)) for lack in np.subtract(target.shape, plane.shape)], "edge")
        target[...] = plane
    return frame

"""Between a Video's sampling and colour, and FFmpeg's pixel formats and H.273 code points."""

from typing import Any

import av

from xsgate.gateway.profile import Video

UNSPECIFIED = 2
NARROW, FULL = 1, 2
_TRANSFERS = {"SDR": 1, "PQ": 16, "HLG": 18}
_COLORIMETRY_OF_MATRIX = {
    1: "BT709",
    4: "BT601",
    5: "BT601",
    6: "BT601",
    7: "BT709",
    9: "BT2020",
    10: "BT2020",
}


def is_wide(video: Video) -> bool:
    return video.colorimetry in ("BT2020", "BT2100")


def has_chroma(video: Video) -> bool:
    return not video.rgb and video.sampling != "4:0:0"


def matrix(video: Video) -> int:
    if video.rgb:
        return 0
    return 9 if is_wide(video) else 6 if video.colorimetry == "BT601" else 1


def primaries(video: Video) -> int:
    if video.colorimetry == "BT601":
        return 5 if video.height == 576 else 6
    return 9 if is_wide(video) else 1


def transfer(video: Video) -> int:
    return _TRANSFERS[video.transfer]


def sample_range(video: Video) -> int:
    """The range as FFmpeg sees it: RGB and grey are always full there."""
    return FULL if video.range == "full" or not has_chroma(video) else NARROW


def tag(target: av.VideoFrame | av.VideoCodecContext, video: Video) -> None:
    target.colorspace = matrix(video)
    target.color_range = sample_range(video)
    target.color_primaries = primaries(video)
    target.color_trc = transfer(video)


def layout(format: av.VideoFormat) -> dict[str, Any]:
    """The sampling and depth that hold a pixel format without loss."""
    components = format.components
    alpha = any(component.is_alpha for component in components) or len(components) in (2, 4)
    depth = max(component.bits for component in components)
    if format.is_rgb or format.has_palette or len(components) == 2 or format.name.startswith("xyz"):
        sampling = "RGBA" if alpha else "RGB"
    elif len(components) == 1:
        sampling = "4:0:0"
    elif format.chroma_width(16) == 16:
        sampling = "4:4:4:4" if alpha else "4:4:4"
    elif alpha:
        sampling = "4:2:2:4"
    else:
        sampling = "4:2:2" if format.chroma_height(16) == 16 else "4:2:0"
    return {"sampling": sampling, "depth": next((d for d in (8, 10, 12) if depth <= d), 16)}


def stated_colour(frame: av.VideoFrame) -> dict[str, str]:
    """The keys of a Video that a frame's tags give."""
    keys = {}
    if frame.color_primaries == 9:
        keys["colorimetry"] = "BT2020"
    elif frame.colorspace in _COLORIMETRY_OF_MATRIX:
        keys["colorimetry"] = _COLORIMETRY_OF_MATRIX[frame.colorspace]
    if frame.color_trc not in (0, UNSPECIFIED):
        keys["transfer"] = {16: "PQ", 18: "HLG"}.get(frame.color_trc, "SDR")
        if keys["transfer"] != "SDR":
            keys["colorimetry"] = "BT2100"
    if frame.color_range in (NARROW, FULL):
        keys["range"] = "full" if frame.color_range == FULL else "narrow"
    return keys


def name(video: Video) -> str:
    """A video with its colour, for messages."""
    curve = "" if video.transfer == "SDR" else f" {video.transfer}"
    return f"{video} {video.colorimetry}{curve} {video.range} range"


def differs(one: Video, other: Video) -> bool:
    """Whether a picture needs other samples in the two."""
    keys = ("size", "sampling", "depth", "range", "colorimetry", "transfer")
    return any(getattr(one, key) != getattr(other, key) for key in keys)

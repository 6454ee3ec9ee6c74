"""Between a Video's sampling and colour, and FFmpeg's pixel formats and H.273 code points."""

from typing import Any, NamedTuple

import av

from xsgate.gateway.profile import Video

UNSPECIFIED = 2
NARROW, FULL = 1, 2
SDR, LINEAR, PQ, ST428, HLG = 1, 8, 16, 17, 18  # transfer curves
YCGCO, ICTCP = 8, 14  # matrices
XYZ = 10  # primaries
_TRANSFERS = {"SDR": SDR, "PQ": PQ, "HLG": HLG}
_WIDE_PRIMARIES = {9: "BT.2020", XYZ: "XYZ", 11: "DCI-P3", 12: "Display P3"}
_NARROW_PRIMARIES = (1, 4, 5, 6, 7, 8, 22)  # all are taken for BT.709's, as broadcasters do
# What a Video has no name for: first what can be converted, then what cannot.
_OTHER_MATRICES = {YCGCO: "YCgCo", ICTCP: "ICtCp"}
_OTHER_TRANSFERS = {LINEAR: "linear", ST428: "ST 428"}
_UNKNOWN_MATRICES = {
    10: "constant luminance",
    11: "Y'D'zD'x",
    12: "chromaticity-derived",
    13: "chromaticity-derived constant luminance",
    15: "IPT-C2",
    16: "YCgCo-Re",
    17: "YCgCo-Ro",
}
_UNKNOWN_TRANSFERS = {9: "logarithmic", 10: "logarithmic", 256: "V-Log"}
_COLORIMETRY_OF_MATRIX = {
    1: "BT709",
    4: "BT601",
    5: "BT601",
    6: "BT601",
    7: "BT709",
    9: "BT2020",
    10: "BT2020",
}


class Space(NamedTuple):
    """What samples mean, in code points. Those that differ too little to be converted are one here."""

    matrix: int
    primaries: int
    transfer: int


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
    keys: dict[str, str] = {}
    if frame.format.name.startswith("xyz"):  # FFmpeg itself makes that into RGB
        return keys
    if frame.color_primaries in _WIDE_PRIMARIES or frame.colorspace == ICTCP:
        keys["colorimetry"] = "BT2020"
    elif frame.color_primaries in _NARROW_PRIMARIES and frame.colorspace in (9, 10):
        keys["colorimetry"] = "BT709"
    elif frame.colorspace in _COLORIMETRY_OF_MATRIX:
        keys["colorimetry"] = _COLORIMETRY_OF_MATRIX[frame.colorspace]
    if frame.color_trc not in (0, UNSPECIFIED):
        keys["transfer"] = {PQ: "PQ", HLG: "HLG"}.get(frame.color_trc, "SDR")
        if keys["transfer"] != "SDR":
            keys["colorimetry"] = "BT2100"
    if frame.color_range in (NARROW, FULL):
        keys["range"] = "full" if frame.color_range == FULL else "narrow"
    return keys


def space(video: Video) -> Space:
    return Space(matrix(video), 9 if is_wide(video) else 1, transfer(video))


def stated_space(frame: av.VideoFrame, video: Video) -> Space:
    """That of a frame's own video, but for what its tags say and a Video cannot."""
    own = space(video)
    if frame.format.name.startswith("xyz"):
        return own
    matrices = {code: code for code in (1, 4, 6, 7, 9, *_OTHER_MATRICES)} | {5: 6}
    gamuts = dict.fromkeys(_NARROW_PRIMARIES, 1) | {code: code for code in _WIDE_PRIMARIES}
    return Space(
        matrices.get(frame.colorspace, own.matrix) if has_chroma(video) else own.matrix,
        gamuts.get(frame.color_primaries, own.primaries),
        frame.color_trc if frame.color_trc in _OTHER_TRANSFERS else own.transfer,
    )


def unusual(stated: Space, video: Video) -> list[str]:
    """The names of what sets a space apart from a video's."""
    own = space(video)
    found = []
    if stated.matrix != own.matrix:
        names = {1: "BT.709", 4: "FCC", 6: "BT.601", 7: "SMPTE 240M", 9: "BT.2020"} | _OTHER_MATRICES
        found.append(f"{names.get(stated.matrix, 'RGB')} matrix")
    if stated.primaries != own.primaries:
        found.append(f"{_WIDE_PRIMARIES.get(stated.primaries, 'BT.709')} primaries")
    if stated.transfer != own.transfer:
        found.append(f"{_OTHER_TRANSFERS[stated.transfer]} transfer")
    return found


def unknown(frame: av.VideoFrame) -> list[str]:
    """The names of what a frame's tags say and nothing here converts."""
    found = {
        "matrix": _UNKNOWN_MATRICES.get(frame.colorspace),
        "transfer": _UNKNOWN_TRANSFERS.get(frame.color_trc),
    }
    return [f"{name} {what}" for what, name in found.items() if name]


def name(video: Video) -> str:
    """A video with its colour, for messages."""
    curve = "" if video.transfer == "SDR" else f" {video.transfer}"
    return f"{video} {video.colorimetry}{curve} {video.range} range"


def differs(one: Video, other: Video) -> bool:
    """Whether a picture needs other samples in the two."""
    keys = ("size", "sampling", "depth", "range", "colorimetry", "transfer")
    return any(getattr(one, key) != getattr(other, key) for key in keys)

"""Colour that a profile has no words for, such as ICtCp, S-Log3 and ST 2065-1.

A link leaves such samples alone, so their labels are passed on beside the profile, as SDP parameters.
"""

from collections.abc import Mapping
from dataclasses import replace

from xsgate.gateway.errors import printable
from xsgate.gateway.profile import Video
from xsgate.transport import sdp
from xsgate.transport.boxes import Colour

Labels = Mapping[str, str | None]

_UNSPECIFIED = 2
# The code points of ITU-T H.273, where it has one.
_MATRICES = {"ICtCp": 14, "CLYCbCr": 10, "XYZ": 0}
_PRIMARIES = {"XYZ": 10}
_TRANSFERS = {"LINEAR": 8, "ST428-1": 17}
_ONLY_IN_BOXES = {
    "sampling": {8: "YCgCo"},
    "colorimetry": {11: "DCI-P3", 12: "Display P3"},
    "TCS": {9: "logarithmic", 10: "logarithmic"},
}
_ALSO_CALLED = {"ST2115LOGS3": "ST2115LOGS3 (S-Log3)", "ST2065-1": "ST2065-1 (ACES)"}


def of_sdp(told: sdp.Video | None) -> dict[str, str]:
    if not told:
        return {}
    stated = {
        "sampling": (told.sampling, ("YCbCr", "RGB")),
        "colorimetry": (told.colorimetry, ("BT601", "BT709", "BT2020", "BT2100")),
        "TCS": (told.tcs, ("SDR", "PQ", "HLG")),
    }
    return {
        key: value
        for key, (value, usual) in stated.items()
        if value and not value.startswith((*usual, "UNSPECIFIED"))
    }


def of_boxes(colour: Colour | None, video: Video) -> dict[str, str]:
    """Some of these are no words of SDP: for_sdp() leaves those unspecified."""
    if not colour:
        return {}
    matrices = {f"{name}-{video.sampling}": code for name, code in _MATRICES.items() if code}
    stated = {
        "sampling": (colour.matrix, matrices),
        "colorimetry": (colour.primaries, _PRIMARIES),
        "TCS": (colour.transfer, _TRANSFERS),
    }
    found = {
        key: next((name for name in names if names[name] == code), _ONLY_IN_BOXES[key].get(code))
        for key, (code, names) in stated.items()
    }
    return {key: name for key, name in found.items() if name}


def for_sdp(labels: Mapping[str, str]) -> dict[str, str]:
    return {
        key: "UNSPECIFIED" if name in _ONLY_IN_BOXES[key].values() else name for key, name in labels.items()
    }


def in_boxes(usual: Colour, labels: Labels) -> Colour:
    """What boxes cannot say of the labels, they leave unspecified."""
    if sampling := labels.get("sampling"):
        usual = replace(usual, matrix=_MATRICES.get(sampling.partition("-")[0], _UNSPECIFIED))
    if colorimetry := labels.get("colorimetry"):
        usual = replace(usual, primaries=_PRIMARIES.get(colorimetry, _UNSPECIFIED))
    if transfer := labels.get("TCS"):
        usual = replace(usual, transfer=_TRANSFERS.get(transfer, _UNSPECIFIED))
    return usual


def warning(labels: Mapping[str, str], video: Video) -> str:
    """Begins in lower case, to follow a name."""
    names = " and ".join(dict.fromkeys(_ALSO_CALLED.get(name, printable(name)) for name in labels.values()))
    return (
        f"its colour is {names}, which is not converted. Streams keep that label where they can, but files "
        f"and the preview take the samples for {video.colorimetry} {video.transfer}."
    )

"""Explains in one line what is wrong with a profile: where, why, and what was probably meant."""

from collections.abc import Sequence

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from xsgate.gateway.errors import suggest
from xsgate.gateway.profile.document import Document, Place
from xsgate.gateway.profile.model import Profile
from xsgate.gateway.profile.values import shown

LEAST_PROFILE = '"video: {size: 1920x1080, rate: 50}"'

# What other tools call our keys.
_OTHER_NAMES = {
    "video.size": ("width", "height", "resolution"),
    "video.rate": ("fps", "framerate", "frame_rate"),
    "video.sampling": ("chroma", "pix_fmt", "subsampling"),
    "video.depth": ("bits", "bit_depth", "bitdepth"),
    "video.scan": ("interlace", "interlaced"),
    "rtp.destination": ("host", "port", "address", "to"),
    "link.type": ("speed", "bandwidth"),
    "input": ("source",),
    "output": ("sink",),
}


def explain(error: ValidationError, document: Document, changed: Sequence[Place]) -> str:
    """`changed` are the keys that the command line set, for which the file is not to blame."""
    # A newer version explains unknown keys, and a misspelt key explains a missing one.
    first = min(error.errors(), key=lambda e: (e["loc"] != ("version",), e["type"] != "extra_forbidden"))
    place = tuple(str(part) for part in first["loc"])
    where = _where(document, place, changed)
    if first["type"] == "extra_forbidden":
        start = f"{where}there" if where else "There"
        return f"{start} is no key {shown('.'.join(place))}.{_nearest_key(place)}"
    return where + _cause(first, place)


def _where(document: Document, place: Place, changed: Sequence[Place]) -> str:
    if any(
        place[: len(key)] == key or (key[: len(place)] == place and place not in document.lines)
        for key in changed
    ):
        return ""
    while place and place not in document.lines:
        place = place[:-1]
    if place:
        return f"{document.name}, line {document.lines[place]}: "
    return f"{document.name}: " if document.name else ""


def _cause(error: ErrorDetails, place: Place) -> str:
    key, value = ".".join(place), shown(error["input"])
    match error["type"]:
        case "missing" if place[0] == "video":
            return f"{key} is missing. A profile needs at least {LEAST_PROFILE}."
        case "missing":
            return f"{key} is missing. Add it."
        case "value_error":
            return f"{key}: {error['ctx']['error']}"
        case "model_type":
            keys = ", ".join(_keys_in(place))
            return f'{key} is a section. Put "key: value" lines under it; its keys are {keys}.'
        case _ if isinstance(error["input"], dict | list):
            return f"{key}: takes one value, not a list or further keys."
        case "bool_parsing":
            return f"{key}: {value} is neither true nor false."
        case "int_parsing":
            return f"{key}: {value} is not a whole number."
        case "greater_than_equal":
            return f"{key}: {value} is too low. The minimum is {error['ctx']['ge']}."
        case "less_than_equal":
            return f"{key}: {value} is too high. The maximum is {error['ctx']['le']}."
        case _:
            return f"{key}: {value} {error['msg'].removeprefix('Input ').removeprefix('String ')}."


def _keys_in(section: Place) -> list[str]:
    return [key[-1] for key in Profile.all_keys() if key[:-1] == section]


def _nearest_key(place: Place) -> str:
    word, keys = place[-1], Profile.all_keys()
    if ":" in word:
        return " Put a space after the colon."
    if len(place) == 1 and (parts := tuple(word.split("."))) in keys:
        return f' Write it as a section: "{": {".join(parts)}: ...{"}" * (len(parts) - 1)}".'
    elsewhere = [key for key, names in _OTHER_NAMES.items() if word in names]
    elsewhere += [".".join(key) for key in keys if key[-1] == word]
    if elsewhere:
        return f' Did you mean "{elsewhere[0]}"?'
    siblings = _keys_in(place[:-1])
    return suggest(word, siblings) or f" The keys here are {', '.join(siblings)}."

"""The codecs under test, from the words that name them."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from xsgate.gateway.errors import UserError, suggest
from xsgate.gateway.files import from_home
from xsgate.gateway.lab.coders.anchors import ANCHORS, Jpeg2000Stripes
from xsgate.gateway.lab.coders.base import Coder
from xsgate.gateway.lab.coders.external import Command, Folder
from xsgate.gateway.lab.coders.jpegxs import FAMILIES, JpegXs

NAMES = (*FAMILIES, *ANCHORS)

# Each option's pattern, and how it is put to users.
_XS_OPTIONS = {
    "lookahead": (r"none|frame|\d{1,5}", "none, frame or a number of lines"),
    "preset": ("quality|fast", "quality or fast"),
    "weights": ("psnr|visual", "psnr or visual"),
    "levels": (r"\dx\d", "horizontal by vertical levels, as in 5x1"),
}
_STRIPE_OPTIONS = {"lines": (r"[1-9]\d{0,3}", "a number of lines")}


def parse_coders(
    codecs: Sequence[str], commands: Sequence[str] = (), folders: Sequence[str] = ()
) -> list[Coder]:
    coders = [parse_coder(word) for text in codecs for word in text.split(",")]
    coders += [Command(*_named("--command", text)) for text in commands]
    for name, path in (_named("--folder", text) for text in folders):
        coders.append(Folder(name, from_home(path).resolve()))
    names = [coder.name.casefold() for coder in coders]
    if twice := next((name for name in names if names.count(name) > 1), None):
        raise UserError(f'Two codecs are called "{twice}". Give each once.')
    return coders


def parse_coder(text: str) -> Coder:
    """A codec and its options, as in high:lookahead=frame:weights=visual."""
    name = text.strip().lower()
    kind, *words = name.split(":")
    if kind not in NAMES:
        raise UserError(f'--codec: "{kind}" is not one of {", ".join(NAMES)}.{suggest(kind, NAMES)}')
    known = _XS_OPTIONS if kind in FAMILIES else _STRIPE_OPTIONS if kind == "jpeg2000-stripes" else {}
    options: dict[str, Any] = {}
    for key, _, value in (word.partition("=") for word in words):
        if key not in known:
            raise UserError(f'--codec {kind} has no option "{key}". It has: {", ".join(known) or "none"}.')
        if key in options or not re.fullmatch(known[key][0], value):
            raise UserError(f"--codec {name}: give {key} once, as {known[key][1]}.")
        options[key] = _value(key, value)
    if kind in FAMILIES:
        return JpegXs(name, kind, tuple(options.items()))
    return Jpeg2000Stripes(name, **options) if options else ANCHORS[kind](name)


def _value(key: str, text: str) -> Any:
    if key == "levels":
        return tuple(map(int, text.split("x")))
    return 0 if text == "none" else int(text) if text.isdecimal() else text


def _named(flag: str, text: str) -> tuple[str, str]:
    match = re.fullmatch(r"(\w[\w .+-]{0,59})=(.+)", text, re.DOTALL)
    if not match:
        raise UserError(f"{flag} needs a name for the codec, then = and the rest, as in {flag} dsc=...")
    return match[1].strip(), match[2]

"""Turns the text of a description, as it was saved or pasted, into sections of numbered lines."""

import re
from dataclasses import dataclass

from xsgate.transport.sdp.model import SdpError

MAX_CHARACTERS, MAX_LINES, MAX_STREAMS = 65536, 2048, 128

_LINE = re.compile(r"([a-z])\s*=\s*(.*)", re.IGNORECASE | re.ASCII)
# What word processors and PDF files put in place of a hyphen, and what they slip in unseen.
_PLAIN = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-") | dict.fromkeys(
    [0, 0x1A, 0xAD, 0x200B, 0xFEFF], ""
)


@dataclass(frozen=True)
class Line:
    number: int
    key: str  # the type letter, or an attribute's name, in lower case
    value: str

    def error(self, cause: str) -> SdpError:
        return SdpError(f"line {self.number}: {cause}")

    def integer(self, name: str, text: str | None, low: int, high: int) -> int:
        if text is None or not re.fullmatch(r"[0-9]{1,20}", text) or not low <= int(text) <= high:
            raise self.error(f"{name} must be a whole number from {low} to {high}, not {shown(text or '')}")
        return int(text)


class Section(list[Line]):
    """The lines of the session level, or of one media description."""

    def every(self, key: str) -> list[Line]:
        return [line for line in self if line.key == key]

    def one(self, key: str) -> Line | None:
        return only(self.every(key))


def only(lines: list[Line]) -> Line | None:
    """The one line of a kind that may not be repeated."""
    if len(lines) > 1:
        name = f"{lines[0].key}=" if len(lines[0].key) == 1 else f"a={lines[0].key}"
        raise lines[1].error(f"{name} was already given on line {lines[0].number}; remove one")
    return lines[0] if lines else None


def shown(text: str) -> str:
    """Untrusted text, made safe and short enough for a message."""
    return repr(text if len(text) <= 40 else text[:40] + "...")


def split(text: str, notes: list[str]) -> list[Section]:
    """The session level, then each media description."""
    if len(text) > MAX_CHARACTERS:
        raise SdpError(f"too long for an SDP: the limit is {MAX_CHARACTERS} characters")
    sections = [Section()]
    lines = re.split(r"\r{0,8}\n|\r", text)
    if sum(bool(line.strip()) for line in lines) > MAX_LINES:
        raise SdpError(f"too long for an SDP: the limit is {MAX_LINES} lines")
    for number, saved in enumerate(lines, 1):
        plain = " ".join(saved.translate(_PLAIN).split())
        if not plain or plain.startswith("#"):
            continue
        if plain.isascii() != saved.isascii() and number > 1:
            notes.append(f"line {number}: typographic dashes or spaces were read as plain ones")
        section = sections[-1]
        if match := _LINE.fullmatch(plain):
            line = _line(number, match[1].lower(), match[2])
            if line.key == "v" and any(earlier.every("v") for earlier in sections):
                raise line.error("a second description starts here; keep one in each file")
            if line.key == "m":
                if len(sections) > MAX_STREAMS:
                    raise line.error(f"the limit is {MAX_STREAMS} streams; keep those that are needed")
                sections.append(Section())
            sections[-1].append(line)
        elif section and section[-1].key == "fmtp":
            section[-1] = Line(section[-1].number, "fmtp", f"{section[-1].value} {plain}")
            notes.append(f"line {number}: read as the rest of the a=fmtp line above it")
        elif section:
            raise SdpError(f"line {number}: {shown(plain)} is not an SDP line, which starts as in 'a='")
        else:
            notes.append(f"line {number}: text before the description was skipped")
    if len(sections) == 1:
        raise SdpError("no stream is described: an SDP needs a line such as 'm=video 5004 RTP/AVP 96'")
    return sections


def _line(number: int, kind: str, value: str) -> Line:
    if kind != "a":
        return Line(number, kind, value)
    name, _, rest = value.partition(":")
    name = name.strip().lower()
    # A one-letter attribute must not pass for a line of that type.
    return Line(number, name if len(name) > 1 else "a", rest.strip())

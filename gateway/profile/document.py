"""Reads the YAML of a profile into plain keys and text, remembering the line of each key.

Every value stays the text that was typed, for the key's own parser: YAML would turn 4:2:2 into 14522,
"no" into False and 010 into 8.
"""

import contextlib
import re
from dataclasses import dataclass, field
from typing import Any

import yaml

from xsgate.gateway.errors import UserError

Place = tuple[str, ...]

SIZE_LIMIT = 128 << 10
_MAX_DEPTH = 8
_MAX_VALUES = 5000
_MAX_LENGTH = 4096  # of one value: the longest path that Linux opens
_NULLS = ("", "~", "null")


def normal_key(key: str) -> str:
    return re.sub(r"[\s-]+", "_", key.strip().lower())


@dataclass
class Document:
    name: str
    content: Any = None
    lines: dict[Place, int] = field(default_factory=dict)


def parse_yaml(text: str, name: str) -> Document:
    if len(text) > SIZE_LIMIT:
        raise UserError(f"{name} is larger than the limit of {SIZE_LIMIT >> 10} KiB. Is it the right file?")
    lines = text.split("\n")
    for number, line in enumerate(lines, 1):
        if line.lstrip().startswith((";", "//")):
            raise UserError(f'{name}, line {number}: a comment starts with "#" in YAML. Write that instead.')
    try:
        return _Reader(_without_tabs(text, name), name).read()
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        start = error.context_mark
        if start and "while scanning" in (error.context or ""):
            mark = start
        number = min(mark.line + 1, len(lines)) if mark else 1
        fix = 'Write "key: value", and indent the keys of a section alike.'
        if ";" in lines[number - 1].partition(" #")[0]:
            fix = "Semicolons are no separators: give each key a line, or use commas within {braces}."
        raise UserError(f"{name}, line {number}: this is not valid YAML ({error.problem}). {fix}") from None
    except yaml.reader.ReaderError as error:
        number = text.count("\n", 0, error.position) + 1
        raise UserError(f"{name}, line {number}: remove the control character.") from None


def _without_tabs(text: str, name: str) -> str:
    """YAML forbids tabs, and editors put no-break spaces; both are fine unless they hide the indentation."""
    lines = text.replace("\u00a0", " ").split("\n")
    indents = {
        number: line[: len(line) - len(line.lstrip())]
        for number, line in enumerate(lines, 1)
        if line.strip() and not line.lstrip().startswith("#")
    }
    tabbed = [number for number, indent in indents.items() if "\t" in indent]
    if tabbed and any(" " in indent for indent in indents.values()):
        raise UserError(f"{name}, line {tabbed[0]}: the indentation mixes tabs and spaces. Use one of them.")
    return "\n".join(lines).replace("\t", " ")


class _Reader:
    """Builds values from the parser's events, so that the limits apply before anything grows."""

    def __init__(self, text: str, name: str) -> None:
        self._events = yaml.parse(text, Loader=yaml.BaseLoader)
        self._document = Document(name)
        self._anchors: dict[str, tuple[Any, int]] = {}
        self._values = 0

    def read(self) -> Document:
        for event in self._events:
            if isinstance(event, yaml.DocumentStartEvent):
                content = self._value(next(self._events), ())
                if content is None:
                    continue
                if self._document.content is not None:
                    raise self._error(event, "a second document begins. Give each link a file of its own.")
                self._document.content = content
        return self._document

    def _error(self, event: Any, message: str) -> UserError:
        return UserError(f"{self._document.name}, line {event.start_mark.line + 1}: {message}")

    def _value(self, event: Any, place: Place) -> Any:
        before = self._values
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(event, f"*{event.anchor} names no anchor. Put the value in quotes.")
            value, count = self._anchors[event.anchor]
            self._count(event, count)
            return value
        self._count(event, 1)
        if len(place) > _MAX_DEPTH:
            raise self._error(
                event, f"the keys are nested more than {_MAX_DEPTH} deep. Is it the right file?"
            )
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self._events), yaml.SequenceEndEvent):
                value.append(self._value(item, (*place, str(len(value)))))
        else:
            value = self._mapping(place)
        if event.anchor:
            self._anchors[event.anchor] = value, self._values - before
        return value

    def _scalar(self, event: Any) -> str | None:
        text: str = event.value.strip()
        if len(text) > _MAX_LENGTH:
            raise self._error(
                event, f"a value is longer than {_MAX_LENGTH} characters. Is it the right file?"
            )
        if event.style:  # quoted
            return self._with_whole_characters(event, text)
        if text.endswith(";"):
            raise self._error(event, "the value ends in a semicolon. Remove it, or put the value in quotes.")
        return None if text.lower() in _NULLS else text

    def _with_whole_characters(self, event: Any, text: str) -> str:
        """JSON escapes an emoji as two surrogates, which YAML leaves apart."""
        with contextlib.suppress(UnicodeError):
            if "\0" not in text:
                return text.encode("utf-16", "surrogatepass").decode("utf-16")
        raise self._error(event, "an escape gives a NUL or half a character. Remove it.")

    def _count(self, event: Any, values: int) -> None:
        self._values += values
        if self._values > _MAX_VALUES:
            raise self._error(event, f"there are more than {_MAX_VALUES} values. Is it the right file?")

    def _mapping(self, place: Place) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        lines = self._document.lines
        while not isinstance(event := next(self._events), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent) or len(event.value) > _MAX_LENGTH:
                raise self._error(event, "a key must be a plain word.")
            here = (*place, normal_key(self._with_whole_characters(event, event.value)))
            if here[-1] in mapping:
                raise self._error(event, f"{'.'.join(here)} is also on line {lines[here]}. Keep one of them.")
            lines[here] = event.start_mark.line + 1 if event.start_mark else 0
            mapping[here[-1]] = self._value(next(self._events), here)
        return mapping

"""The one error that users see."""

import difflib
from collections.abc import Iterable
from typing import TYPE_CHECKING, TypeVar

from xsgate.gateway.redaction import hide_secrets

if TYPE_CHECKING:
    from pydantic import ValidationError

Error = TypeVar("Error", bound=BaseException)


class UserError(Exception):
    """Bad usage or input. The message is one line that names the cause and the fix."""

    def __str__(self) -> str:
        return hide_secrets(super().__str__())


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence to append that names the choice nearest to a misspelt word, or nothing."""
    by_spelling = {choice.lower(): choice for choice in choices}
    nearest = difflib.get_close_matches(word.lower()[:100], by_spelling, n=1)
    return f' Did you mean "{by_spelling[nearest[0]]}"?' if nearest else ""


def first_mistake(error: "ValidationError") -> str:
    """With the key that it is under."""
    found = error.errors()[0]
    key, cause = ".".join(map(str, found["loc"]))[:100], found["msg"].removeprefix("Value error, ")[:200]
    return f"{key}: {cause}" if key else cause


def counted(count: int, noun: str) -> str:
    """As in "1 frame" and "2 frames"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def without_traceback(error: Error) -> Error:
    """For an error that is kept. A traceback would keep all that its callers had, such as a whole link."""
    error.__cause__ = error.__context__ = None
    return error.with_traceback(None)


def printable(text: str) -> str:
    """Users' text on one line, with no secret in it and nothing that a terminal would obey."""
    return "".join(c if c.isprintable() else " " if c.isspace() else "?" for c in hide_secrets(text))


def describe(error: BaseException) -> str:
    """An error as one line; for the system's errors, without the number."""
    if isinstance(error, OSError) and error.strerror:
        return printable(f"{error.filename}: {error.strerror}" if error.filename else error.strerror)
    return printable(str(error))

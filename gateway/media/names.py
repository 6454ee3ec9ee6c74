"""What the name of an input or an output says about it."""

import contextlib
import os
import re
from pathlib import Path

from xsgate.gateway.errors import UserError

_STORED_SCHEMES = ("file", "http", "https", "ftp", "sftp")
_FRAME_NUMBER = re.compile(r"%0[1-9]d|%d(?![^\W_])")


def scheme(name: str) -> str:
    """What stands before the first colon or question mark, or the whole name."""
    return re.split("[:?]", name)[0].lower()


def file_of(name: str) -> str:
    """A name without what only says how to read it, as in sdi:FILE?raster=1080p60."""
    prefix, colon, rest = name.partition(":")
    if not colon or prefix.lower() not in ("sdi", "v210", "uyvy"):
        return name
    return rest.partition("?")[0] if prefix.lower() == "sdi" else rest


def is_url(name: str) -> bool:
    return re.match(r"[a-zA-Z][\w+.-]*://", name) is not None


def is_file(name: str) -> bool:
    with contextlib.suppress(OSError):  # an address may be too long for a name
        return Path(name).is_file()
    return False


def is_sequence(name: str) -> bool:
    """Whether a name such as frame%04d.png plainly stands for numbered files, unlike my%20day or 100%done."""
    return len(_FRAME_NUMBER.findall(Path(name).name)) == 1


def numbered(name: str, number: int) -> Path:
    """One file of a sequence."""
    path = Path(name)
    return path.with_name(_FRAME_NUMBER.sub(lambda match: match[0] % number, path.name))


def sequence_pattern(name: str) -> str | None:
    """For an input that is no file: the name as FFmpeg needs it, if it may stand for numbered files."""
    start = len(name) - len(Path(name).name)
    found = list(_FRAME_NUMBER.finditer(name, start)) or list(re.compile(r"%[1-9]d").finditer(name, start))
    if len(found) != 1:
        return None
    before, after = name[: found[0].start()], name[found[0].end() :]
    return before.replace("%", "%%") + found[0][0] + after.replace("%", "%%")


def is_live(name: str) -> bool:
    if is_url(name := file_of(name)):
        return scheme(name) not in _STORED_SCHEMES
    return capture_device(name) is not None


def is_standard_output(name: str) -> bool:
    """Whether an output is "-", alone or after the name of a format, as in y4m:-."""
    return file_of(name).rpartition(":")[2] == "-"


def capture_device(name: str) -> tuple[str, str] | None:
    """FFmpeg's format and address for a capture device."""
    kind, _, address = name.partition(":")
    if address and is_file(name):
        return None
    if name.startswith("/dev/video"):
        return "v4l2", name
    if kind == "v4l2":
        return "v4l2", address or "/dev/video0"
    if kind == "screen":
        display = address or os.environ.get("DISPLAY", "")
        if not display:
            raise UserError("There is no screen to capture: set DISPLAY, or name one, as in screen::0.")
        return "x11grab", display if ":" in display else f":{display}"
    return None


def is_pipe(name: str) -> bool:
    """Whether an input is the standard input or a named pipe, perhaps behind a prefix such as "v210:"."""
    path = file_of(name)
    with contextlib.suppress(OSError, ValueError):
        return path.rpartition(":")[2] == "-" or Path(path).is_fifo()
    return False

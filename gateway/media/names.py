"""What the name of an input or an output says about it."""

import contextlib
import os
import re
from pathlib import Path

from xsgate.gateway.errors import UserError

_STORED_SCHEMES = ("file", "http", "https", "ftp", "sftp")


def scheme(name: str) -> str:
    """What stands before the first colon, or the whole name."""
    return name.partition(":")[0].lower()


def is_url(name: str) -> bool:
    return re.match(r"[a-zA-Z][\w+.-]*://", name) is not None


def is_sequence(name: str) -> bool:
    """Whether a name such as frame%04d.png stands for numbered files."""
    return re.search(r"%\d*d", Path(name).name) is not None


def is_live(name: str) -> bool:
    if is_url(name):
        return scheme(name) not in _STORED_SCHEMES
    return capture_device(name) is not None


def is_standard_output(name: str) -> bool:
    """Whether an output is "-", alone or after the name of a format, as in y4m:-."""
    return name.rpartition(":")[2] == "-"


def capture_device(name: str) -> tuple[str, str] | None:
    """FFmpeg's format and address for a capture device."""
    kind, _, address = name.partition(":")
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
    path = name.partition("?")[0]
    with contextlib.suppress(OSError, ValueError):
        return path.rpartition(":")[2] == "-" or Path(name).is_fifo()
    return False

"""Flags that several commands share, so that they read alike everywhere."""

import os
import sys
from typing import Annotated

import typer

from gateway.errors import UserError, printable

Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a profile key, as in video.rate=50. Repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
Frames = Annotated[int | None, typer.Option("--frames", metavar="N", min=1, help="Stop after N frames.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the output file if it exists.")]
Bpp = Annotated[str | None, typer.Option("--bpp", metavar="BITS", help="Bits a pixel.  [default: 3]")]
Bitrate = Annotated[
    str | None, typer.Option("--bitrate", metavar="RATE", help="Or a bit rate, as in 400Mb/s.")
]
Ratio = Annotated[str | None, typer.Option("--ratio", metavar="N", help="Or a compression ratio, as in 6.")]
Rate = Annotated[
    str | None,
    typer.Option("--rate", metavar="FPS", help="Frame rate, where the input has none.  [default: 60]"),
]
Threads = Annotated[
    int | None, typer.Option("--threads", metavar="N", min=1, max=64, help="Threads.  [default: up to 8]")
]
Dashboard = Annotated[
    str | None,
    typer.Option("--dashboard", metavar="HOST:PORT", help="Serve the dashboard and /metrics here."),
]
Peers = Annotated[
    list[str] | None,
    typer.Option("--peer", metavar="HOST:PORT", help="Another dashboard, to list on this one. Repeatable."),
]


def note(text: str) -> None:
    """Tells the user something, apart from the command's result."""
    print(f"xsgate: {printable(text)}", file=sys.stderr)


def default_threads() -> int:
    return min(os.cpu_count() or 1, 8)


def as_sets(flags: dict[str, object], sets: list[str] | None) -> list[str]:
    """The flags that were given, as changes to the profile keys that they stand for, and then --set."""
    if sum(flags.get(f"codec.{key}") is not None for key in ("bpp", "bitrate", "ratio")) > 1:
        raise UserError("--bpp, --bitrate and --ratio each set the rate. Give one of them.")
    return [f"{key}={value}" for key, value in flags.items() if value is not None] + (sets or [])

"""Flags that several commands share, so that they read alike everywhere."""

import sys
from typing import Annotated

import typer

from gateway.errors import printable

Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a profile key, as in video.rate=50. Repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
Frames = Annotated[int | None, typer.Option("--frames", metavar="N", min=1, help="Stop after N frames.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the output file if it exists.")]
Dashboard = Annotated[
    str | None,
    typer.Option("--dashboard", metavar="HOST:PORT", help="Serve the dashboard and /metrics here."),
]


def note(text: str) -> None:
    """Tells the user something, apart from the command's result."""
    print(f"xsgate: {printable(text)}", file=sys.stderr)

"""Flags of the commands that run links."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer


class LogFormat(StrEnum):
    plain = "plain"
    json = "json"


Input = Annotated[
    str | None,
    typer.Option(
        "--input",
        metavar="SOURCE",
        help="A file, URL or device. Left out: the profile's, or the test pattern.",
    ),
]
Output = Annotated[
    str | None,
    typer.Option(
        "--output", metavar="SINK", help="A file or URL, or - for a pipe. Left out: the profile's, or none."
    ),
]
Loop = Annotated[bool, typer.Option("--loop", help="Repeat a file input.")]
OverBudget = Annotated[
    bool, typer.Option("--over-budget", help="Send even a stream that does not fit its link.")
]
Report = Annotated[
    Path | None, typer.Option("--report", metavar="FILE.json", help="Write the measurements here at the end.")
]
Log = Annotated[LogFormat, typer.Option("--log", help="Form of the log on standard error.")]

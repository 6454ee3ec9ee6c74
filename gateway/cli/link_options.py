"""What the commands that run links share."""

from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from xsgate.gateway.cli import completion
from xsgate.gateway.cli.nmos_options import NmosFlags
from xsgate.gateway.cli.options import Frames, Set

if TYPE_CHECKING:
    from xsgate.gateway.daemon.request import Request


class LogFormat(StrEnum):
    plain = "plain"
    json = "json"


SenderProfile = Annotated[
    str | None,
    typer.Argument(
        metavar="PROFILE",
        help="A link profile: a file, or a name such as 1080p50. Default: the input's own format.",
        autocompletion=completion.profiles,
    ),
]
Input = Annotated[
    str | None,
    typer.Option(
        "--input",
        metavar="SOURCE",
        help="A file, URL or device. Default: the profile's, or the test pattern.",
    ),
]
Output = Annotated[
    str | None,
    typer.Option(
        "--output", metavar="SINK", help="A file or URL, or - for a pipe. Default: the profile's, or none."
    ),
]
Loop = Annotated[bool, typer.Option("--loop", help="Repeat a file input.")]
OverBudget = Annotated[
    bool, typer.Option("--over-budget", help="Send even a stream that does not fit its link.")
]


@dataclass(frozen=True)
class LinkFlags:
    frames: Frames = None
    sets: Set = None
    report: Annotated[
        Path | None,
        typer.Option("--report", metavar="FILE", help="Write the measurements here at the end, as JSON."),
    ] = None
    dashboard: Annotated[
        str | None,
        typer.Option(
            "--dashboard",
            metavar="HOST:PORT",
            help="Serve the dashboard and /metrics here. A port alone is on 127.0.0.1.",
        ),
    ] = None
    peers: Annotated[
        list[str] | None,
        typer.Option(
            "--peer", metavar="HOST:PORT", help="Another dashboard, to list on this one. Repeatable."
        ),
    ] = None
    log: Annotated[
        LogFormat, typer.Option("--log", metavar="FORM", help="The log on standard error: plain or json.")
    ] = LogFormat.plain

    def request(self, role: str | None, profile: str | None, **more: Any) -> "Request":
        from xsgate.gateway.daemon.request import Request

        return Request(role, profile, self.sets, frames=self.frames, **more)

    def run(self, *requests: "Request", daemon: bool = False, nmos: NmosFlags | None = None) -> int:
        from xsgate.gateway.cli.process import Process

        process = Process(
            self.report,
            self.dashboard,
            self.peers,
            self.log == LogFormat.json,
            daemon,
            nmos.settings() if nmos else None,
        )
        return process.run(list(requests))

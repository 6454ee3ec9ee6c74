"""xsgate receive"""

from typing import Annotated

import typer

from gateway.cli.link_options import Log, LogFormat, Output, Report
from gateway.cli.options import Dashboard, Frames, Overwrite, Peers, Set


def command(
    profile: Annotated[
        str | None, typer.Argument(metavar="[PROFILE|SDP]", help="Left out: whatever comes.")
    ] = None,
    output: Output = None,
    listen: Annotated[
        list[str] | None,
        typer.Option(
            "--listen", metavar="HOST:PORT", help="An address of this host, or a group. Twice for two paths."
        ),
    ] = None,
    frames: Frames = None,
    sets: Set = None,
    report: Report = None,
    dashboard: Dashboard = None,
    peers: Peers = None,
    overwrite: Overwrite = False,
    log: Log = LogFormat.plain,
) -> int:
    """Receive JPEG XS over RTP, and decode or record it.

    SIGTERM finishes the frame and closes the output; SIGHUP reloads the profile.

    Example:

        xsgate receive stream.sdp --output received.y4m --frames 100
    """
    from gateway.daemon.host import Host
    from gateway.daemon.request import Request

    request = Request(
        "receive", profile, sets, output=output, addresses=listen, frames=frames, overwrite=overwrite
    )
    return Host(report, dashboard, peers, log == LogFormat.json).run([request])

"""xsgate send"""

from typing import Annotated

import typer

from gateway.cli.link_options import Input, Log, LogFormat, Loop, OverBudget, Report
from gateway.cli.options import Dashboard, Frames, Peers, Set


def command(
    profile: Annotated[
        str | None, typer.Argument(metavar="[PROFILE]", help="Left out: the input's own format.")
    ] = None,
    input: Input = None,
    to: Annotated[
        list[str] | None,
        typer.Option("--to", metavar="HOST:PORT", help="Where to send. Twice for two paths (ST 2022-7)."),
    ] = None,
    sdp: Annotated[
        str | None, typer.Option("--sdp", metavar="FILE", help="Write the stream's SDP here.")
    ] = None,
    loop: Loop = False,
    frames: Frames = None,
    sets: Set = None,
    report: Report = None,
    dashboard: Dashboard = None,
    peers: Peers = None,
    over_budget: OverBudget = False,
    log: Log = LogFormat.plain,
) -> int:
    """Encode a source and send it as JPEG XS over RTP.

    SIGTERM finishes the frame; SIGHUP reloads the profile.

    Example:

        xsgate send 1080p50 --input clip.mp4 --loop --to 127.0.0.1:5004 --sdp stream.sdp
    """
    from gateway.daemon.host import Host
    from gateway.daemon.request import Request

    request = Request(
        "send", profile, sets, input, addresses=to, sdp=sdp, loop=loop, frames=frames, over_budget=over_budget
    )
    return Host(report, dashboard, peers, log == LogFormat.json).run([request])

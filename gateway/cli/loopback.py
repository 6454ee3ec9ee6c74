"""xsgate loopback"""

from typing import Annotated

import typer

from gateway.cli.link_options import Input, Log, LogFormat, Loop, Output, OverBudget, Report
from gateway.cli.options import Dashboard, Frames, Overwrite, Peers, Set


def command(
    profile: Annotated[
        str | None, typer.Argument(metavar="[PROFILE]", help="Left out: the input's own format.")
    ] = None,
    input: Input = None,
    output: Output = None,
    loop: Loop = False,
    frames: Frames = None,
    sets: Set = None,
    report: Report = None,
    dashboard: Dashboard = None,
    peers: Peers = None,
    overwrite: Overwrite = False,
    over_budget: OverBudget = False,
    log: Log = LogFormat.plain,
) -> int:
    """Send and receive on this host, and measure it.

    The stream goes through real UDP sockets on 127.0.0.1, whatever address the profile has.

    Example:

        xsgate loopback 1080p50 --frames 250 --report run.json
    """
    from gateway.daemon.host import Host
    from gateway.daemon.request import Request

    request = Request(
        "loopback",
        profile,
        sets,
        input,
        output,
        loop=loop,
        frames=frames,
        overwrite=overwrite,
        over_budget=over_budget,
    )
    return Host(report, dashboard, peers, log == LogFormat.json).run([request])

"""xsgate run"""

from typing import Annotated

import typer

from gateway.cli.link_options import Log, LogFormat, OverBudget, Report
from gateway.cli.options import Dashboard, Frames, Overwrite, Peers, Set


def command(
    profiles: Annotated[list[str], typer.Argument(metavar="PROFILE|SDP...", help="One for each link.")],
    frames: Frames = None,
    sets: Set = None,
    report: Report = None,
    dashboard: Dashboard = None,
    peers: Peers = None,
    overwrite: Overwrite = False,
    over_budget: OverBudget = False,
    log: Log = LogFormat.plain,
) -> int:
    """Run several links as one daemon.

    A profile with an input sends, and one with an output receives; daemon.role settles any doubt. A link
    that fails is tried again while the others go on. SIGHUP reloads the profiles.

    Example:

        xsgate run camera-1.yaml camera-2.yaml return-feed.sdp --log json
    """
    from gateway.daemon.host import Host
    from gateway.daemon.request import Request

    requests = [
        Request(None, path, sets, frames=frames, overwrite=overwrite, over_budget=over_budget)
        for path in profiles
    ]
    return Host(report, dashboard, peers, log == LogFormat.json, daemon=True).run(requests)

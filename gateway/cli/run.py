"""xsgate run"""

from typing import Annotated

import typer

from xsgate.gateway.cli import completion
from xsgate.gateway.cli.link_options import LinkFlags, OverBudget
from xsgate.gateway.cli.nmos_options import NmosFlags
from xsgate.gateway.cli.options import Overwrite


def command(
    profiles: Annotated[
        list[str],
        typer.Argument(
            metavar="PROFILE|SDP",
            help="A link profile or an SDP for each link.",
            autocompletion=completion.profiles,
        ),
    ],
    *,
    overwrite: Overwrite = False,
    over_budget: OverBudget = False,
    flags: LinkFlags,
    nmos: NmosFlags,
) -> int:
    """Run several links as one daemon.

    A profile with an input sends, and one with an output receives; daemon.role settles any doubt. A link
    that fails is tried again while the others go on. SIGHUP reloads the profiles.

    \b
    Example:
        xsgate run camera.yaml return-feed.sdp --log json
    """
    requests = (flags.request(None, path, overwrite=overwrite, over_budget=over_budget) for path in profiles)
    return flags.run(*requests, daemon=True, nmos=nmos)

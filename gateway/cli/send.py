"""xsgate send"""

from typing import Annotated

import typer

from xsgate.gateway.cli.link_options import Input, LinkFlags, Loop, OverBudget, SenderProfile
from xsgate.gateway.cli.nmos_options import NmosFlags


def command(
    profile: SenderProfile = None,
    *,
    input: Input = None,
    loop: Loop = False,
    to: Annotated[
        list[str] | None,
        typer.Option(
            "--to",
            metavar="HOST:PORT",
            help="Where to send, or srt://HOST:PORT. Twice for two paths (ST 2022-7).",
        ),
    ] = None,
    sdp: Annotated[
        str | None, typer.Option("--sdp", metavar="FILE", help="Write the stream's SDP here.")
    ] = None,
    over_budget: OverBudget = False,
    flags: LinkFlags,
    nmos: NmosFlags,
) -> int:
    """Encode a source and send it as JPEG XS over RTP.

    SIGTERM finishes the frame; SIGHUP reloads the profile.

    \b
    Examples:
        xsgate send 1080p50 --to 127.0.0.1:5004 --sdp stream.sdp
        xsgate send 1080p50 --input clip.mp4 --loop
    """
    return flags.run(
        flags.request(
            "send", profile, input=input, loop=loop, addresses=to, sdp=sdp, over_budget=over_budget
        ),
        nmos=nmos,
    )

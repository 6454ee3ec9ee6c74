"""xsgate receive"""

from typing import Annotated

import typer

from xsgate.gateway.cli import completion
from xsgate.gateway.cli.link_options import LinkFlags, Output
from xsgate.gateway.cli.nmos_options import NmosFlags
from xsgate.gateway.cli.options import Overwrite


def command(
    profile: Annotated[
        str | None,
        typer.Argument(
            metavar="PROFILE|SDP",
            help="A link profile, or the sender's SDP. Default: any stream.",
            autocompletion=completion.profiles,
        ),
    ] = None,
    *,
    listen: Annotated[
        list[str] | None,
        typer.Option(
            "--listen",
            metavar="HOST:PORT",
            help="An address of this host, a group, or srt://:PORT. Twice for two paths.",
        ),
    ] = None,
    output: Output = None,
    overwrite: Overwrite = False,
    flags: LinkFlags,
    nmos: NmosFlags,
) -> int:
    """Receive JPEG XS over RTP, and decode or record it.

    SIGTERM finishes the frame and closes the output; SIGHUP reloads the profile.

    \b
    Examples:
        xsgate receive stream.sdp --output received.y4m --frames 100
        xsgate receive --listen 127.0.0.1:5004 --dashboard 8080
    """
    return flags.run(
        flags.request("receive", profile, addresses=listen, output=output, overwrite=overwrite), nmos=nmos
    )

"""xsgate info"""

from typing import Annotated

import typer

from xsgate.gateway.cli import options
from xsgate.gateway.errors import printable


def command(
    file: Annotated[
        str,
        typer.Argument(metavar="FILE", help="JPEG XS, an SDP, a link profile or its name, or - for a pipe."),
    ],
    as_json: options.Json = False,
) -> None:
    """Describe JPEG XS codestreams, an SDP or a link profile.

    A profile is checked, and printed as a profile again with its defaults filled in.

    \b
    Examples:
        xsgate info clip.jxs
        xsgate info stream.sdp --json
        xsgate info 1080p50 > studio.yaml
    """
    from xsgate.gateway.cli.info_text import as_lines
    from xsgate.gateway.describe import describe_file

    facts = describe_file(file)
    if as_json:
        options.print_json(facts)
    else:
        print(*map(printable, as_lines(facts)), sep="\n")

"""xsgate decode"""

from typing import Annotated

import typer

from xsgate.gateway.cli.job_options import TranscodeFlags, summarise
from xsgate.gateway.errors import UserError


def command(
    input: Annotated[str, typer.Argument(metavar="IN", help="A .jxs, .ts, .mp4, .mov or .mxf file, or -.")],
    output: Annotated[
        str,
        typer.Argument(
            metavar="OUT", help="A still (frame%04d.png for several), a video, a .raw file, - (raw) or y4m:-."
        ),
    ],
    *,
    scale: Annotated[
        int, typer.Option("--scale", metavar="N", help="Divide the width and the height by 2 or 4.")
    ] = 1,
    flags: TranscodeFlags,
) -> None:
    """Decode JPEG XS to a still, a video or raw planes.

    Bare codestreams do not record scan or colour: state them with --set unless they are progressive BT.709.

    \b
    Examples:
        xsgate decode photo.jxs photo.png
        xsgate decode clip.jxs clip.y4m --rate 25 --set video.scan=interlaced
        xsgate decode clip.jxs y4m:- | ffplay -
    """
    from xsgate.gateway.media import file_jobs

    if scale not in (1, 2, 4):
        raise UserError(f"--scale: {scale} is not one of 1, 2, 4.")
    summarise(output, file_jobs.decode(flags.job(input, output), scale), scale)

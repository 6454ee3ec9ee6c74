"""xsgate decode"""

from typing import Annotated

import typer

from gateway.cli import options, progress
from gateway.errors import UserError


def command(
    input: Annotated[
        str, typer.Argument(metavar="IN", help="A .jxs, .ts, .mp4 or .mov file, or - for a pipe.")
    ],
    output: Annotated[
        str,
        typer.Argument(
            metavar="OUT", help="A still (frame%04d.png for several), a video, a .raw file, - (raw) or y4m:-."
        ),
    ],
    scale: Annotated[
        int, typer.Option("--scale", metavar="1|2|4", help="Decode at a half or a quarter of the size.")
    ] = 1,
    rate: options.Rate = None,
    frames: options.Frames = None,
    threads: options.Threads = None,
    sets: options.Set = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Decode JPEG XS to a still, a video or raw planes.

    Bare codestreams do not record scan or colour: state them with --set unless they are progressive BT.709.

    \b
    Examples:
        xsgate decode photo.jxs photo.png
        xsgate decode clip.jxs clip.y4m --rate 25 --set video.scan=interlaced
        xsgate decode clip.jxs y4m:- | ffplay -
    """
    from gateway.media import file_jobs

    if scale not in (1, 2, 4):
        raise UserError(f"--scale is 1, 2 or 4, not {scale}.")
    flags: dict[str, object] = {"codec.threads": threads or options.default_threads(), "video.rate": rate}
    job = file_jobs.Job(
        input, output, options.as_sets(flags, sets), frames, overwrite, options.note, progress.with_bar
    )
    progress.summarise(output, file_jobs.decode(job, scale), scale)

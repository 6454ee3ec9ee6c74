"""xsgate encode"""

from typing import Annotated

import typer

from gateway.cli import options, progress
from gateway.errors import UserError


def command(
    input: Annotated[
        str, typer.Argument(metavar="IN", help="A still, a video, a raw file, or - for a pipe.")
    ],
    output: Annotated[str, typer.Argument(metavar="OUT", help="A .jxs, .ts, .mp4 or .mov file, or -.")],
    bpp: options.Bpp = None,
    bitrate: options.Bitrate = None,
    ratio: options.Ratio = None,
    profile: Annotated[
        str | None,
        typer.Option(
            "--profile", metavar="NAME", help="JPEG XS profile; MLS.12 is lossless.  [default: High]"
        ),
    ] = None,
    preset: Annotated[
        str | None, typer.Option("--preset", metavar="NAME", help="quality or fast.  [default: quality]")
    ] = None,
    lookahead: Annotated[
        str | None,
        typer.Option("--lookahead", metavar="LINES", help='Lines, or "frame" for the best picture.'),
    ] = None,
    size: Annotated[str | None, typer.Option("--size", metavar="WxH", help="Size of raw input.")] = None,
    pix_fmt: Annotated[
        str | None,
        typer.Option(
            "--pix-fmt",
            metavar="NAME",
            help="Format of raw input: an FFmpeg name, or rgb8, rgb10 or rgb12 for planes of R, G and B.",
        ),
    ] = None,
    rate: options.Rate = None,
    frames: options.Frames = None,
    threads: options.Threads = None,
    sets: options.Set = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Encode a still or a video as JPEG XS.

    The input keeps its size, sampling and depth, unless --set changes them.

    \b
    Examples:
        xsgate encode photo.png photo.jxs --bpp 4
        xsgate encode clip.mp4 clip.jxs --set video.sampling=4:2:2 --set video.depth=10
        xsgate encode clip.yuv clip.jxs --size 1920x1080 --pix-fmt yuv422p10le
    """
    from gateway.media import RawLayout, file_jobs

    if (size is None) != (pix_fmt is None):
        raise UserError("Raw input needs both --size and --pix-fmt. To scale, use --set video.size=WxH.")
    flags: dict[str, object] = {
        "codec.bpp": bpp,
        "codec.bitrate": bitrate,
        "codec.ratio": ratio,
        "codec.profile": profile,
        "codec.preset": preset,
        "codec.lookahead": lookahead,
        "codec.threads": threads or options.default_threads(),
        "video.rate": rate,
    }
    job = file_jobs.Job(
        input, output, options.as_sets(flags, sets), frames, overwrite, options.note, progress.with_bar
    )
    progress.summarise(output, file_jobs.encode(job, RawLayout(size, pix_fmt) if size and pix_fmt else None))

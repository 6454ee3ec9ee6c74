"""xsgate encode"""

from typing import Annotated

import typer

from xsgate.gateway.cli.job_options import TranscodeFlags, summarise
from xsgate.gateway.cli.options import RateFlags, RawFlags, as_sets


def command(
    input: Annotated[
        str, typer.Argument(metavar="IN", help="A still, a video, a raw file, or - for a pipe.")
    ],
    output: Annotated[str, typer.Argument(metavar="OUT", help="A .jxs, .ts, .mp4, .mov or .mxf file, or -.")],
    *,
    compression: RateFlags,
    profile: Annotated[
        str | None,
        typer.Option(
            "--profile", metavar="NAME", help="JPEG XS profile; MLS.12 is lossless.  [default: High]"
        ),
    ] = None,
    preset: Annotated[
        str | None,
        typer.Option("--preset", metavar="NAME", help="Either quality or fast.  [default: quality]"),
    ] = None,
    lookahead: Annotated[
        str | None,
        typer.Option(
            "--lookahead",
            metavar="LINES",
            help='Rate control lookahead; "frame" gives the best picture.',
        ),
    ] = None,
    bayer: Annotated[
        str | None,
        typer.Option(
            "--bayer", metavar="PATTERN", help="The grey input is a Bayer mosaic: RGGB, GRBG, GBRG or BGGR."
        ),
    ] = None,
    raw: RawFlags,
    flags: TranscodeFlags,
) -> None:
    """Encode a still or a video as JPEG XS.

    The input keeps its size, sampling and depth, unless --set changes them.

    \b
    Examples:
        xsgate encode photo.png photo.jxs --bpp 4
        xsgate encode clip.mp4 clip.jxs --set video.sampling=4:2:2 --set video.depth=10
        xsgate encode clip.yuv clip.jxs --size 1920x1080 --pix-fmt yuv422p10le
        xsgate encode sensor.raw sensor.jxs --size 4096x2160 --pix-fmt bayer_rggb12
    """
    from xsgate.gateway.media import file_jobs

    coding = as_sets({"codec.profile": profile, "codec.preset": preset, "codec.lookahead": lookahead})
    job = flags.job(input, output, compression.sets() + coding)
    summarise(output, file_jobs.encode(job, raw.layout(input), bayer))

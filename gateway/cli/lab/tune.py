"""xsgate lab tune"""

import math
from pathlib import Path
from typing import Annotated

import typer

from xsgate.gateway.cli import completion, options
from xsgate.gateway.cli.lab.flags import METRIC_NAMES, DisplayFlags, Generations, InputFlags, Pictures
from xsgate.gateway.errors import UserError


def command(
    inputs: Pictures,
    *,
    threshold: Annotated[
        float, typer.Option("--threshold", metavar="VALUE", help="What the worst frame must reach.")
    ],
    metric: Annotated[str, typer.Option("--metric", metavar="NAME", help=f"One of {METRIC_NAMES}.")] = "psnr",
    output: Annotated[
        Path | None, typer.Option("--output", metavar="FILE", help="The link profile.  [default: print it]")
    ] = None,
    base: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="PROFILE",
            help="Link profile to start from.  [default: the input's format]",
            autocompletion=completion.profiles,
        ),
    ] = None,
    sets: options.Set = None,
    generations: Generations = 1,
    frames: options.Frames = None,
    input_flags: InputFlags,
    display_flags: DisplayFlags,
    overwrite: options.Overwrite = False,
) -> None:
    """Find the lowest rate that meets a metric's threshold.

    Writes it as a link profile, or exits with 1 if no rate does. A metric is no viewing test.

    \b
    Examples:
        xsgate lab tune harbour.png desk.png --metric psnr --threshold 45 --output studio.yaml
        xsgate lab tune clip.mov --from 1080p50 --metric ms_ssim --threshold 0.999 --frames 50
    """
    from xsgate.gateway.budget import check_budget
    from xsgate.gateway.files import check_output, write_text
    from xsgate.gateway.lab.metrics import parse_metric
    from xsgate.gateway.lab.tune import CAVEAT, Tuning
    from xsgate.gateway.profile import dump_profile, load_profile

    if not math.isfinite(threshold):
        raise UserError("--threshold must be a number, as in 45.")
    if output:
        check_output(output, overwrite)
    metric = parse_metric(metric)
    reading = input_flags.reading(frames)
    profile = load_profile(base, sets, None if base else reading.video(inputs[0]))
    tuning = Tuning(inputs, reading, profile, metric, threshold, generations, display_flags.display())
    tuned, worst, met = tuning.search(
        lambda bpp, value: options.note(f"{bpp:g} bpp gives {metric} {value:.6g}.")
    )
    found = f"At {float(tuned.codec.bpp or 0):g} bpp, the worst frame has {metric} {worst:.6g}"
    if not met:
        options.note(f"No rate meets {threshold:g}. {found}. Ease the threshold, or use the lossless MLS.12.")
        raise typer.Exit(1)
    for warning in check_budget(tuned, allow_over=True):
        options.note(warning)
    summary = f"{found}; the threshold is {threshold:g}."
    text = f"# {summary}\n# {CAVEAT}\n{dump_profile(tuned)}"
    if output:
        write_text(output, text)
        print(f"{summary} Wrote {output}.\n{CAVEAT}")
    else:
        print(text, end="")

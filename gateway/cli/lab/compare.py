"""xsgate lab compare"""

from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

import typer

from xsgate.gateway.cli.lab.flags import CodecFlags, DisplayFlags, Generations, InputFlags, Metrics, Pictures
from xsgate.gateway.cli.lab.output import print_table, progress
from xsgate.gateway.cli.options import note
from xsgate.gateway.errors import UserError


def command(
    inputs: Pictures,
    *,
    output: Annotated[
        Path, typer.Option("--output", metavar="FOLDER", help="For the results. A run resumes from it.")
    ] = Path("comparison"),
    codec_flags: CodecFlags,
    generations: Generations = 1,
    metrics: Metrics = None,
    frames: Annotated[
        int, typer.Option("--frames", metavar="N", min=1, help="Frames taken from a clip.")
    ] = 5,
    jobs: Annotated[
        int | None,
        typer.Option("--jobs", metavar="N", min=1, max=1024, help="Processes.  [default: one a core]"),
    ] = None,
    cluster: Annotated[
        str | None, typer.Option("--cluster", metavar="ADDRESS", help="Or a Dask scheduler: tcp://HOST:8786.")
    ] = None,
    input_flags: InputFlags,
    display_flags: DisplayFlags,
) -> None:
    """Compare codecs and rates on your pictures.

    Writes report.html, results.json and results.csv. With no codec named, all built-in ones run.
    Exits with 1 if a codec failed on a picture.

    \b
    Examples:
        xsgate lab compare harbour.png desk.png --bpp 2,3,4,6 --output comparison
        xsgate lab compare clip.mov --codec high --codec prores --bpp 4 --generations 10
    """
    from xsgate.gateway.lab.coders import NAMES
    from xsgate.gateway.lab.compare.report import write_reports
    from xsgate.gateway.lab.compare.run import Comparison
    from xsgate.gateway.lab.compare.workers import open_workers
    from xsgate.gateway.lab.metrics import parse_metrics

    if jobs and cluster:
        raise UserError("--jobs and --cluster each say where to run. Give one of them.")
    comparison = Comparison(
        inputs,
        input_flags.reading(frames),
        codec_flags.coders(NAMES),
        codec_flags.rates(),
        generations,
        parse_metrics(metrics or ()),
        display_flags.display(),
    )
    with open_workers(jobs, cluster) as workers, progress("Points", comparison.job_count) as advance:
        results = comparison.run(output / "cache", workers, advance)
    write_reports(results, output)
    _summarise(results)
    print(f"The report is {output / 'report.html'}, with results.json and results.csv beside it.")
    if results["failures"]:
        raise typer.Exit(1)


def _summarise(results: dict[str, Any]) -> None:
    from xsgate.gateway.lab.metrics import LABELS

    baseline, metric = results["codecs"][0], results["metrics"][0]
    rows = []
    for codec in results["codecs"]:
        points = [each for each in results["points"] if (each["codec"], each["generation"]) == (codec, 1)]
        rates = [
            row["bd_rate"]
            for row in results["bd"]
            if (row["baseline"], row["codec"], row["metric"]) == (baseline, codec, metric)
            and row["bd_rate"] is not None
        ]
        mean = f"{fmean(rates):+.1f}%" if rates else "-"
        rows.append(
            [
                codec,
                mean,
                len(rates) or "-",
                f"{sum(not each['on_target'] for each in points)} of {len(points)}",
            ]
        )
    title = f"Extra bits for the {LABELS[metric].removesuffix(' (dB)')} of {baseline}"
    print_table(title, ["Codec", "Mean BD-rate", "Pictures", "Points off target"], rows)
    for failure in dict.fromkeys(
        "{codec} failed on {picture}: {reason}".format(**f) for f in results["failures"]
    ):
        note(failure)

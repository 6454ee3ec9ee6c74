"""xsgate lab compare"""

from pathlib import Path
from statistics import fmean
from typing import Annotated, Any

import typer

from gateway.cli.lab import shared
from gateway.cli.options import note
from gateway.errors import UserError


def command(
    inputs: Annotated[list[str], typer.Argument(metavar="PICTURE...", help="Stills or clips.")],
    output: Annotated[
        Path, typer.Option("--output", metavar="FOLDER", help="For the results. A run resumes from it.")
    ] = Path("comparison"),
    codecs: shared.Codecs = None,
    commands: shared.Commands = None,
    folders: shared.Folders = None,
    bpp: shared.Rates = None,
    generations: shared.Generations = 1,
    metrics: Annotated[
        str | None,
        typer.Option("--metrics", metavar="NAME,...", help="As 'lab metrics' names them.  [default: all]"),
    ] = None,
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
    size: shared.Size = None,
    pix_fmt: shared.PixFmt = None,
    transfer: shared.Transfer = None,
    ppi: shared.Ppi = shared.PPI,
    distance: shared.Distance = shared.DISTANCE,
    peak: shared.Peak = shared.PEAK,
) -> None:
    """Compare codecs and rates on your pictures.

    Writes report.html, results.json and results.csv. Without --codec, all built-in codecs run.
    Exits with 1 if a codec failed on a picture.

    \b
    Examples:
        xsgate lab compare harbour.png desk.png --bpp 2,3,4,6 --output comparison
        xsgate lab compare clip.mov --codec high --codec prores --bpp 4 --generations 10
    """
    from gateway.lab.extra import require

    require("scipy")
    from gateway.lab.coders import NAMES, parse_coders
    from gateway.lab.compare.report import write_reports
    from gateway.lab.compare.run import Comparison
    from gateway.lab.compare.workers import open_workers
    from gateway.lab.metrics import parse_metrics

    if jobs and cluster:
        raise UserError("--jobs and --cluster each say where to run. Give one of them.")
    comparison = Comparison(
        inputs,
        shared.reading(size, pix_fmt, transfer, frames),
        parse_coders(codecs or NAMES, commands or (), folders or ()),
        shared.rates(bpp),
        generations,
        parse_metrics(metrics),
        shared.display(ppi, distance, peak),
    )
    with open_workers(jobs, cluster) as workers, shared.progress("Points", comparison.job_count) as advance:
        results = comparison.run(output / "cache", workers, advance)
    write_reports(results, output)
    _summarise(results)
    print(f"The report is {output / 'report.html'}, with results.json and results.csv beside it.")
    if results["failures"]:
        raise typer.Exit(1)


def _summarise(results: dict[str, Any]) -> None:
    from gateway.lab.metrics import LABELS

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
    shared.print_table(title, ["Codec", "Mean BD-rate", "Pictures", "Points off target"], rows)
    for failure in dict.fromkeys(
        "{codec} failed on {picture}: {reason}".format(**f) for f in results["failures"]
    ):
        note(failure)

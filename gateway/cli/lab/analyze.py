"""xsgate lab analyze"""

from pathlib import Path
from typing import Annotated, Any

import typer

from xsgate.gateway.cli import options
from xsgate.gateway.cli.lab.flags import one_of
from xsgate.gateway.cli.lab.output import figure, print_table


def command(
    votes: Annotated[
        list[Path],
        typer.Argument(metavar="VOTES", help="Tests' folders or CSV tables. Each counts as one lab."),
    ],
    protocol: Annotated[
        str | None,
        typer.Option(
            "--protocol",
            metavar="NAME",
            help="One of three-way, forced-choice or dsis.  [default: as the votes show]",
        ),
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Turn the votes of viewing tests into results.

    A table needs the columns observer, picture, codec, bpp and vote (correct, wrong or undecided; or a grade
    from 1 to 5).

    \b
    Examples:
        xsgate lab analyze flicker-test
        xsgate lab analyze london.csv oslo.csv --json
    """
    from xsgate.gateway.lab.analysis import analyze
    from xsgate.gateway.lab.protocols import DSIS, PROTOCOLS

    results = analyze(votes, protocol and one_of("--protocol", protocol, tuple(PROTOCOLS)))
    if as_json:
        options.print_json(results)
        return
    print("Protocol: {protocol}. Observers: {observers}. Votes: {votes}.\n".format(**results))
    print_table(
        "Rejected", ["Lab", "Observer", "Reason"], [list(row.values()) for row in results["rejected"]]
    )
    (_print_opinions if results["protocol"] == DSIS.name else _print_flicker)(results)
    figures = ("pearson", "spearman", "rmse", "outlier_ratio")
    print_table(
        "Agreement between labs",
        ["Labs", "Conditions", "Fit", "Pearson", "Spearman", "RMSE", "Outlier ratio"],
        [
            [
                ", ".join(row["labs"]),
                row["conditions"],
                row["fit"],
                *(figure(row[key], ".3f") for key in figures),
            ]
            for row in results["agreement"]
        ],
    )
    for line in results["notes"]:
        print(line)


def _condition(row: dict[str, Any]) -> list[str]:
    return [
        row["picture"],
        row["codec"],
        figure(row["bpp"], "g") + ("" if row.get("on_target", True) else " (off target)"),
    ]


def _print_flicker(results: dict[str, Any]) -> None:
    print_table(
        "Scores: 0 is always seen, 1 is never seen, and above 0.5 passes",
        [
            "Picture",
            "Codec",
            "bpp",
            "Correct",
            "Undecided",
            "Wrong",
            "Score",
            "Detected",
            "Most",
            "ISO",
            "VESA",
        ],
        [
            [
                *_condition(row),
                *(row[key] for key in ("correct", "undecided", "wrong")),
                f"{row['score']:.3f} {'pass' if row['passes'] else 'fail'}",
                "{mean:.2f} +/- {deviation:.2f}".format(**row["detection"]),
                f"{row['detection']['max']:.2f}",
                row["iso"],
                row["vesa"],
            ]
            for row in results["conditions"]
        ],
    )
    rows = [
        [row["picture"], row["codec"], "none" if row["bpp"] is None else f"{row['bpp']:g}"]
        for row in results["lowest_passing"]
    ]
    print_table("Lowest passing rate", ["Picture", "Codec", "bpp"], rows)


def _print_opinions(results: dict[str, Any]) -> None:
    print_table(
        "Mean opinion scores: 5 is imperceptible",
        ["Picture", "Codec", "bpp", "Observers", "MOS", "95% interval"],
        [
            [*_condition(row), row["observers"], f"{row['mos']:.2f}", "+/- " + figure(row["ci95"], ".2f")]
            for row in results["conditions"]
        ],
    )
    better = [
        [*_condition(row), row["other"], f"{row['p']:.2g}"] for row in results["welch"] if row["better"]
    ]
    print_table("Better by a one-sided Welch test at 5%", ["Picture", "Codec", "bpp", "Than", "p"], better)
    if results["welch"] and not better:
        print("No codec is better than another by a one-sided Welch test at 5%.\n")

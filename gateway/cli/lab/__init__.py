"""xsgate lab"""

import functools
from collections.abc import Callable
from typing import Any

import typer

from xsgate.gateway.cli.lab import analyze, compare, metrics, tune, viewing


def _with_extra(command: Callable[..., None]) -> Callable[..., None]:
    """Checks when the command runs, and not in the group's callback, so that its --help needs no extra."""

    @functools.wraps(command)
    def checked(**flags: Any) -> None:
        from xsgate.gateway.lab.extra import require

        require("scipy")
        command(**flags)

    return checked


app = typer.Typer(
    no_args_is_help=True,
    help="""Find out whether a rate is visually lossless for your pictures.

    \b
    Example:
        xsgate lab compare harbour.png --bpp 2,3,4,6 --output comparison
    """,
)
app.command("compare")(_with_extra(compare.command))
app.command("metrics")(_with_extra(metrics.command))
app.command("tune")(_with_extra(tune.command))
app.command("flicker")(_with_extra(viewing.flicker))
app.command("dsis")(_with_extra(viewing.dsis))
app.command("analyze")(_with_extra(analyze.command))

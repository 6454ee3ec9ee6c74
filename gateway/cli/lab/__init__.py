"""xsgate lab"""

import typer

from gateway.cli.lab import analyze, compare, metrics, tune, viewing

app = typer.Typer(
    no_args_is_help=True,
    help="""Find out whether a rate is visually lossless for your pictures.

    \b
    Example:
        xsgate lab compare harbour.png --bpp 2,3,4,6 --output comparison
    """,
)
app.command("compare")(compare.command)
app.command("metrics")(metrics.command)
app.command("flicker")(viewing.flicker)
app.command("dsis")(viewing.dsis)
app.command("analyze")(analyze.command)
app.command("tune")(tune.command)

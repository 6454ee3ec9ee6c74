"""xsgate lab"""

import typer

from gateway.cli.lab import analyze, compare, metrics, tune, viewing
from gateway.cli.lab.flags import lab_command

app = typer.Typer(
    no_args_is_help=True,
    help="""Find out whether a rate is visually lossless for your pictures.

    \b
    Example:
        xsgate lab compare harbour.png --bpp 2,3,4,6 --output comparison
    """,
)
app.command("compare")(lab_command(compare.command))
app.command("metrics")(lab_command(metrics.command))
app.command("tune")(lab_command(tune.command))
app.command("flicker")(lab_command(viewing.flicker))
app.command("dsis")(lab_command(viewing.dsis))
app.command("analyze")(lab_command(analyze.command))

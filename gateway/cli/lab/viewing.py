"""xsgate lab flicker, xsgate lab dsis"""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from xsgate.gateway.cli.lab.flags import CodecFlags, DisplayFlags, Generations, InputFlags, one_of
from xsgate.gateway.cli.lab.output import progress
from xsgate.gateway.errors import UserError, counted

if TYPE_CHECKING:
    from xsgate.gateway.lab.protocols import Protocol
    from xsgate.gateway.lab.viewing.study import Study

Inputs = Annotated[
    list[str] | None,
    typer.Argument(metavar="PICTURE", help="Stills, or clips' first frames. With none, the test resumes."),
]
Output = Annotated[Path, typer.Option("--output", metavar="FOLDER", help="For the stimuli and the votes.")]
Crop = Annotated[str, typer.Option("--crop", metavar="WxH", help="Size of each side.")]
Port = Annotated[
    int,
    typer.Option("--port", metavar="N", min=0, max=65535, help="Port on this machine; 0 takes a free one."),
]
_PORT = 8470
# What may be given when a test is resumed; the rest is fixed once its stimuli are made.
_WHILE_RESUMING = ("inputs", "output", "port", "export_hdr")


def flicker(
    context: typer.Context,
    inputs: Inputs = None,
    *,
    output: Output = Path("flicker-test"),
    protocol: Annotated[
        str, typer.Option("--protocol", metavar="NAME", help="Either three-way or forced-choice.")
    ] = "three-way",
    codec_flags: CodecFlags,
    generations: Annotated[
        int | None,
        typer.Option(
            "--generations",
            metavar="N",
            min=1,
            max=100,
            help="Encode and decode generations.  [default: 7, or 1 for forced-choice]",
        ),
    ] = None,
    repeats: Annotated[
        int | None,
        typer.Option(
            "--repeats",
            metavar="N",
            min=1,
            max=1000,
            help="Presentations of each stimulus.  [default: 8, or 30 for forced-choice]",
        ),
    ] = None,
    crop: Crop = "400x600",
    port: Port = _PORT,
    export_hdr: Annotated[
        str | None,
        typer.Option(
            "--export-hdr",
            metavar="OBSERVER",
            help="Instead of serving, write 10-bit PQ clips for an HDR player.",
        ),
    ] = None,
    input_flags: InputFlags,
    display_flags: DisplayFlags,
) -> None:
    """Run the ISO/IEC 29170-2 flicker test in a browser.

    It shows flashing pictures. With no codec named, it tests JPEG XS High.

    \b
    Examples:
        xsgate lab flicker harbour.png desk.png --bpp 3,4,5 --output flicker-test
        xsgate lab flicker hdr.tif --transfer PQ --bpp 4,6 --output hdr-test --export-hdr ann
    """
    from xsgate.gateway.lab.protocols import FORCED_CHOICE, PROTOCOLS, THREE_WAY

    rules = PROTOCOLS[one_of("--protocol", protocol, (THREE_WAY.name, FORCED_CHOICE.name))]
    rules = replace(rules, generations=generations or rules.generations, repeats=repeats or rules.repeats)
    if inputs:
        study = _made(rules, inputs, output, crop, codec_flags, input_flags, display_flags)
    else:
        study = _resumed(context, rules, output)
    if export_hdr is None:
        _serve(study, output, port)
        return
    from xsgate.gateway.lab.viewing.export import export_hdr as export
    from xsgate.gateway.lab.viewing.schedule import schedule

    with progress("Clips", len(schedule(study, export_hdr, "left"))) as advance:
        playlist, sheet = export(study, output, export_hdr, advance)
    print(f"Play {playlist} unscaled on an HDR display. Warn the observer: it shows flashing pictures.")
    print(f"Take down the answers in {sheet}, out of the observer's sight: it holds the sides.")


def dsis(
    context: typer.Context,
    inputs: Inputs = None,
    *,
    output: Output = Path("dsis-test"),
    codec_flags: CodecFlags,
    generations: Generations = 1,
    crop: Crop = "800x720",
    port: Port = _PORT,
    input_flags: InputFlags,
    display_flags: DisplayFlags,
) -> None:
    """Run the side-by-side five-grade impairment test in a browser.

    With no codec named, it tests JPEG XS High.

    \b
    Example:
        xsgate lab dsis harbour.png desk.png --codec high --codec jpeg --bpp 1,2 --output dsis-test
    """
    from xsgate.gateway.lab.protocols import DSIS

    rules = replace(DSIS, generations=generations)
    if inputs:
        study = _made(rules, inputs, output, crop, codec_flags, input_flags, display_flags)
    else:
        study = _resumed(context, rules, output)
    _serve(study, output, port)


def _made(
    protocol: "Protocol",
    inputs: list[str],
    folder: Path,
    crop: str,
    codec_flags: CodecFlags,
    input_flags: InputFlags,
    display_flags: DisplayFlags,
) -> "Study":
    from xsgate.gateway.lab.viewing.stimuli import Recipe, prepare
    from xsgate.gateway.profile.values import parse_size

    try:
        width, height = parse_size(crop)
    except ValueError as error:
        raise UserError(f"--crop: {error}") from None
    coders, rates = codec_flags.coders(["high"]), codec_flags.rates()
    recipe = Recipe(
        protocol, inputs, input_flags.reading(1), coders, rates, (width, height), display_flags.display()
    )
    with progress("Stimuli", recipe.job_count) as advance:
        return prepare(recipe, folder, advance)


def _resumed(context: typer.Context, protocol: "Protocol", folder: Path) -> "Study":
    from xsgate.gateway.lab.viewing.study import load_study

    study = load_study(folder)
    if (study.protocol == "dsis") != (protocol.name == "dsis"):
        raise UserError(f"{folder} holds a {study.protocol} test. Resume it with the command that made it.")
    for flag in context.command.params:
        source = context.get_parameter_source(flag.name or "")
        if flag.name not in _WHILE_RESUMING and source and source.name == "COMMANDLINE":
            raise UserError(
                f"{flag.opts[0]} cannot change a test that exists. Name pictures to make a new one."
            )
    return study


def _serve(study: "Study", folder: Path, port: int) -> None:
    import asyncio

    from xsgate.gateway.lab.viewing.schedule import schedule
    from xsgate.gateway.lab.viewing.server import serve_until_stopped

    def ready(address: str) -> None:
        trials = len(schedule(study, "", "left"))
        print(
            f"Open {address} on the test display: {counted(trials, 'trial')} per observer. Ctrl-C stops.",
            flush=True,
        )

    asyncio.run(serve_until_stopped(study, folder, port, ready))
    print(f"The votes are saved. For the results: xsgate lab analyze {shlex.quote(str(folder))}")

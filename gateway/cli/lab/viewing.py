"""xsgate lab flicker, xsgate lab dsis"""

from __future__ import annotations

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gateway.cli.lab import shared
from gateway.errors import UserError

if TYPE_CHECKING:
    from gateway.lab.protocols import Protocol
    from gateway.lab.viewing.study import Study

Inputs = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[PICTURE]...", help="Stills, or clips' first frames. With none, the test resumes."
    ),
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
    output: Output = Path("flicker-test"),
    protocol: Annotated[
        str, typer.Option("--protocol", metavar="NAME", help="three-way or forced-choice.")
    ] = "three-way",
    codecs: shared.Codecs = None,
    commands: shared.Commands = None,
    folders: shared.Folders = None,
    bpp: shared.Rates = None,
    generations: Annotated[
        int | None,
        typer.Option(
            "--generations",
            metavar="N",
            min=1,
            max=100,
            help="Times to encode and decode.  [default: 7; forced: 1]",
        ),
    ] = None,
    repeats: Annotated[
        int | None,
        typer.Option(
            "--repeats",
            metavar="N",
            min=1,
            max=1000,
            help="Showings of each stimulus.  [default: 8; forced: 30]",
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
    size: shared.Size = None,
    pix_fmt: shared.PixFmt = None,
    transfer: shared.Transfer = None,
    ppi: shared.Ppi = shared.PPI,
    distance: shared.Distance = shared.DISTANCE,
    peak: shared.Peak = shared.PEAK,
) -> None:
    """Run the ISO/IEC 29170-2 flicker test in a browser.

    It shows flashing pictures. Without --codec, it tests JPEG XS High.

    \b
    Examples:
        xsgate lab flicker harbour.png desk.png --bpp 3,4,5 --output flicker-test
        xsgate lab flicker --output flicker-test --export-hdr ann
    """
    from gateway.lab.protocols import FORCED_CHOICE, THREE_WAY

    rules = {each.name: each for each in (THREE_WAY, FORCED_CHOICE)}.get(protocol.lower())
    if rules is None:
        raise UserError(f'--protocol "{protocol}" is neither three-way nor forced-choice.')
    study = _study(context, rules, output)
    if export_hdr is None:
        _serve(study, output, port)
        return
    from gateway.lab.viewing.export import export_hdr as export
    from gateway.lab.viewing.schedule import schedule

    with shared.progress("Clips", len(schedule(study, export_hdr, "left"))) as advance:
        playlist, sheet = export(study, output, export_hdr, advance)
    print(f"Play {playlist} unscaled on an HDR display. Warn the observer: it shows flashing pictures.")
    print(f"Take down the answers in {sheet}, out of the observer's sight: it holds the sides.")


def dsis(
    context: typer.Context,
    inputs: Inputs = None,
    output: Output = Path("dsis-test"),
    codecs: shared.Codecs = None,
    commands: shared.Commands = None,
    folders: shared.Folders = None,
    bpp: shared.Rates = None,
    generations: shared.Generations = 1,
    crop: Crop = "800x720",
    port: Port = _PORT,
    size: shared.Size = None,
    pix_fmt: shared.PixFmt = None,
    transfer: shared.Transfer = None,
    ppi: shared.Ppi = shared.PPI,
    distance: shared.Distance = shared.DISTANCE,
    peak: shared.Peak = shared.PEAK,
) -> None:
    """Run the side-by-side five-grade impairment test in a browser.

    Without --codec, it tests JPEG XS High.

    \b
    Example:
        xsgate lab dsis harbour.png desk.png --codec high --codec jpeg --bpp 1,2 --output dsis-test
    """
    from gateway.lab.protocols import DSIS

    _serve(_study(context, DSIS, output), output, port)


def _study(context: typer.Context, protocol: Protocol, folder: Path) -> Study:
    """The test that the flags describe, or with no pictures the one in the folder."""
    from gateway.lab.extra import require

    require("scipy")
    from gateway.lab.coders import parse_coders
    from gateway.lab.viewing.stimuli import Recipe, prepare
    from gateway.profile.values import parse_size

    flags: dict[str, Any] = context.params
    if not flags["inputs"]:
        return _resumed(context, protocol, folder)
    try:
        crop = parse_size(flags["crop"])
    except ValueError as error:
        raise UserError(f"--crop: {error}") from None
    others = flags["commands"] or (), flags["folders"] or ()
    recipe = Recipe(
        protocol,
        flags["inputs"],
        shared.reading(flags["size"], flags["pix_fmt"], flags["transfer"], 1),
        parse_coders(flags["codecs"] or ([] if any(others) else ["high"]), *others),
        shared.rates(flags["bpp"]),
        flags["generations"] or protocol.generations,
        flags.get("repeats") or protocol.repeats,
        (crop.width, crop.height),
        shared.display(flags["ppi"], flags["distance"], flags["peak"]),
    )
    with shared.progress("Stimuli", recipe.job_count) as advance:
        return prepare(recipe, folder, advance)


def _resumed(context: typer.Context, protocol: Protocol, folder: Path) -> Study:
    from gateway.lab.viewing.study import load_study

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


def _serve(study: Study, folder: Path, port: int) -> None:
    import asyncio

    from gateway.lab.viewing.schedule import schedule
    from gateway.lab.viewing.server import serve_until_stopped

    def ready(address: str) -> None:
        trials = len(schedule(study, "", "left"))
        print(
            f"Open {address} on the test display: {trials} trials for each observer. Ctrl-C stops.",
            flush=True,
        )

    asyncio.run(serve_until_stopped(study, folder, port, ready))
    print(f"The votes are saved. For the results: xsgate lab analyze {shlex.quote(str(folder))}")

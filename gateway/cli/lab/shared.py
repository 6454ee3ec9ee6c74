"""The flags, progress bar and tables that the lab's commands share."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from gateway.cli.options import note
from gateway.errors import UserError, printable

if TYPE_CHECKING:
    from gateway.lab.content import Reading
    from gateway.lab.scielab import Display

_CODECS = (
    "high, main, light, light-subline (with options, as in high:lookahead=frame), jpeg, jpeg2000, "
    "jpeg2000-stripes, vc2, prores, hevc or webp. Repeatable."
)
Codecs = Annotated[list[str] | None, typer.Option("--codec", metavar="NAME", help=_CODECS)]
Commands = Annotated[
    list[str] | None,
    typer.Option(
        "--command",
        metavar="NAME=COMMAND",
        help="Another codec, as a command with {input}.png, {output}.png and {bpp} in it. Repeatable.",
    ),
]
Folders = Annotated[
    list[str] | None,
    typer.Option(
        "--folder",
        metavar="NAME=FOLDER",
        help="Another codec, as decoded files: PICTURE_BPP.png. Repeatable.",
    ),
]
Rates = Annotated[
    list[str] | None,
    typer.Option("--bpp", metavar="BITS,...", help="Rates in bits a pixel.  [default: 2,3,4,6]"),
]
Generations = Annotated[
    int, typer.Option("--generations", metavar="N", min=1, max=100, help="Times to encode and decode.")
]
Size = Annotated[str | None, typer.Option("--size", metavar="WxH", help="Size of raw input.")]
PixFmt = Annotated[
    str | None, typer.Option("--pix-fmt", metavar="NAME", help="Format of raw input, as in yuv422p10le.")
]
Transfer = Annotated[
    str | None,
    typer.Option("--transfer", metavar="NAME", help="SDR, PQ or HLG, where the input does not say."),
]
Ppi = Annotated[float, typer.Option("--ppi", metavar="N", help="The display's pixels an inch, for S-CIELAB.")]
Distance = Annotated[float, typer.Option("--distance", metavar="CM", help="Viewing distance, for S-CIELAB.")]
Peak = Annotated[float, typer.Option("--peak", metavar="CD/M2", help="An HDR display's peak, for S-CIELAB.")]
PPI, DISTANCE, PEAK = 140, 62, 1000


def reading(size: str | None, pix_fmt: str | None, transfer: str | None, frames: int | None) -> Reading:
    from gateway.lab.content import Reading
    from gateway.media import RawLayout

    if (size is None) != (pix_fmt is None):
        raise UserError("Raw input needs both --size and --pix-fmt.")
    if transfer and transfer.upper() not in ("SDR", "PQ", "HLG"):
        raise UserError(f'--transfer "{transfer}" is none of SDR, PQ and HLG.')
    said: set[str] = set()

    def note_once(text: str) -> None:
        if text not in said:
            said.add(text)
            note(text)

    raw = RawLayout(size, pix_fmt) if size and pix_fmt else None
    return Reading(raw, transfer and transfer.upper(), frames, note_once)


def display(ppi: float, distance: float, peak: float) -> Display:
    from gateway.lab.scielab import Display

    stated = Display(float(ppi), float(distance), float(peak))
    if not (ppi > 0 and 5 <= stated.pixels_per_degree <= 1000):
        raise UserError(
            f"--ppi {ppi:g} at --distance {distance:g} cm is {stated.pixels_per_degree:.3g} pixels a degree. "
            "S-CIELAB takes 5 to 1000; is the distance in cm?"
        )
    if not 100 <= peak <= 10000:
        raise UserError("--peak must be from 100 to 10000 cd/m2.")
    return stated


def rates(texts: Sequence[str] | None) -> list[float]:
    values = set()
    for word in ",".join(texts or ["2,3,4,6"]).split(","):
        try:
            value = float(word)
        except ValueError:
            value = math.nan
        if not 0.01 <= value <= 64:
            raise UserError(f'--bpp: "{word}" is no rate from 0.01 to 64. Write them as in 1.5,3,4.')
        values.add(value)
    return sorted(values)


@contextmanager
def progress(what: str, total: int) -> Iterator[Callable[[], None]]:
    """A bar on a terminal; in a log, a line at most every ten seconds."""
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(
        *columns, console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()
    ) as bar:
        task = bar.add_task(what, total=total)
        last = bar.get_time()

        def advance() -> None:
            nonlocal last
            bar.advance(task)
            if bar.disable and bar.get_time() - last >= 10:
                last = bar.get_time()
                note(f"{what}: {bar.tasks[0].completed:.0f} of {total}")

        yield advance


def figure(value: float | None, form: str) -> str:
    return "-" if value is None else format(value, form)


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Plain columns, never wrapped, so that they can be piped and pasted."""
    lines = [[printable(str(cell)) for cell in row] for row in (headings, *rows)]
    if len(lines) > 1:
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        print(printable(title))
        for line in lines:
            print(
                "  " + "  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip()
            )
        print()

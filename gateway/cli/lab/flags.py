"""The flags that the lab's commands share, in groups that a command takes as one parameter."""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from xsgate.gateway.cli.options import RawFlags, note
from xsgate.gateway.errors import UserError

if TYPE_CHECKING:
    from xsgate.gateway.lab.coders.base import Coder
    from xsgate.gateway.lab.content import Reading
    from xsgate.gateway.lab.scielab import Display

Pictures = Annotated[list[str], typer.Argument(metavar="PICTURE", help="Stills or clips.")]
Generations = Annotated[
    int, typer.Option("--generations", metavar="N", min=1, max=100, help="Encode and decode generations.")
]
METRIC_NAMES = "psnr, psnr_y, ssim, ms_ssim, vif, vmaf, pq_psnr_y, pq_ms_ssim_y or scielab"
Metrics = Annotated[
    list[str] | None,
    typer.Option("--metric", metavar="NAME", help=f"One of {METRIC_NAMES}. Repeatable.  [default: all]"),
]
_CODECS = (
    "One of high, main, light, light-subline, tdc (with options, as in high:lookahead=frame), jpeg, "
    "jpeg2000, jpeg2000-stripes, vc2, prores, hevc or webp. Repeatable."
)
_COMMAND = "Another codec, as a command with {input}.png, {output}.png and {bpp} in it. Repeatable."
_FOLDER = "Another codec, as decoded files: PICTURE_BPP.png. Repeatable."


@dataclass(frozen=True)
class CodecFlags:
    """The codecs and rates under test."""

    codecs: Annotated[list[str] | None, typer.Option("--codec", metavar="NAME", help=_CODECS)] = None
    commands: Annotated[
        list[str] | None, typer.Option("--command", metavar="NAME=COMMAND", help=_COMMAND)
    ] = None
    folders: Annotated[list[str] | None, typer.Option("--folder", metavar="NAME=FOLDER", help=_FOLDER)] = None
    bpp: Annotated[
        list[str] | None,
        typer.Option("--bpp", metavar="BITS", help="Bits per pixel, as a list: 2.5,4.  [default: 2,3,4,6]"),
    ] = None

    def coders(self, default: Sequence[str]) -> "list[Coder]":
        from xsgate.gateway.lab.coders import parse_coders

        others = self.commands or (), self.folders or ()
        return parse_coders(self.codecs or (() if any(others) else default), *others)

    def rates(self) -> list[float]:
        from xsgate.gateway.lab.rates import LEAST_BPP, MOST_BPP

        values = set()
        for word in ",".join(self.bpp or ["2,3,4,6"]).split(","):
            try:
                value = float(word)
            except ValueError:
                value = math.nan
            if not LEAST_BPP <= value <= MOST_BPP:
                raise UserError(
                    f'--bpp: "{word}" is no rate from {LEAST_BPP} to {MOST_BPP}. Write them as in 1.5,3,4.'
                )
            values.add(value)
        return sorted(values)


@dataclass(frozen=True)
class InputFlags(RawFlags):
    """What inputs cannot say about themselves."""

    transfer: Annotated[
        str | None,
        typer.Option("--transfer", metavar="NAME", help="SDR, PQ or HLG, where the input does not say."),
    ] = None

    def reading(self, frames: int | None) -> "Reading":
        from xsgate.gateway.lab.content import Reading

        transfer = self.transfer and one_of("--transfer", self.transfer, ("SDR", "PQ", "HLG"))
        return Reading(
            self.layout(), transfer, frames, functools.cache(note)
        )  # inputs are read more than once


@dataclass(frozen=True)
class DisplayFlags:
    """The display that S-CIELAB models. The defaults give the 60 pixels per degree of ISO/IEC 29170-2."""

    ppi: Annotated[
        float, typer.Option("--ppi", metavar="N", help="The display's pixels per inch, for S-CIELAB.")
    ] = 140
    distance: Annotated[
        float, typer.Option("--distance", metavar="CM", help="Viewing distance, for S-CIELAB.")
    ] = 62
    peak: Annotated[
        float, typer.Option("--peak", metavar="CD/M2", help="An HDR display's peak, for S-CIELAB.")
    ] = 1000

    def display(self) -> "Display":
        from xsgate.gateway.lab.scielab import Display

        stated = Display(float(self.ppi), float(self.distance), float(self.peak))
        if not (self.ppi > 0 and 5 <= stated.pixels_per_degree <= 1000):
            raise UserError(
                f"--ppi {self.ppi:g} at --distance {self.distance:g} cm is {stated.pixels_per_degree:.3g} "
                "pixels per degree, and S-CIELAB takes 5 to 1000. Give the distance in cm."
            )
        if not 100 <= self.peak <= 10000:
            raise UserError("--peak must be from 100 to 10000 cd/m2.")
        return stated


def one_of(flag: str, text: str, names: tuple[str, ...]) -> str:
    from xsgate.gateway.profile.values import pick

    try:
        return pick(text, names)
    except ValueError as error:
        raise UserError(f"{flag}: {error}") from None

"""Flags and forms of output that several commands share, so that they read alike everywhere."""

import json
import sys
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from xsgate.gateway.errors import UserError, printable

if TYPE_CHECKING:
    from xsgate.gateway.media.base import RawLayout

JSON_VERSION = 1

Set = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a profile key, as in video.rate=50. Repeatable."),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON instead of text.")]
Frames = Annotated[int | None, typer.Option("--frames", metavar="N", min=1, help="Stop after N frames.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace the output file if it exists.")]
Threads = Annotated[
    int | None,
    typer.Option("--threads", metavar="N", min=1, max=64, help="Threads.  [default: one a core, up to 8]"),
]


@dataclass(frozen=True)
class RateFlags:
    """The three ways to say how much to compress."""

    bpp: Annotated[
        str | None, typer.Option("--bpp", metavar="BITS", help="Bits per pixel.  [default: 3]")
    ] = None
    bitrate: Annotated[
        str | None, typer.Option("--bitrate", metavar="RATE", help="Or a bit rate, as in 400Mb/s.")
    ] = None
    ratio: Annotated[
        str | None, typer.Option("--ratio", metavar="N", help="Or a compression ratio, as in 6.")
    ] = None

    def sets(self) -> list[str]:
        sets = as_sets({"codec.bpp": self.bpp, "codec.bitrate": self.bitrate, "codec.ratio": self.ratio})
        if len(sets) > 1:
            raise UserError("--bpp, --bitrate and --ratio each set the rate. Give one of them.")
        return sets


@dataclass(frozen=True)
class RawFlags:
    """What a file of bare samples cannot say for itself."""

    size: Annotated[str | None, typer.Option("--size", metavar="WxH", help="Size of raw input.")] = None
    pix_fmt: Annotated[
        str | None,
        typer.Option(
            "--pix-fmt",
            metavar="NAME",
            help="Format of raw input: an FFmpeg name such as yuv422p10le, "
            "or rgb8, rgb10, rgb12 or rgb16 for planes of R, G and B.",
        ),
    ] = None

    def layout(self, input: str = "") -> "RawLayout | None":
        from xsgate.gateway.media.base import RawLayout
        from xsgate.gateway.media.packed import packing_of

        if self.size and (packing := packing_of(input)):
            return RawLayout(self.size, packing)
        if (self.size is None) != (self.pix_fmt is None):
            raise UserError("Raw input needs both --size and --pix-fmt. Give both, or neither.")
        return None if self.size is None or self.pix_fmt is None else RawLayout(self.size, self.pix_fmt)


def as_sets(flags: dict[str, object]) -> list[str]:
    """The flags that were given, as changes to the profile keys that they stand for."""
    return [f"{key}={value}" for key, value in flags.items() if value is not None]


def note(text: str) -> None:
    """Tells the user something, apart from the command's result."""
    print(f"xsgate: {printable(text)}", file=sys.stderr)


def print_json(facts: dict[str, Any]) -> None:
    """The result of a command that was given --json."""
    print(json.dumps({"version": JSON_VERSION} | facts, indent=2, allow_nan=False))

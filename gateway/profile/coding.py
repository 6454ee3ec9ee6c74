"""How a link's pictures are coded."""

from fractions import Fraction
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from xsgate import codec
from xsgate.gateway.profile.values import (
    BitRate,
    Duration,
    Section,
    choice,
    count_or,
    parse_positive,
    parsed,
    pick,
    plain,
    shown,
)

RATE_KEYS = ("bpp", "bitrate", "ratio")


def _parse_bpp(text: str) -> Fraction | str:
    if text.lower() == "fit":
        return "fit"
    numerator, _, denominator = text.lower().removesuffix("bpp").strip().partition("/")
    bpp = parse_positive(numerator) / parse_positive(denominator or "1")
    if bpp > 64:
        raise ValueError(f"{shown(text)} is above 64 bits per pixel. For a bit rate, use codec.bitrate.")
    return bpp


def _parse_floor(text: str) -> Fraction:
    if isinstance(bpp := _parse_bpp(text), str):
        raise ValueError("must be a number of bits per pixel, as in 1.")
    return bpp


def _parse_ratio(text: str) -> float:
    ratio = parse_positive(text.removesuffix(":1"))
    if ratio < 1:
        raise ValueError(f"{shown(text)} would enlarge the pictures. Write 6 or 6:1 for a sixth.")
    return float(ratio)


def _parse_lookahead(text: str) -> int | str:
    if text.lower() == "frame":
        return "frame"
    lines = text.lower().removesuffix("lines").strip()
    if not lines.isdecimal() or len(lines) > 5:
        raise ValueError(f'{shown(text)} is neither a number of lines nor "frame".')
    return int(lines)


class Coding(Section):
    """The JPEG XS encoder. Give at most one of bpp, bitrate and ratio."""

    bpp: (
        Annotated[Fraction | Literal["fit"], parsed(_parse_bpp, lambda v: v if v == "fit" else plain(v))]
        | None
    ) = Field(default=None, description='Bits per pixel, or "fit" to fill the link. Default: 3.')
    bitrate: BitRate | None = Field(default=None, description="Codestream bit rate, as in 400 Mb/s.")
    ratio: Annotated[float, parsed(_parse_ratio, plain)] | None = Field(
        default=None, description="Compression ratio, as in 6."
    )
    min_bpp: Annotated[Fraction, parsed(_parse_floor, plain)] | None = Field(
        default=None,
        description="Lowest rate on a congested SRT route.",
    )
    profile: Annotated[str, parsed(lambda text: pick(text, tuple(codec.PROFILES)))] | None = Field(
        default=None,
        description="JPEG XS profile; MLS.12 is lossless, TDC444.12 temporal. Default: High.",
    )
    preset: Annotated[str, choice("quality", "fast")] = Field(
        default="quality",
        description="Unless set, an overloaded sender changes to fast.",
    )
    lookahead: Annotated[int | Literal["frame"], parsed(_parse_lookahead, lambda v: v)] | None = Field(
        default=None,
        description='Rate control lookahead in lines, or "frame".',
    )
    weights: Annotated[str, choice("psnr", "visual")] = Field(
        default="psnr", description="What bit allocation optimises."
    )
    sublevel: Annotated[str, choice(*(f"Sublev{bits}bpp" for bits in (2, 3, 4, 6, 9, 12)), "Full")] | None = (
        Field(default=None, description="Default: the lowest that fits, but never Sublev4bpp (TR-08).")
    )
    refresh: Duration = Field(
        default=1.0,
        description="TDC intra refresh period.",
    )
    threads: Annotated[int | Literal["auto"], count_or(64, "auto")] = Field(
        default="auto",
        description="Encoder or decoder threads.",
    )

    @model_validator(mode="after")
    def _one_rate(self) -> Self:
        given = [key for key in RATE_KEYS if getattr(self, key) is not None]
        if len(given) > 1:
            raise ValueError(f"{' and '.join(given)} each set the rate. Keep one of them.")
        if self.min_bpp and self.lossless:
            raise ValueError("lossless coding has no rate to lower. Leave out min_bpp.")
        return self

    @property
    def temporal(self) -> bool:
        return (self.profile or "").startswith("TDC")

    @property
    def lossless(self) -> bool:
        return "MLS" in (self.profile or "")

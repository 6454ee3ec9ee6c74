"""The format of a link's pictures."""

import re
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from xsgate import codec
from xsgate.gateway.profile.values import (
    Section,
    Size,
    choice,
    parse_frame_rate,
    parse_size,
    parsed,
    rate_name,
    shown,
)

SAMPLINGS = ("4:2:2", "4:4:4", "4:2:0", "4:0:0", "4:2:2:4", "4:4:4:4", "RGB", "RGBA")
_RGB_SAMPLINGS = {"RGB": "4:4:4", "RGBA": "4:4:4:4"}
# A YAML 1.1 tool that rewrites a profile reads an unquoted 4:2:2 in base 60, and writes 14522.
_SAMPLING_ALIASES = {"mono": "4:0:0", "gray": "4:0:0", "grey": "4:0:0"} | {
    alias: name
    for name in SAMPLINGS[:6]
    for alias in (
        f"YCbCr{name}",
        f"YUV{name}",
        str(sum(int(digit) * 60**place for place, digit in enumerate(reversed(name.split(":"))))),
    )
}
_SCAN_ALIASES = {"tff": "interlaced", "interlaced-tff": "interlaced", "bff": "interlaced-bff"}
_WIDTHS = {480: 720, 486: 720, 576: 720, 720: 1280, 1080: 1920, 1440: 2560, 2160: 3840, 4320: 7680}


def _without_bits(value: Any) -> Any:
    return re.sub(r"[ -]?bits?$", "", value, flags=re.IGNORECASE) if isinstance(value, str) else value


class Video(Section):
    """The video format."""

    size: Annotated[Size, parsed(parse_size)] = Field(description="Frame size, as in 1920x1080.")
    rate: Annotated[Fraction, parsed(parse_frame_rate, lambda r: int(r) if r == int(r) else str(r))] = Field(
        description="Frames (not fields) per second."
    )
    scan: Annotated[
        str, choice("progressive", "interlaced", "interlaced-bff", "psf", aliases=_SCAN_ALIASES)
    ] = Field(default="progressive", description="Top field first, unless -bff.")
    sampling: Annotated[str, choice(*SAMPLINGS, aliases=_SAMPLING_ALIASES)] = Field(
        default="4:2:2", description="YCbCr or RGB."
    )
    depth: Annotated[int, Field(ge=8, le=16), BeforeValidator(_without_bits)] = Field(
        default=10, description="Bits per sample."
    )
    range: Annotated[
        str, choice("narrow", "full", aliases={"limited": "narrow", "tv": "narrow", "pc": "full"})
    ] = Field(default="narrow", description="Default for RGB: full.")
    colorimetry: Annotated[str, choice("BT601", "BT709", "BT2020", "BT2100")] = Field(
        default="BT709", description="Default with PQ and HLG: BT2100."
    )
    transfer: Annotated[str, choice("SDR", "PQ", "HLG")] = Field(
        default="SDR", description="Transfer function."
    )

    @model_validator(mode="before")
    @classmethod
    def _expand_name(cls, value: Any) -> Any:
        return parse_video_name(value) if isinstance(value, str) else value

    @model_validator(mode="after")
    def _complete(self) -> Self:
        # These defaults stay out of model_fields_set, so that they also follow a later change.
        if self.rgb and "range" not in self.model_fields_set:
            self.__dict__["range"] = "full"
        if self.transfer != "SDR" and "colorimetry" not in self.model_fields_set:
            self.__dict__["colorimetry"] = "BT2100"
        lines = self.fields * (2 if self.sampling == "4:2:0" else 1)
        if self.fields == 2 and self.height % lines:
            raise ValueError(f"{self.height} lines make no two equal fields. Use a multiple of {lines}.")
        return self

    @classmethod
    def of(cls, format: codec.Format, rate: Fraction, **keys: Any) -> Self:
        """The video whose whole frames have the given format."""
        sampling = {"4:4:4": "RGB", "4:4:4:4": "RGBA"}[format.sampling] if format.rgb else format.sampling
        size = Size(format.width, format.height)
        return cls(size=size, rate=rate, sampling=sampling, depth=format.depth, **keys)

    @property
    def width(self) -> int:
        return self.size.width

    @property
    def height(self) -> int:
        return self.size.height

    @property
    def rgb(self) -> bool:
        return self.sampling in _RGB_SAMPLINGS

    @property
    def fields(self) -> int:
        """Codestreams in a frame."""
        return 1 if self.scan == "progressive" else 2

    @property
    def line_period(self) -> Fraction:
        """Seconds per line, with no blanking."""
        return 1 / (self.rate * self.height)

    @property
    def format(self) -> codec.Format:
        """The format of a whole frame."""
        return self._format(self.height)

    @property
    def picture_format(self) -> codec.Format:
        """The format of one codestream: a frame or a field."""
        return self._format(self.height // self.fields)

    @property
    def picture_pixels(self) -> int:
        return self.width * self.height // self.fields

    @property
    def picture_bytes(self) -> Fraction:
        """The size of a frame or a field before coding, with no padding."""
        return Fraction(self.picture_format.bits_per_pixel) * self.picture_pixels / 8

    def _format(self, height: int) -> codec.Format:
        sampling = _RGB_SAMPLINGS.get(self.sampling, self.sampling)
        return codec.Format(self.width, height, sampling, self.depth, self.rgb)

    def __str__(self) -> str:
        return f"{self.size}{timing_name(self.rate, self.scan)} {self.sampling} {self.depth}-bit"


def timing_name(rate: Fraction, scan: str) -> str:
    """As in p50, psf25 or i59.94: interlaced video is named by its fields."""
    letters = {"progressive": "p", "psf": "psf"}.get(scan, "i")
    return letters + rate_name(rate * 2 if letters == "i" else rate)


def parse_video_name(text: str) -> dict[str, str]:
    """The keys that a name such as 1080i50, 4Kp60 or "1280x720p59.94 RGB 8-bit" stands for."""
    match = re.fullmatch(
        r"(\d{1,5}x\d{1,5}|\d{3,4}|u?hd|[248]k)(psf|p|i|@|(?<=[kd]))([\d./]+)"
        r"(?: +([\w:]+))??(?: +(\d+)-?bit)?",
        text.strip().lower(),
    )
    if not match or (match[1].isdigit() and int(match[1]) not in _WIDTHS):
        raise ValueError(
            f"{shown(text)} is not a video format. Write it as in 1080p50, 1080i50 or 1280x720p60."
        )
    size, letters, rate, sampling, depth = match.groups()
    if letters == "i" and parse_frame_rate(rate) > 30:  # 1080i50 counts fields; 1080i25 is the same thing
        rate = str(parse_frame_rate(rate) / 2)
    keys = {
        "size": f"{_WIDTHS[int(size)]}x{size}" if size.isdigit() else size,
        "rate": rate,
        "scan": {"i": "interlaced", "psf": "psf"}.get(letters, "progressive"),
        "sampling": sampling,
        "depth": depth,
    }
    return {key: value for key, value in keys.items() if value}

"""The cable or circuit that a stream must fit."""

from fractions import Fraction
from typing import Annotated, NamedTuple

from pydantic import Field

from xsgate.gateway.profile.raster import parse_raster, raster_name
from xsgate.gateway.profile.values import (
    TIME_UNITS,
    Duration,
    Section,
    parse_bit_rate,
    parse_number,
    parse_quantity,
    parsed,
    pick,
    plain,
    shown,
    write_bit_rate,
)
from xsgate.gateway.profile.video import Video

# Bits per second. For SDI that is the nominal active picture area, of 2048 pixels per line.
SDI = {"HD-SDI": 1.33e9, "3G-SDI": 2.65e9, "6G-SDI": 5.3e9, "12G-SDI": 10.6e9}
ETHERNET = {"1GbE": 1e9, "2.5GbE": 2.5e9, "10GbE": 10e9, "25GbE": 25e9, "100GbE": 100e9}
_ALIASES = {"1.5G-SDI": "HD-SDI", "GbE": "1GbE", "GigE": "1GbE"}


def _parse_type(text: str) -> str:
    if text.lower().endswith(("/s", "bps", "bit")):
        return write_bit_rate(parse_bit_rate(text))
    try:
        return pick(text, ("auto", *SDI, *ETHERNET), _ALIASES, ignored=" _-")  # 2.5GbE is not 25GbE
    except ValueError as error:
        raise ValueError(f"{error} A rate such as 600 Mb/s will also do.") from None


def _parse_share(text: str) -> str:
    percent, _ = parse_quantity(text, {"%": 1}, "15%")
    if percent > 90:
        raise ValueError(f"{shown(text)} leaves nothing for the pictures. The maximum is 90%.")
    return f"{plain(percent)}%"


def _parse_loss(text: str) -> str:
    percent, _ = parse_quantity(text, {"%": 1}, "1%")
    if percent > 25:
        raise ValueError(f"{shown(text)} is more than SRT can make up for. The maximum is 25%.")
    return f"{plain(percent)}%"


class Delay(NamedTuple):
    amount: float
    unit: str

    def __str__(self) -> str:
        return f"{plain(self.amount)} {self.unit}"


def _parse_delay(text: str) -> Delay:
    units = {"": "lines", "line": "lines", "lines": "lines", "frame": "frames", "frames": "frames"}
    amount, unit = parse_quantity(text, units | {unit: unit for unit in TIME_UNITS}, "32 lines or 0.5 ms")
    if not amount:
        raise ValueError("must be more than 0.")
    return Delay(float(amount), unit)


class Carrier(Section):
    """The link budget."""

    type: Annotated[str, parsed(_parse_type)] = Field(
        default="auto",
        description=f"{', '.join([*SDI, *ETHERNET])}, a rate such as 600 Mb/s, "
        "or auto: the slowest Ethernet that fits.",
    )
    raster: Annotated[Video, parsed(parse_raster, raster_name)] | None = Field(
        default=None,
        description="SDI raster, as in 1080p60.",
    )
    streams: int = Field(default=1, ge=1, le=10000, description="Identical streams that share the link.")
    overhead: Annotated[str, parsed(_parse_share)] | None = Field(
        default=None,
        description="Share reserved for headers and FEC. Default: 15% on Ethernet.",
    )
    latency_budget: Annotated[Delay, parsed(_parse_delay)] | None = Field(
        default=None,
        description="Maximum design latency, in lines, frames, ms or us.",
    )
    round_trip: Duration | None = Field(default=None, description="Round-trip time of an SRT route.")
    loss: Annotated[str, parsed(_parse_loss)] | None = Field(
        default=None, description="Its packet loss each way, as in 1%."
    )

    @property
    def loss_share(self) -> float:
        return float(parse_number((self.loss or "0%")[:-1]) / 100)

    @property
    def line_rate(self) -> float:
        """Bits per second of a link whose type is not auto."""
        return (SDI | ETHERNET).get(self.type) or parse_bit_rate(self.type)

    @property
    def available_rate(self) -> float:
        return float(Fraction(self.line_rate) * self.usable_share)

    @property
    def usable_share(self) -> Fraction:
        overhead = self.overhead or ("15%" if self.type in ETHERNET else "0%")
        return 1 - parse_number(overhead[:-1]) / 100

    def latency_lines(self, video: Video) -> float:
        """The latency budget in lines; with none stated, the 32 that JPEG XS was designed for."""
        amount, unit = self.latency_budget or Delay(32, "lines")
        lines = {"lines": 1, "frames": video.height}.get(unit) or TIME_UNITS[unit] / video.line_period
        return amount * float(lines)

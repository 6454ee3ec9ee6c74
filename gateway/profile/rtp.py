"""How a link's stream travels."""

import ipaddress
import re
from typing import Annotated, Self
from urllib.parse import parse_qsl, urlencode

from pydantic import Field, ValidationError, field_validator, model_validator

from xsgate import transport
from xsgate.gateway.errors import first_mistake
from xsgate.gateway.profile.srt import ANCILLARY_TYPE, AUDIO_TYPE, Destination, SrtAddress
from xsgate.gateway.profile.values import (
    Address,
    Duration,
    Line,
    Section,
    choice,
    parse_address,
    parsed,
    shown,
)
from xsgate.transport.sdp.reader import MAX_SOURCES

_STANDARD_PAYLOAD = 1436
_SRT_PAYLOAD = 1440  # its largest message, less the headers of RTP and RFC 9134


def _parse_grandmaster(text: str) -> str:
    if text.lower() == "traceable":
        return "traceable"
    match = re.fullmatch(r"((?:[0-9A-F]{2}[-:]){7}[0-9A-F]{2})(?::(\d{1,3}))?", text.upper())
    if not match or int(match[2] or 0) > 127:
        raise ValueError(f'{shown(text)} is neither "traceable" nor as in 00-00-5E-FF-FE-00-53-01:127.')
    return f"{match[1].replace(':', '-')}:{int(match[2] or 127)}"


def _listed(sources: str | None) -> tuple[str, ...]:
    return tuple((sources or "").replace(",", " ").split())


class Route(Section):
    """One path of a stream."""

    destination: Destination = Field(description="Unicast or multicast address and port, or srt://.")
    source: Line | None = Field(
        default=None,
        description="Source filter: addresses, with commas between.",
    )
    interface: Line | None = Field(default=None, description="Network interface. Default: by route.")

    @field_validator("source")
    @classmethod
    def _has_few_enough(cls, source: str | None) -> str | None:
        if len(_listed(source)) > MAX_SOURCES:
            raise ValueError(f"the limit is {MAX_SOURCES} sources. Name fewer, or none to let all in.")
        return source

    @classmethod
    def parse(cls, text: str) -> Self:
        """Reads HOST:PORT?source=ADDRESS&interface=NAME."""
        address, _, query = text.partition("?")
        keys = dict(parse_qsl(query))
        if unknown := keys.keys() - {"source", "interface"}:
            raise ValueError(f"{shown(unknown.pop())} is neither source nor interface.")
        try:
            return cls(destination=parse_address(address), **keys)
        except ValidationError as error:
            raise ValueError(first_mistake(error)) from None

    @property
    def text(self) -> str:
        """As parse() reads it."""
        keys = {key: value for key in ("source", "interface") if (value := getattr(self, key))}
        return f"{self.destination}?{urlencode(keys, safe=',:')}".removesuffix("?")

    @property
    def sources(self) -> tuple[str, ...]:
        return _listed(self.source)

    def moved_to(self, destination: Address) -> Self:
        """The senders that were named for one address say nothing about a unicast stream to another."""
        try:
            group = ipaddress.ip_address(destination.host).is_multicast
        except ValueError:
            group = False
        elsewhere = "destination" in self.model_fields_set and destination != self.destination
        if self.source and elsewhere and not group:
            return self.replace(destination=destination, source=None)
        return self.replace(destination=destination)


class Fec(Section):
    """Row and column parity (ST 2022-5), sent two and four ports above the stream."""

    columns: int = Field(
        default=10, ge=1, le=255, description="Columns, and the longest burst that is repaired."
    )
    rows: int = Field(default=10, ge=2, le=255, description="Rows of the FEC matrix.")
    row_parity: bool = Field(default=True, description="Row FEC as well as column FEC.")

    @model_validator(mode="after")
    def _small_enough(self) -> Self:
        if self.columns * self.rows > 1500:
            raise ValueError(
                f"{self.columns} by {self.rows} is more than 1500 packets. Use a smaller matrix."
            )
        return self


class Rtp(Route):
    """The RTP stream (RFC 9134)."""

    destination: Destination = Field(
        default=Address("127.0.0.1", 5004),
        description="Unicast or multicast address and port, or srt://.",
    )
    secondary: Route | None = Field(default=None, description="The redundant path (ST 2022-7).")
    packet_mode: Annotated[str, choice("codestream", "slice")] = Field(
        default="codestream", description="Most equipment needs codestream."
    )
    payload_type: int | None = Field(
        default=None, ge=96, le=127, description="Default: 112 is sent, and any is received."
    )
    payload_size: int = Field(
        default=1400,
        ge=64,
        le=8936,
        description="Bytes. Above 1436 needs jumbo frames.",
    )
    ttl: int = Field(default=64, ge=1, le=255, description="IP time to live.")
    dscp: int = Field(default=34, ge=0, le=63, description="DSCP; 34 is AF41. Default with IPMX: 36.")
    pacing: Annotated[str, choice("wide", "link")] = Field(
        default="wide",
        description="ST 2110-21 wide sender, or catching up at link rate.",
    )
    strict_pacing: bool = Field(default=False, description="Drop frames rather than break the pacing.")
    fec: Fec | None = Field(default=None, description="ST 2022-5 FEC. Set it at both ends.")
    reorder_wait: Duration = Field(default=0.002, description="Jitter buffer: the wait for a missing packet.")
    path_skew: Duration = Field(default=0.010, description="Added to it with two paths.")
    colour_from: Annotated[str, choice("stream", "profile")] = Field(
        default="stream",
        description="Whose colorimetry wins in a conflict.",
    )
    rtcp: bool = Field(
        default=True,
        description="Sender reports and TDC refresh requests.",
    )
    ipmx: bool = Field(default=False, description="Send as an IPMX device.")
    ptp: Annotated[str, parsed(_parse_grandmaster)] | None = Field(
        default=None,
        description='Without ptp4l: GRANDMASTER:DOMAIN, or "traceable".',
    )
    ptp4l: Line | None = Field(default=None, description="ptp4l's socket. Default: searched in /var/run.")
    system_clock: Annotated[str, choice("utc", "tai")] = Field(
        default="utc", description="The system clock's timescale."
    )

    @field_validator("reorder_wait", "path_skew")
    @classmethod
    def _short_enough(cls, seconds: float) -> float:
        if seconds > 0.5:
            raise ValueError("must be at most 500 ms.")
        return seconds

    @model_validator(mode="after")
    def _routes_work(self) -> Self:
        first, second = self.routes[0], self.routes[-1]
        if self.secondary and self.destination.port and dict(first) == dict(second):
            raise ValueError("both paths are the same. Give secondary another destination or interface.")
        if self.over_srt != isinstance(second.destination, SrtAddress):
            raise ValueError("one path is SRT and the other is not. Use the same for both.")
        if self.over_srt:
            self._suits_srt()
        if self.fec and max(route.destination.port for route in self.routes) > 65531:
            raise ValueError("FEC uses the ports two and four above the stream's. Choose a port below 65532.")
        return self

    @model_validator(mode="after")
    def _suits_ipmx(self) -> Self:
        ports = [route.destination.port for route in self.routes]
        if self.ipmx and any(port % 2 or 0 < port <= 1024 for port in ports):
            raise ValueError("IPMX needs an even port above 1024. Choose one such as 5004.")
        if self.ipmx and self.payload_size > _STANDARD_PAYLOAD:
            raise ValueError(f"IPMX has no jumbo frames. Set payload_size to {_STANDARD_PAYLOAD} or less.")
        return self

    def _suits_srt(self) -> None:
        if self.fec:
            raise ValueError("SRT repairs loss by itself. Leave out rtp.fec.")
        if self.ipmx:
            raise ValueError("IPMX is not carried over SRT. Leave out rtp.ipmx.")
        if self.payload_size > _SRT_PAYLOAD:
            raise ValueError(f"SRT takes a payload_size of at most {_SRT_PAYLOAD}.")
        if self.payload_type in (AUDIO_TYPE, ANCILLARY_TYPE):
            raise ValueError(f"over SRT, payload type {self.payload_type} is not for video. Choose another.")

    @property
    def over_srt(self) -> bool:
        return isinstance(self.destination, SrtAddress)

    @property
    def routes(self) -> list[Route]:
        first = Route(destination=self.destination, source=self.source, interface=self.interface)
        return [first, self.secondary] if self.secondary else [first]

    @property
    def matrix(self) -> tuple[int, int, bool] | None:
        return (self.fec.columns, self.fec.rows, self.fec.row_parity) if self.fec else None

    def with_destinations(self, addresses: list[Address]) -> Self:
        """A copy with as many paths as there are addresses."""
        second = None
        if len(addresses) > 1:
            second = (self.secondary or Route(destination=addresses[1])).moved_to(addresses[1])
        return self.replace(secondary=None).moved_to(addresses[0]).replace(secondary=second)

    def traffic(self, codestream_bytes: int, slices: int) -> transport.Traffic:
        """What one picture puts on each path."""
        return transport.traffic(
            codestream_bytes, slices, self.payload_size, self.packet_mode == "slice", self.matrix
        )

"""The streams that travel beside a link's video, to the same hosts on other ports."""

from typing import Annotated, ClassVar, Self

from pydantic import Field, field_validator, model_validator

from xsgate.gateway.profile.rtp import Route, Rtp
from xsgate.gateway.profile.values import Duration, Endpoint, Line, Section, choice, parsed

_SAMPLES_A_PACKET = {0.001: 48, 0.000125: 6}
_RTP_HEADER = 12
MAX_RELAYED_CHANNELS = 64
_MOST_IN_A_LONG_PACKET = 8  # channels; ST 2110-30 has more only in packets of 125 us


def _parse_paths(text: str) -> str:
    if not 1 <= len(paths := text.split()) <= 2:
        raise ValueError("a stream has one path or two.")
    return " ".join(Route.parse(path).text for path in paths)


class EssenceKeys(Section):
    """The keys that audio and ancillary data share."""

    PORT_STEP: ClassVar[int]

    destination: Endpoint | None = Field(
        default=None,
        description="Default: the video's port plus 10 (audio) or 20 (ancillary).",
    )
    secondary: Endpoint | None = Field(default=None, description="The same for the redundant path.")
    paths: Annotated[str, parsed(_parse_paths)] | None = Field(
        default=None,
        description="Instead, one or two independent paths: HOST:PORT?source=ADDRESS&interface=NAME.",
    )
    input: Line | None = Field(
        default=None,
        description="Stream to pass through: an SDP file or HOST:PORT.",
    )
    output: Line | None = Field(default=None, description="HOST:PORT to which the receiver forwards it.")

    def routes(self, rtp: Rtp) -> list[Route]:
        """The video's paths, with this stream's addresses."""
        if self.paths and not rtp.over_srt:
            return list(map(Route.parse, self.paths.split()))
        routes = []
        for route, own in zip(rtp.routes, (self.destination, self.secondary), strict=False):
            beside = route.destination.beside(self.PORT_STEP)
            routes.append(route.replace(destination=beside if rtp.over_srt else own or beside))
        return routes


class Audio(EssenceKeys):
    """Audio at 48 kHz (ST 2110-30). Without an input of its own, it is the audio of the link's input."""

    PORT_STEP = 10

    channels: int = Field(
        default=2,
        ge=1,
        le=MAX_RELAYED_CHANNELS,
        description="Up to 16, or 64 in pass-through.",
    )
    encoding: Annotated[str, choice("L24", "L16")] = Field(default="L24", description="Sample format.")
    packet_time: Duration = Field(default=0.001, description="1 ms, or 125 us (required above 8 channels).")

    @field_validator("packet_time")
    @classmethod
    def _standard_time(cls, seconds: float) -> float:
        if seconds not in _SAMPLES_A_PACKET:
            raise ValueError("must be 1 ms or 125 us.")
        return seconds

    @model_validator(mode="after")
    def _fit_packets(self) -> Self:
        if self.channels > _MOST_IN_A_LONG_PACKET:
            if "packet_time" in self.model_fields_set and self.packet_samples > 6:
                raise ValueError(f"{self.channels} channels need short packets. Set audio.packet_time=125us.")
            self.__dict__["packet_time"] = 0.000125  # not in model_fields_set, so that it follows a change
        return self

    @property
    def bits(self) -> int:
        return int(self.encoding[1:])

    @property
    def packet_samples(self) -> int:
        return _SAMPLES_A_PACKET[self.packet_time]

    def traffic(self) -> tuple[int, int]:
        """Packets, and bytes of UDP payload, in a second on each path."""
        packets = round(1 / self.packet_time)
        return packets, packets * (_RTP_HEADER + self.packet_samples * self.channels * self.bits // 8)


class Ancillary(EssenceKeys):
    """Ancillary data (ST 2110-40), passed through unchanged."""

    PORT_STEP = 20

"""What a session description says. A field is None where the description is silent."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction

AUDIO_ENCODINGS = ("L24", "L16")


class SdpError(ValueError):
    """A description that cannot be used. The message names the line and the cause."""


@dataclass(frozen=True)
class Path:
    """Where one copy of a stream is sent."""

    address: str
    port: int
    ttl: int | None = None
    sources: tuple[str, ...] = ()  # the only senders to accept (RFC 4570); empty for any
    reference_clock: str | None = None  # to write in place of the stream's, as each interface has its own MAC


@dataclass(frozen=True)
class Video:
    """The format parameters of RFC 9134 and ST 2110-20, in their own spelling."""

    width: int | None = None
    height: int | None = None  # of the frame, also when interlaced
    rate: Fraction | None = None  # frames, not fields, per second
    scan: str = "progressive"  # or "interlaced" or "psf"
    sampling: str | None = None
    depth: int | None = None
    colorimetry: str | None = None
    tcs: str | None = None
    range: str | None = None
    sender_type: str | None = None  # TP
    packet_mode: int | None = None
    in_order: bool = True  # transmode
    profile: str | None = None
    level: str | None = None
    sublevel: str | None = None
    fbblevel: str | None = None


@dataclass(frozen=True)
class Stream:
    """One RTP stream. With two paths it is an ST 2022-7 pair."""

    encoding: str  # "jxsv", "raw", "L24", "L16", "smpte291", "MP2T", or another as the description spells it
    payload_type: int
    paths: tuple[Path, ...]
    video: Video | None = None
    clock_rate: int = 90000
    channels: int = 1
    packet_time: float | None = None  # milliseconds
    kbps: int | None = None
    reference_clock: str | None = None
    media_clock: str | None = "direct=0"
    extra: Mapping[str, str | None] = field(default_factory=dict)  # other parameters; None for a bare word

    @property
    def clock_offset(self) -> int:
        """Ticks by which the timestamps are ahead of the reference clock (RFC 7273)."""
        found = re.search(r"\bdirect ?= ?([0-9]{1,20})", self.media_clock or "", re.IGNORECASE)
        return int(found[1]) % 2**32 if found else 0

    @property
    def follows_reference(self) -> bool:
        """False if the timestamps run on a clock of their own, as with mediaclk:sender."""
        said = (self.media_clock or "direct").lower()
        rate = re.search(r"rate=([0-9]+)/([0-9]+)", said)
        return "direct" in said and (not rate or rate[1] == rate[2])

    def parameter(self, name: str) -> str | None:
        """The value of one of the other parameters, in whatever letter case it was named."""
        return next((value for key, value in self.extra.items() if key.lower() == name.lower()), None)


@dataclass(frozen=True)
class Session:
    streams: tuple[Stream, ...]
    name: str = "xsgate"
    origin: str = "127.0.0.1"
    id: int = 0
    version: int = 0
    notes: tuple[str, ...] = field(default=(), compare=False)  # deviations that reading let pass

    def find(self, *encodings: str) -> Stream | None:
        """The first stream that has one of these encodings."""
        return next((stream for stream in self.streams if stream.encoding in encodings), None)

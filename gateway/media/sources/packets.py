"""What comes out of any container: pictures and audio, still coded, with their times in seconds."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, Generic, TypeAlias, TypeVar

import av

Packet: TypeAlias = "av.Packet[Any]"
Content = TypeVar("Content")


@dataclass
class Coded(Generic[Content]):
    """A picture."""

    content: Content
    size: int
    time: Fraction | None  # when it is shown
    order: Fraction | None  # when it is decoded; unlike the other, this never falls in an unbroken stream
    duration: Fraction
    key: bool = True
    hidden: bool = False  # decoded only for the sake of others


@dataclass
class AudioPacket:
    decoder: av.AudioCodecContext
    packet: Packet
    track: int = 0  # its place among the tracks that make up the channels
    widths: tuple[int, ...] = (2,)  # the channels of each of those
    shift: Fraction = Fraction(0)  # from its timestamps to the timeline

    @property
    def size(self) -> int:
        return self.packet.size


class Restart:
    """The container is read again from its start."""


Item: TypeAlias = Coded[Content] | AudioPacket | Restart

"""What every source and sink has in common. Their calls block; the gateway gives them threads."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from types import MappingProxyType
from typing import IO, Any, Self

import numpy as np
from numpy.typing import NDArray

from xsgate.gateway import _native
from xsgate.gateway.errors import UserError
from xsgate.gateway.profile import Profile, Video
from xsgate.gateway.profile.tracks import Tracks
from xsgate.transport import sdp
from xsgate.transport.timecode import Timecode

Notify = Callable[[str], None]
Planes = Sequence[NDArray[Any]]
Samples = NDArray[np.int32]  # of audio: a row for each instant and a column for each channel

# A source may use a frame's memory again after this many further reads.
FRAMES_KEPT = 7

# Fills in what neither a source nor a profile says.
DEFAULT_VIDEO = Video.model_validate("1080p60")


class SilenceError(UserError):
    """Nothing arrives at a live source's address."""


def ignore(message: str) -> None:
    """A Notify for callers with nobody to tell."""


@dataclass(frozen=True)
class Frame:
    """A frame as samples, as codestreams, or as both."""

    video: Video
    planes: Planes = ()  # of the whole frame, with its fields woven; RGB in that order
    codestreams: Sequence[bytes] = ()  # one, or the two fields in the order of time
    index: int = 0  # counts frames; a gap means that some were lost
    timestamp: int | None = None  # RTP, of a frame that was received
    audio: Samples | None = None  # ends with the frame; after lost frames it covers their time too
    timecode: Timecode | None = None
    damaged_slices: tuple[int, ...] = ()  # of a frame that was received and decoded
    completed: float | None = None  # when a received frame was whole, by time.monotonic()
    waited: float = 0.0  # seconds for which a live source has kept it
    # With temporal coding (TDC), a frame needs those before it.
    after_gap: bool = False  # some of them are missing
    recovering: bool = False  # its planes still show that
    alone: Callable[[], Sequence[bytes]] | None = None  # makes codestreams of it that need none


@dataclass(frozen=True)
class RawLayout:
    """What a file of bare samples cannot say about itself, as users type it."""

    size: str
    pixel_format: str


@dataclass(frozen=True)
class Options:
    """What a source or a sink is opened with."""

    profile: Profile | None = None
    raw: RawLayout | None = None
    loop: bool = False
    overwrite: bool = False
    notify: Notify = ignore
    lines: bool = False  # the caller is a link, so it can use a LineSource or a LineSink
    stream: IO[bytes] | None = None  # a transport stream for FFmpeg, from a socket of our own
    tracks: Tracks = field(default_factory=Tracks)


class _Opened(ABC):
    def report(self) -> dict[str, Any]:
        """What to add to the link's report."""
        return {}

    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()


class Source(_Opened):
    """An input. Each is a FrameSource, a CodestreamSource or a LineSource."""

    video: Video
    live = False  # sets the pace itself
    paced = False  # not live, as it can be made to wait, yet it may deliver its frames in real time
    channels = 0  # of its audio
    sdp_parameters: Mapping[str, str | None] = MappingProxyType({})  # to add to the link's a=fmtp
    stamped_by: sdp.Stream | None = None  # the stream whose timestamps the link passes on

    def carry_audio(self, channels: int) -> None:
        """Asks for frames with this many channels of audio, if the source has any."""

    def convert_to(self, video: Video) -> bool:
        """Asks for another format, before the first frame is read. False if the source cannot convert."""
        return False


class Reader(Source):
    """A source of whole frames, whether as planes or as codestreams."""

    frames: int | None = None  # how many there are, where that is known

    @abstractmethod
    def read(self) -> Frame | None:
        """The next frame, or None at the end. A live source waits for it."""

    def __iter__(self) -> Iterator[Frame]:
        return iter(self.read, None)


class FrameSource(Reader):
    """Its frames have planes, which the caller must not write to."""


class CodestreamSource(Reader):
    """Its frames have codestreams, which are passed through without re-encoding."""


class LineSource(Source):
    """Its lines go straight to a link's encoder, and never pass through Python."""

    live = True
    has_slate = True  # that stands in while it is silent
    lines: _native.LineSource

    def faults(self) -> Mapping[str, int]:
        """Counts that never fall, each under the warning to give when it rises. "{}" stands for the rise."""
        return {}

    def check_end(self) -> None:
        """Raises the reason, if it has ended badly."""


class CodedLineSource(LineSource):
    """Its lines hold codestreams, whose bytes go straight to a link's packetizer."""

    live = False  # its audio has the time of its pictures, and needs no following
    has_slate = False
    header: bytes  # of its codestreams
    picture_bytes: int

    @abstractmethod
    def follow_format(self) -> bool:
        """Brings `video`, `header` and `picture_bytes` up to date. True if they have changed."""

    @abstractmethod
    def set_boxes(self, boxes: bytes) -> None: ...

    @abstractmethod
    def take_audio(self) -> list[tuple[Samples, int]]:
        """The audio that has come, in runs, each with the time at which it was due."""


class Sink(_Opened):
    """An output. Each is a FrameSink, a CodestreamSink or a LineSink, or takes nothing at all.

    Opening one changes nothing that exists: a file is made or emptied only by the first frame.
    """

    takes_audio = False

    @property
    def ended(self) -> bool:
        """Whether its user wants no more, which ends the link."""
        return False

    def no_signal(self, cause: str) -> None:
        """Called again and again while a link has no pictures for it."""

    def begin(self, profile: Profile) -> None:
        """Called each time that a link really starts with it, for what must not wait for a frame."""

    def follow_clock(self, stream: sdp.Stream) -> None:
        """Tells a sink that passes timestamps on which stream they are from."""


class Writer(Sink):
    """A sink of whole frames, whether as planes or as codestreams."""

    still = False  # makes a file of each frame
    one_format = False  # can neither follow nor convert a change of format
    held_back = 0  # frames that it has taken, but stores only when the next comes
    longest_gap: float | None = None  # seconds of lost frames through which it can keep time

    @abstractmethod
    def write(self, frame: Frame) -> None:
        """Takes a frame, and keeps no hold on its planes. The first one gives the sink its format."""


class FrameSink(Writer):
    """Wants each frame's planes."""


class CodestreamSink(Writer):
    """Wants each frame's codestreams."""


class LineSink(Sink):
    """Gets a link's lines as they are decoded, without their passing through Python."""

    lines: _native.LineSink

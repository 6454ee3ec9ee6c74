"""What every codec under test has in common."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from xsgate.gateway.lab.colour import recast
from xsgate.gateway.media import Frame
from xsgate.gateway.profile import Video


class CodingError(Exception):
    """A codec cannot give this point. The run goes on without it."""


@dataclass(frozen=True)
class Coded:
    frame: Frame
    bits: float
    setting: float | None = None  # what a search for the rate arrived at


@dataclass(frozen=True)
class Generation:
    frames: list[Frame]
    bpp: float


@dataclass(frozen=True)
class Coder(ABC):
    """A frozen dataclass, since its repr names its results in the cache and workers get it by pickle."""

    name: str

    @property
    def origin(self) -> str:
        """The command or folder that a codec from elsewhere stands for."""
        return ""

    def working_format(self, video: Video) -> Video:
        """The nearest format that the codec takes."""
        return video

    def identity(self, picture: str) -> str:
        """Changes whenever the results for the picture may."""
        return repr(self)

    @abstractmethod
    def generations(
        self, picture: str, frames: Sequence[Frame], bpp: float, count: int
    ) -> Iterator[Generation]:
        """The frames as decoded after each of up to `count` generations, in their own format."""


class FrameCoder(Coder):
    """A codec that can be run, on one frame at a time."""

    @abstractmethod
    def code(self, frame: Frame, bpp: float, setting: float | None = None) -> Coded:
        """Encodes and decodes one frame, near the rate. `setting` is that of the generation before."""

    def code_clip(self, before: Sequence[Coded], bpp: float) -> list[Coded]:
        return [self.code(last.frame, bpp, last.setting) for last in before]

    def generations(
        self, picture: str, frames: Sequence[Frame], bpp: float, count: int
    ) -> Iterator[Generation]:
        """Codes the frames again and again, as a chain of links would."""
        video = frames[0].video
        working = self.working_format(video)
        coded = [Coded(recast(frame, working), 0) for frame in frames]
        for _ in range(count):
            coded = self.code_clip(coded, bpp)
            rate = sum(each.bits for each in coded) / (len(coded) * video.width * video.height)
            yield Generation([recast(each.frame, video) for each in coded], rate)


def nearest_format(video: Video, samplings: Sequence[str], depths: Sequence[int]) -> Video:
    """The least of the YCbCr formats on offer that loses nothing, or else the greatest."""
    sampling, depth = ("4:4:4", video.depth + 2) if video.rgb else (video.sampling, video.depth)
    return video.replace(
        sampling=min((each for each in samplings if each >= sampling), default=max(samplings)),
        depth=min((each for each in depths if each >= depth), default=max(depths)),
        range="narrow" if video.rgb else video.range,
        scan="progressive",
    )

"""Our own codec, by profile family."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from xsgate import codec
from xsgate.gateway.lab.coders.base import Coded, CodingError, FrameCoder, nearest_format
from xsgate.gateway.media import Frame
from xsgate.gateway.profile import Video

# Each family's profiles, the smallest first.
FAMILIES = {
    "high": ("High444.12", "High420.12"),
    "main": ("Main422.10", "Main444.12", "Main420.12"),
    "light": ("Light422.10", "Light444.12"),
    "light-subline": ("Light-Subline422.10",),
    "tdc": ("TDC444.12",),
}


@dataclass(frozen=True)
class JpegXs(FrameCoder):
    family: str
    settings: tuple[tuple[str, Any], ...] = ()

    def working_format(self, video: Video) -> Video:
        if self._profile(video):
            return video
        if self.family == "light-subline":
            return nearest_format(video, ["4:2:2"], [8, 10])
        shallower = video.replace(depth=10 if video.depth <= 10 else 12)
        return (
            shallower if self._profile(shallower) else nearest_format(video, ["4:2:2", "4:4:4"], [8, 10, 12])
        )

    def code(self, frame: Frame, bpp: float, setting: float | None = None) -> Coded:
        video = frame.video
        profile = self._profile(video) or FAMILIES[self.family][0]
        try:
            data = codec.encode(
                frame.planes,
                depth=video.depth,
                bpp=bpp,
                rgb=video.rgb,
                profile=profile,
                **dict(self.settings),
            )
        except ValueError as error:
            raise CodingError(str(error)) from None
        return Coded(Frame(video, codec.decode(data).planes), 8 * len(data))

    def code_clip(self, before: Sequence[Coded], bpp: float) -> list[Coded]:
        if self.family != "tdc":
            return super().code_clip(before, bpp)
        video, decoder = before[0].frame.video, codec.Decoder()
        try:
            encoder = codec.Encoder(video.format, bpp=bpp, profile=FAMILIES["tdc"][0], **dict(self.settings))
            stream = [encoder.push(each.frame.planes) for each in before]
        except ValueError as error:
            raise CodingError(str(error)) from None
        return [Coded(Frame(video, decoder.decode(data).planes), 8 * len(data)) for data in stream]

    def _profile(self, video: Video) -> str | None:
        for profile in FAMILIES[self.family]:
            try:
                codec.plan(video.replace(size="256x256").format, profile=profile)
            except ValueError:
                continue
            return profile
        return None

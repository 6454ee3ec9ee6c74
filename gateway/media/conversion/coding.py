"""Codes and decodes whole frames, for files. Links work slice by slice instead."""

from dataclasses import replace
from typing import Any

from xsgate import codec
from xsgate.gateway import capacity, planning
from xsgate.gateway.errors import UserError
from xsgate.gateway.media.base import Frame, Planes
from xsgate.gateway.media.conversion import colour, fields
from xsgate.gateway.media.conversion.converter import Converter, to_av
from xsgate.gateway.profile import Profile


class FrameEncoder:
    """Gives frames the codestreams that a profile asks for, converting them first if need be."""

    def __init__(self, profile: Profile, bayer: str | None = None) -> None:
        self.bayer = bayer
        self._video = profile.video
        self._settings: dict[str, Any] = planning.encoder_settings(profile, bayer) | {
            "threads": capacity.most_threads(profile)
        }
        self._converter = Converter()
        planning.plan(profile, bayer)

    def encode(self, frame: Frame) -> Frame:
        video, planes = self._video, frame.planes
        if colour.differs(frame.video, video):
            planes = self._convert(frame)
        try:
            codestreams = [
                codec.encode(
                    list(picture), depth=video.depth, rgb=video.rgb, bayer=self.bayer, **self._settings
                )
                for picture in fields.split(planes, video)
            ]
        except ValueError as error:
            raise UserError(f"Frame {frame.index + 1}: {error}") from None
        return replace(frame, video=video, planes=planes, codestreams=codestreams)

    def _convert(self, frame: Frame) -> Planes:
        source, target = frame.video, self._video
        if source.fields == 1 or target.fields == 1:
            return self._converter.conform(to_av(frame.planes, source), source, target)
        # Field by field, or scaling would blend two moments.
        one, other = (
            v.replace(size=f"{v.width}x{v.height // 2}", scan="progressive") for v in (source, target)
        )
        pictures = [
            self._converter.conform(to_av(field, one), one, other)
            for field in fields.split(frame.planes, source)
        ]
        return fields.weave(pictures, target)


def decode_frame(frame: Frame, threads: int = 1, scale: int = 1) -> Frame:
    """The frame with its planes, at a half or a quarter of its size if `scale` is 2 or 4."""
    try:
        pictures = [codec.decode(data, threads=threads, scale=scale) for data in frame.codestreams]
    except ValueError as error:
        raise UserError(f"Frame {frame.index + 1}: {error}") from None
    video = frame.video
    if scale > 1:
        rows, columns = pictures[0].planes[0].shape
        video = video.replace(size=f"{columns}x{rows * video.fields}")
    return replace(frame, video=video, planes=fields.weave([picture.planes for picture in pictures], video))

"""Codes and decodes whole frames, for files. Links work slice by slice instead."""

from dataclasses import replace

from xsgate import codec
from xsgate.codec.header_writer import with_size
from xsgate.gateway import capacity, planning
from xsgate.gateway.errors import UserError
from xsgate.gateway.media import mending
from xsgate.gateway.media.base import Frame, Notify, Planes
from xsgate.gateway.media.conversion import colour, fields
from xsgate.gateway.media.conversion.converter import Converter, to_av
from xsgate.gateway.profile import Profile


class FrameEncoder:
    """Gives frames the codestreams that a profile asks for, converting them first if need be."""

    def __init__(self, profile: Profile, bayer: str | None = None) -> None:
        self.bayer = bayer
        self._video = profile.video
        self._converter = Converter()
        format, settings = planning.plan(profile, bayer).format, planning.encoder_settings(profile, bayer)
        self._encoders = [
            codec.Encoder(format, threads=capacity.most_threads(profile), **settings)
            for _ in range(self._video.fields)
        ]

    def encode(self, frame: Frame) -> Frame:
        video, planes = self._video, frame.planes
        if colour.differs(frame.video, video):
            planes = self._convert(frame)
        try:
            pictures = zip(self._encoders, fields.split(planes, video), strict=True)
            codestreams = [with_size(encoder.push(picture)) for encoder, picture in pictures]
        except ValueError as error:
            raise UserError(f"Frame {frame.index + 1}: {error}") from None
        return replace(frame, video=video, planes=planes, codestreams=codestreams, after_gap=False)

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


class FrameDecoder:
    """Gives the frames of one stream their planes, at 1/scale of their size."""

    def __init__(self, threads: int = 1, scale: int = 1, notify: Notify = lambda message: None) -> None:
        self._scale, self._notify = scale, notify
        self._decoders = [codec.Decoder(threads=threads, scale=scale) for _ in range(2)]
        self._recovering = False

    def decode(self, frame: Frame) -> Frame:
        decoders = self._decoders[: len(frame.codestreams)]
        if mending.depends_on_a_gap(frame):
            for decoder in decoders:
                decoder.reset()
        try:
            pictures = [each.decode(data) for each, data in zip(decoders, frame.codestreams, strict=True)]
        except ValueError as error:
            raise UserError(f"Frame {frame.index + 1}: {error}") from None
        recovering = any(decoder.recovering for decoder in decoders)
        if recovering and not self._recovering:
            self._notify(
                f"From frame {frame.index + 1} the picture is wrong until it has been refreshed: "
                "it is predicted from frames that are missing (TDC)."
            )
        elif self._recovering and not recovering:
            self._notify(f"From frame {frame.index + 1} the picture is exact.")
        self._recovering, video = recovering, frame.video
        if self._scale > 1:
            rows, columns = pictures[0].planes[0].shape
            video = video.replace(size=f"{columns}x{rows * video.fields}")
        planes = fields.weave([picture.planes for picture in pictures], video)
        return replace(frame, video=video, planes=planes, recovering=recovering)

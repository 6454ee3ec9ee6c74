"""Converts pictures between sizes, samplings, depths and colour spaces."""

from fractions import Fraction
from functools import cache
from typing import Any

import av
import numpy as np
from av.video.reformatter import Colorspace, Interpolation, VideoReformatter
from numpy.typing import NDArray

from xsgate import codec
from xsgate.gateway.errors import UserError
from xsgate.gateway.media.base import Planes
from xsgate.gateway.media.conversion import colour, matrix, regrade
from xsgate.gateway.profile import Video
from xsgate.gateway.profile.values import Size

_MATRICES = {1: Colorspace.ITU709, 6: Colorspace.ITU601, 9: Colorspace.BT2020}
_EXACT = Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT | Interpolation.FULL_CHR_H_INP


def pixel_format(video: Video) -> str:
    try:
        return codec.pixel_format(video.format)
    except ValueError:
        raise UserError(
            f"FFmpeg has no pixel format for {video.sampling} at {video.depth} bits. "
            "Use a raw file, or a depth of 8, 10, 12 or 16."
        ) from None


def to_av(planes: Planes, video: Video) -> av.VideoFrame:
    """A tagged frame. FFmpeg takes all RGB and grey as full range, so narrow range is stretched first."""
    pixel_format(video)
    if _needs_table(video):
        planes = _change_range(planes, video.depth, narrow=False)
    frame = codec.to_video_frame(codec.Picture(list(planes), video.depth, video.rgb))
    colour.tag(frame, video)
    return frame


class Converter:
    """Keeps the scaler's tables from one frame to the next."""

    def __init__(self) -> None:
        self._scalers = VideoReformatter(), VideoReformatter()

    def reformat(
        self,
        frame: av.VideoFrame,
        source: Video,
        target: Video,
        format: str,
        space: colour.Space | None = None,
    ) -> av.VideoFrame:
        """Converts a frame that holds `source` to the size and colour of `target`, in a pixel format.

        `space` is what its samples mean, where `source` cannot say that.
        """
        space = space or colour.space(source)
        regrades = _regrades(space, target)
        if not regrades and not _needs_own_matrix(source, target):
            return self._scale(0, frame, source, target, format, space.matrix)
        before, after = _unsampled(source, target.size), _unsampled(target, target.size)
        whole = self._scale(0, frame, source, before, pixel_format(before), colour.matrix(source))
        convert = regrade.convert if regrades else matrix.convert
        converted = to_av(convert(codec.from_video_frame(whole).planes, before, space, after), after)
        return self._scale(1, converted, after, target, format, colour.matrix(after))

    def _scale(
        self, step: int, frame: av.VideoFrame, source: Video, target: Video, format: str, own_matrix: int
    ) -> av.VideoFrame:
        tags = frame.color_range, frame.colorspace
        frame.color_range, frame.colorspace = colour.sample_range(source), own_matrix
        flags = Interpolation.BILINEAR if source.size == target.size else Interpolation.BICUBIC
        try:
            return self._scalers[step].reformat(
                frame,
                target.width,
                target.height,
                format,
                dst_colorspace=_MATRICES[colour.matrix(target)] if colour.has_chroma(target) else None,
                interpolation=flags | _EXACT if source.rgb or target.rgb else flags,
                dst_color_range=colour.sample_range(target),
                threads=1,
            )
        except av.FFmpegError as error:
            raise UserError(
                f"Cannot convert {colour.name(source)} to {colour.name(target)}: {error.strerror}."
            ) from None
        finally:
            frame.color_range, frame.colorspace = tags  # it may be converted again, for another format

    def conform(
        self,
        frame: av.VideoFrame,
        source: Video,
        target: Video,
        pixel_aspect: Fraction = Fraction(1),
        space: colour.Space | None = None,
    ) -> Planes:
        """The planes of a frame as `target`, between black bars if its shape differs."""
        size = fitted_size(source.size, target.size, pixel_aspect)
        inner = target if size == target.size else target.replace(size=size, scan="progressive")
        planes: Planes = codec.from_video_frame(
            self.reformat(frame, source, inner, pixel_format(target), space)
        ).planes
        # FFmpeg rounds half an odd size up, and JPEG XS down.
        planes = [
            plane[:rows, :columns] for plane, (rows, columns) in zip(planes, inner.format.shapes, strict=True)
        ]
        if _needs_table(target):
            planes = _change_range(planes, target.depth, narrow=True)
        return planes if inner is target else _letterbox(planes, inner, target)


def _regrades(space: colour.Space, target: Video) -> bool:
    """Whether more than a matrix that FFmpeg knows stands between the two."""
    return space.matrix in (colour.YCGCO, colour.ICTCP) or space[1:] != colour.space(target)[1:]


def _needs_own_matrix(source: Video, target: Video) -> bool:
    """FFmpeg puts the white of RGB above 8 bits 0.4% too low, and always makes grey by BT.601."""
    if source.sampling == "4:0:0":
        return False
    if source.rgb and target.rgb and source.depth == target.depth:
        return False
    deep = any(video.rgb and video.depth > 8 for video in (source, target))
    return deep or (source.rgb and target.sampling == "4:0:0")


def _unsampled(video: Video, size: Size) -> Video:
    """A video with chroma at every pixel, and in the range that FFmpeg takes it to have."""
    if not colour.has_chroma(video):
        return video.replace(size=size, range="full")
    return video.replace(size=size, sampling="4:4:4:4" if len(video.format.shapes) == 4 else "4:4:4")


def fitted_size(source: Size, target: Size, pixel_aspect: Fraction = Fraction(1)) -> Size:
    """The largest size within the target's that keeps the source's shape."""
    stretch = Fraction(source.width, source.height) * pixel_aspect / Fraction(target.width, target.height)
    standard_definition = target.width == 720 and target.height in (480, 486, 576)  # 4:3 or 16:9: unknown
    if source == target or standard_definition or abs(stretch - 1) < 0.03:
        return target
    if stretch > 1:
        return Size(target.width, min(target.height, max(2, 2 * round(target.height / stretch / 2))))
    return Size(min(target.width, max(2, 2 * round(target.width * stretch / 2))), target.height)


def black_levels(video: Video) -> list[int]:
    """The value of each plane in opaque black."""
    black = 16 << (video.depth - 8) if video.range == "narrow" else 0
    chroma = black if video.rgb else 1 << (video.depth - 1)
    return [black, chroma, chroma, (1 << video.depth) - 1][: len(video.format.shapes)]


def _letterbox(planes: Planes, inner: Video, target: Video) -> Planes:
    top, left = (target.height - inner.height) // 4 * 2, (target.width - inner.width) // 4 * 2
    whole: Planes = target.format.empty()
    for outer, plane, black in zip(whole, planes, black_levels(target), strict=True):
        row = top if len(outer) == target.height else top // 2
        column = left if outer.shape[1] == target.width else left // 2
        outer[:] = black
        outer[row : row + plane.shape[0], column : column + plane.shape[1]] = plane
    return whole


def _needs_table(video: Video) -> bool:
    return video.range == "narrow" and not colour.has_chroma(video)


def _change_range(planes: Planes, depth: int, narrow: bool) -> Planes:
    table = _range_table(depth, narrow)
    return [*(table.take(plane, mode="clip") for plane in planes[:3]), *planes[3:]]


@cache
def _range_table(depth: int, narrow: bool) -> NDArray[Any]:
    top, black, span = (1 << depth) - 1, 16 << (depth - 8), 219 << (depth - 8)
    values = np.arange(top + 1)
    mapped = black + values * span / top if narrow else (values - black) * top / span
    return np.asarray(mapped.round().clip(0, top), np.uint8 if depth == 8 else np.uint16)

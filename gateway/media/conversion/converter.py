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
from xsgate.gateway.media.conversion import colour, matrix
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

    def reformat(self, frame: av.VideoFrame, source: Video, target: Video, format: str) -> av.VideoFrame:
        """Converts a frame that holds `source` to the size and colour of `target`, in a pixel format."""
        if not _needs_own_matrix(source, target):
            return self._scale(0, frame, source, target, format)
        before, after = _unsampled(source, target.size), _unsampled(target, target.size)
        planes = codec.from_video_frame(self._scale(0, frame, source, before, pixel_format(before))).planes
        return self._scale(1, to_av(matrix.convert(planes, before, after), after), after, target, format)

    def _scale(
        self, step: int, frame: av.VideoFrame, source: Video, target: Video, format: str
    ) -> av.VideoFrame:
        frame.color_range = colour.sample_range(source)
        if frame.colorspace not in (4, 7):  # two old matrices that a Video has no name for
            frame.colorspace = colour.matrix(source)
        regrade = _regrades(source, target)
        if regrade:
            frame.color_primaries, frame.color_trc = colour.primaries(source), colour.transfer(source)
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
                dst_color_trc=colour.transfer(target) if regrade else None,
                dst_color_primaries=colour.primaries(target) if regrade else None,
                threads=1,
            )
        except av.FFmpegError as error:
            raise UserError(
                f"Cannot convert {colour.name(source)} to {colour.name(target)}: {error.strerror}."
            ) from None

    def conform(
        self, frame: av.VideoFrame, source: Video, target: Video, pixel_aspect: Fraction = Fraction(1)
    ) -> Planes:
        """The planes of a frame as `target`, between black bars if its shape differs."""
        size = fitted_size(source, target, pixel_aspect)
        inner = target if size == target.size else target.replace(size=size, scan="progressive")
        planes: Planes = codec.from_video_frame(
            self.reformat(frame, source, inner, pixel_format(target))
        ).planes
        # FFmpeg rounds half an odd size up, and JPEG XS down.
        planes = [
            plane[:rows, :columns] for plane, (rows, columns) in zip(planes, inner.format.shapes, strict=True)
        ]
        if _needs_table(target):
            planes = _change_range(planes, target.depth, narrow=True)
        return planes if inner is target else _letterbox(planes, inner, target)


def _regrades(source: Video, target: Video) -> bool:
    return (colour.is_wide(source), source.transfer) != (colour.is_wide(target), target.transfer)


def _needs_own_matrix(source: Video, target: Video) -> bool:
    """FFmpeg puts the white of RGB above 8 bits 0.4% too low, and always makes grey by BT.601."""
    if _regrades(source, target) or source.sampling == "4:0:0":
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


def fitted_size(source: Video, target: Video, pixel_aspect: Fraction = Fraction(1)) -> Size:
    """The largest size within the target's that keeps the source's shape."""
    stretch = Fraction(source.width, source.height) * pixel_aspect / Fraction(target.width, target.height)
    standard_definition = target.width == 720 and target.height in (480, 486, 576)  # 4:3 or 16:9: unknown
    if source.size == target.size or standard_definition or abs(stretch - 1) < 0.03:
        return target.size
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

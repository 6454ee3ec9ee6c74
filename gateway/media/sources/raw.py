"""Reads bare planes: rows without padding, one byte a sample at 8 bits and two (little endian) above."""

import os
import re
from dataclasses import replace

import av
import numpy as np

from xsgate.gateway.errors import UserError
from xsgate.gateway.media import byte_files
from xsgate.gateway.media.base import (
    DEFAULT_VIDEO,
    FRAMES_KEPT,
    Frame,
    FrameSource,
    Options,
    Planes,
    RawLayout,
)
from xsgate.gateway.media.conversion import colour
from xsgate.gateway.media.conversion.converter import pixel_format
from xsgate.gateway.media.sources.mapped_file import MappedFile
from xsgate.gateway.media.sources.selection import telling_once
from xsgate.gateway.profile import Profile, Video
from xsgate.gateway.profile.values import parse_size, shown
from xsgate.transport.mpegts.tables import stride_of

_CONTAINER_MARKS = (b"YUV4", b"nut/", b"\x1aE\xdf\xa3")
_LEAST_BYTES_MAPPED = 1 << 19  # in a frame


def is_described(name: str, options: Options) -> bool:
    """Whether an input is bare samples though its suffix does not say so."""
    if options.raw:
        return True
    if name != "-" or not options.profile:
        return False
    start = byte_files.first_bytes(name, 1100)
    return start[:4] not in _CONTAINER_MARKS and not stride_of(start)


def open_raw(name: str, options: Options) -> FrameSource:
    if options.raw is None:
        if options.profile is None:
            raise UserError(
                f"{name} does not say its format. Give a profile, or to encode it "
                "--size and --pix-fmt (such as 1920x1080 and yuv422p10le)."
            )
        return RawSource(name, options.profile.video, options)
    video, in_order = _described_video(
        options.raw, options.profile.video if options.profile else DEFAULT_VIDEO
    )
    if in_order:
        return RawSource(name, video, options)
    from xsgate.gateway.media.sources.ffmpeg import FfmpegSource

    return FfmpegSource(name, replace(options, profile=Profile(video=video)))


def _described_video(raw: RawLayout, rest: Video) -> tuple[Video, bool]:
    """The video that a layout describes, and whether its planes lie as in a codestream."""
    try:
        size = parse_size(raw.size)
    except ValueError as error:
        raise UserError(f"--size: {error}") from None
    # "rgba" alone is FFmpeg's packed format.
    if match := re.fullmatch(r"(?!rgba$)(rgba?)p?(8|9|1[0-6])?(?:le)?", raw.pixel_format.lower()):
        return rest.replace(size=size, sampling=match[1], depth=int(match[2] or 8)), True
    try:
        format = av.VideoFormat(raw.pixel_format.lower())
    except ValueError:
        raise UserError(
            f"--pix-fmt: there is no {shown(raw.pixel_format)}. Use an FFmpeg name such as yuv422p10le, "
            "or rgb8, rgb10 or rgb12 for planes of red, green and blue."
        ) from None
    video = rest.replace(size=size, **colour.layout(format))
    even = size.width % 2 == size.height % 2 == 0  # FFmpeg rounds half an odd size up
    return video, even and not video.rgb and format.name == pixel_format(video)


class RawSource(FrameSource):
    def __init__(self, name: str, video: Video, options: Options) -> None:
        self.video = video
        self._name, self._tell = name, telling_once(name, options.notify)
        self._file = byte_files.open_input(name)
        self._ring: list[Planes] = []
        self._mapped: MappedFile | None = None
        self._index = 0
        self._frame_bytes = np.dtype(video.format.dtype).itemsize * sum(r * c for r, c in video.format.shapes)
        size = byte_files.size_of(self._file)
        self._loop = options.loop and size is not None
        if size is not None:
            self.frames = None if self._loop else size // self._frame_bytes
            if size < self._frame_bytes:
                self.close()
                raise self._misfit(f"has {size} bytes, which is less than a frame")
            if size % self._frame_bytes:
                self._tell_cut()
            if options.lines and self._frame_bytes >= _LEAST_BYTES_MAPPED:
                self._mapped = MappedFile(self._file, size, self._loop)

    def _misfit(self, fault: str) -> UserError:
        video = self.video
        return UserError(
            f"{self._name} {fault}: {video.size} {video.sampling} {video.depth}-bit takes "
            f"{self._frame_bytes} bytes per frame. Check the size, sampling and depth."
        )

    def _tell_cut(self) -> None:
        self._tell(
            f"it ends inside a frame of {self._frame_bytes} bytes, and is played up to its last whole one. "
            "If it was not cut short, check the size, sampling and depth."
        )

    def read(self) -> Frame | None:
        if self._loop and self._file.tell() + self._frame_bytes > (byte_files.size_of(self._file) or 0):
            self._file.seek(0)
        if not (planes := self._map_planes() or self._read_planes()):
            return None
        # A wrong format nearly always shows in the first frame, and looking at every one would cost time.
        if self._index == 0 and (peak := max(int(plane.max()) for plane in planes)) >> self.video.depth:
            raise self._misfit(f"holds the sample {peak}, which is above {self.video.depth} bits")
        self._index += 1
        return Frame(self.video, planes, index=self._index - 1)

    def _map_planes(self) -> Planes:
        view = self._mapped and self._mapped.view(self._file.tell(), self._frame_bytes)
        if not view:
            return ()
        self._file.seek(self._frame_bytes, os.SEEK_CUR)
        format, offset = self.video.format, 0
        planes = []
        for shape in format.shapes:
            planes.append(np.ndarray(shape, format.dtype, view, offset))
            offset += planes[-1].nbytes
        return planes

    def _read_planes(self) -> Planes:
        planes = self._ring.pop(0) if len(self._ring) > FRAMES_KEPT else self.video.format.empty()
        self._ring.append(planes)
        count = sum(self._file.readinto(plane.data.cast("B")) for plane in planes)
        if 0 < count < self._frame_bytes:
            if not self._index:
                raise self._misfit(f"ends {count} bytes into its first frame")
            self._tell_cut()
        return planes if count == self._frame_bytes else ()

    def close(self) -> None:
        if self._mapped:
            self._mapped.close()
        self._file.close()

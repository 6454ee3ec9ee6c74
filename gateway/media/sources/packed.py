"""Reads v210 and UYVY, as capture cards give them. In a link the lines never pass through Python."""

import io
import os

import numpy as np

from xsgate.gateway import _native
from xsgate.gateway.errors import UserError
from xsgate.gateway.media import byte_files, packed
from xsgate.gateway.media.base import DEFAULT_VIDEO, Frame, FrameSource, LineSource, Options, Planes, Source
from xsgate.gateway.media.conversion.converter import Converter, to_av
from xsgate.gateway.profile import Video
from xsgate.gateway.profile.values import parse_size
from xsgate.gateway.scheduling import thread_group

# How often the coding thread wakes: more often costs CPU, and less often costs latency.
_STEP_SECONDS = 120e-6


def open_packed(name: str, options: Options) -> Source:
    packing, _ = packed.locate(name)
    video = options.profile.video if options.profile else DEFAULT_VIDEO
    if options.raw:
        try:
            size = parse_size(options.raw.size)
        except ValueError as error:
            raise UserError(f"--size: {error}") from None
        video = video.replace(size=size, sampling="4:2:2", depth=packed.DEPTHS[packing.name])
    elif not options.profile:
        raise UserError(f"{name} does not say its format. Give a profile, or to encode or play it --size.")
    by_lines = options.lines and video.sampling == "4:2:2"
    return (PackedLines if by_lines else PackedFrames)(name, video, options)


class PackedFile:
    """An input of whole packed frames."""

    def __init__(self, name: str, video: Video) -> None:
        self._name, self._video = name, video
        self.packing, path = packed.locate(name)
        self.frame_bytes = packed.frame_bytes(name, self.packing, video.size)
        self.file: io.BufferedReader = byte_files.open_input(path)
        size = byte_files.size_of(self.file)
        self.frames = None if size is None else size // self.frame_bytes
        if size is not None and (size % self.frame_bytes or not size):
            self.file.close()
            raise self.misfit(f"has {size} bytes, which is no whole number of frames")

    def misfit(self, fault: str) -> UserError:
        return UserError(
            f"{self._name} {fault}: {self._video.size} takes {self.frame_bytes} bytes a frame as "
            f"{self.packing.name}. Check the size."
        )


class PackedLines(LineSource):
    lines: _native.PackedInput
    has_slate = False  # a pipe that pauses loses nothing

    def __init__(self, name: str, video: Video, options: Options) -> None:
        self.video, self._name = video, name
        self._input = PackedFile(name, video)
        profile = options.profile
        layout = _native.PackedInputOptions(
            packing=self._input.packing,
            width=video.width,
            height=video.height,
            depth=video.depth,
            rate=video.rate.as_integer_ratio(),
            fields=video.fields,
            bottom_first=video.scan == "interlaced-bff",
            segmented=video.scan == "psf",
            step=4 * max(1, round(_STEP_SECONDS / video.line_period / 4)),
            loop=options.loop,
            may_jump=not (profile and (profile.audio or profile.ancillary)),
        )
        with self._input.file as file:
            self.lines = _native.PackedInput(
                file.fileno(), layout, thread_group(profile.daemon if profile else None)
            )

    def faults(self) -> dict[str, int]:
        return {"The input or the encoder fell behind the frame rate ({} times).": self.lines.stalls}

    def check_end(self) -> None:
        if self.lines.error:
            raise UserError(f"Cannot read {self._name}: {os.strerror(self.lines.error)}.")
        if self.lines.ended and self.lines.spare_bytes:
            raise self._input.misfit(f"ends {self.lines.spare_bytes} bytes into a frame")

    def close(self) -> None:
        self.lines.close()


class PackedFrames(FrameSource):
    def __init__(self, name: str, video: Video, options: Options) -> None:
        self.video = video
        self._input = PackedFile(name, video)
        self._as_packed = packed.as_422(video, self._input.packing)
        self._loop = options.loop and self._input.frames is not None
        self.frames = None if self._loop else self._input.frames
        self._buffer = np.empty(self._input.frame_bytes, np.uint8)
        self._converter = Converter()
        self._index = 0

    def read(self) -> Frame | None:
        file, video = self._input.file, self._as_packed
        if self._loop and not file.peek(1):
            file.seek(0)
        if not (count := file.readinto(self._buffer.data)):
            return None
        if count < len(self._buffer):
            raise self._input.misfit(f"ends {count} bytes into frame {self._index + 1}")
        planes: Planes = video.format.empty()
        _native.unpack_frame(self._input.packing, self._buffer, planes, video.depth)
        if video != self.video:
            planes = self._converter.conform(to_av(planes, video), video, self.video)
        self._index += 1
        return Frame(self.video, planes, index=self._index - 1)

    def close(self) -> None:
        self._input.file.close()

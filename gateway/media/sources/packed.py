"""Reads v210 and UYVY, as capture cards give them. In a link the lines never pass through Python."""

import io
import os
import threading
from collections import deque

import numpy as np
from numpy.typing import NDArray

from xsgate.gateway import _native
from xsgate.gateway.errors import UserError, without_traceback
from xsgate.gateway.media import byte_files, packed
from xsgate.gateway.media.base import DEFAULT_VIDEO, Frame, FrameSource, LineSource, Options, Planes, Source
from xsgate.gateway.media.conversion.converter import Converter, to_av
from xsgate.gateway.media.sources.mapped_file import MappedFile
from xsgate.gateway.planning import lines_a_step
from xsgate.gateway.profile import Profile, Video
from xsgate.gateway.profile.values import parse_size
from xsgate.gateway.scheduling import thread_group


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

    def __init__(self, name: str, video: Video, loop: bool) -> None:
        self._name, self._video = name, video
        self.packing, path = packed.locate(name)
        self.frame_bytes = packed.frame_bytes(name, self.packing, video.size)
        self.file: io.BufferedReader = byte_files.open_input(path)
        size = byte_files.size_of(self.file)
        self.frames = None if size is None else size // self.frame_bytes
        if size is not None and (size % self.frame_bytes or not size):
            self.file.close()
            raise self.misfit(f"has {size} bytes, which is no whole number of frames")
        self.loop = loop and size is not None
        self._mapped = MappedFile(self.file, size, self.loop) if size else None

    def read(self) -> NDArray[np.uint8] | None:
        if self.loop and not self.file.peek(1):
            self.file.seek(0)
        if view := self._mapped and self._mapped.view(self.file.tell(), self.frame_bytes):
            self.file.seek(self.frame_bytes, os.SEEK_CUR)
            return np.frombuffer(view, np.uint8)
        data = self.file.read(self.frame_bytes)
        if 0 < len(data) < self.frame_bytes:
            raise self.misfit(f"ends {len(data)} bytes into a frame")
        return np.frombuffer(data, np.uint8) if data else None

    def close(self) -> None:
        if self._mapped:
            self._mapped.close()
        self.file.close()

    def misfit(self, fault: str) -> UserError:
        return UserError(
            f"{self._name} {fault}: {self._video.size} takes {self.frame_bytes} bytes per frame as "
            f"{self.packing.name}. Check the size."
        )


class PackedLines(LineSource):
    lines: _native.PackedInput
    has_slate = False  # a pipe that pauses loses nothing

    def __init__(self, name: str, video: Video, options: Options) -> None:
        self.video, self._name = video, name
        self._input = PackedFile(name, video, options.loop)
        self._failure: Exception | None = None
        self._in_use: deque[NDArray[np.uint8]] = deque(maxlen=_native.PackedInput.QUEUE_LENGTH)
        profile = options.profile or Profile(video=video)
        layout = _native.PackedInputOptions(
            packing=self._input.packing,
            width=video.width,
            height=video.height,
            depth=video.depth,
            rate=video.rate.as_integer_ratio(),
            fields=video.fields,
            bottom_first=video.scan == "interlaced-bff",
            segmented=video.scan == "psf",
            step=lines_a_step(profile),
            may_jump=not (profile.audio or profile.ancillary),
        )
        pipe = self._input.file.fileno() if self._input.frames is None else -1
        self.lines = _native.PackedInput(pipe, layout, thread_group(profile.daemon))
        if pipe < 0:
            threading.Thread(target=self._push_frames, name="xsgate-source", daemon=True).start()
        else:
            self._input.close()

    def _push_frames(self) -> None:
        try:
            while (frame := self._input.read()) is not None and self.lines.push(frame):
                self._in_use.append(frame)
        except (UserError, OSError) as error:
            self._failure = without_traceback(error)
        finally:
            self.lines.close()
            self._input.close()

    def faults(self) -> dict[str, int]:
        return {"The input or the encoder fell behind the frame rate ({} times).": self.lines.stalls}

    def check_end(self) -> None:
        if self._failure:
            raise self._failure
        if self.lines.error:
            raise UserError(f"Cannot read {self._name}: {os.strerror(self.lines.error)}.")
        if self.lines.ended and self.lines.spare_bytes:
            raise self._input.misfit(f"ends {self.lines.spare_bytes} bytes into a frame")

    def close(self) -> None:
        self.lines.close()
        self._in_use.clear()


class PackedFrames(FrameSource):
    def __init__(self, name: str, video: Video, options: Options) -> None:
        self.video = video
        self._input = PackedFile(name, video, options.loop)
        self._as_packed = packed.as_422(video, self._input.packing)
        self.frames = None if self._input.loop else self._input.frames
        self._converter = Converter()
        self._index = 0

    def read(self) -> Frame | None:
        video = self._as_packed
        if (frame := self._input.read()) is None:
            return None
        planes: Planes = video.format.empty()
        _native.unpack_frame(self._input.packing, frame, planes, video.depth)
        if video != self.video:
            planes = self._converter.conform(to_av(planes, video), video, self.video)
        self._index += 1
        return Frame(self.video, planes, index=self._index - 1)

    def close(self) -> None:
        self._input.close()

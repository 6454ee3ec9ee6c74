"""Writes v210 and UYVY, as playout cards take them. A link's progressive 4:2:2 leaves line by line."""

import os
from typing import Any

from xsgate.gateway import _native
from xsgate.gateway.errors import UserError
from xsgate.gateway.media import byte_files, packed
from xsgate.gateway.media.base import Frame, FrameSink, LineSink, Options
from xsgate.gateway.media.conversion.converter import Converter, to_av
from xsgate.gateway.profile import Video
from xsgate.transport import clock

_LINK_PATIENCE = 5 * clock.SECOND  # at the end of a link, for each frame that its reader has yet to take


class PackedFile:
    """A file or a pipe that is written on a thread of its own."""

    def __init__(self, path: str, packing: _native.Packing, options: Options) -> None:
        byte_files.check_writable(path, options.overwrite)
        self._path, self._in_link, self._notify = path, options.lines, options.notify
        self.lines = _native.PackedOutput(packing, os.fsencode(path))
        self._told = False

    def check(self) -> None:
        """Raises what has ended the writing."""
        if error := self.lines.error:
            raise OSError(error, os.strerror(error), self._path)
        if self.lines.dropped and not self._told:
            self._told = True
            self._notify(f"{self._path} is read too slowly, so frames are dropped.")

    def wait_until_queued(self, frames: int) -> None:
        while not self.lines.wait_for(frames, clock.SECOND // 10):
            pass
        self.check()

    def close(self) -> None:
        try:
            written = -1
            while written < self.lines.frames or not self._in_link:
                written = self.lines.frames
                if self.lines.wait_for(0, _LINK_PATIENCE):
                    return self.check()
            raise UserError(f"Nothing reads {self._path}, so its last frames are lost.")
        finally:
            self.lines.close()


class PackedSink(FrameSink, LineSink):
    lines: _native.PackedOutput

    def __init__(self, name: str, options: Options) -> None:
        self._name, self._notify, self._in_link = name, options.notify, options.lines
        self._packing, path = packed.locate(name)
        self._file = PackedFile(path, self._packing, options)
        self.lines = self._file.lines
        self._converter = Converter()
        self._video: Video | None = None

    def write(self, frame: Frame) -> None:
        video, planes = frame.video, frame.planes
        packed.frame_bytes(self._name, self._packing, video.size)
        target = packed.as_422(video, self._packing)
        if self._video and self._video.size != video.size:
            self._notify(f"{self._name}: from now on the frames are {video.size}.")
        if video != self._video and target != video:
            self._notify(f"{self._name}: converting {video.sampling} to 4:2:2.")
        self._video = video
        if self._in_link and video.sampling == "4:2:2" and video.fields == 1:
            return self._file.check()  # it has gone as lines
        if target != video:
            planes = self._converter.conform(to_av(planes, video), video, target)
        self.lines.add_frame(planes, target.depth)
        self._file.wait_until_queued(0)

    def report(self) -> dict[str, Any]:
        return {"output": {"pictures": self.lines.frames, "dropped": self.lines.dropped}}

    def close(self) -> None:
        self._file.close()

"""Writes bare planes, laid out as the raw source reads them."""

import numpy as np

from xsgate.gateway.media import byte_files
from xsgate.gateway.media.base import Frame, FrameSink, Options
from xsgate.gateway.profile import Video


class RawSink(FrameSink):
    def __init__(self, name: str, options: Options) -> None:
        self._name, self._notify = name, options.notify
        self._output = byte_files.OutputFile(name, options.overwrite)
        self._video: Video | None = None
        self._offset = 0

    def write(self, frame: Frame) -> None:
        if self._video and frame.video.format != self._video.format:
            self._notify(f"{self._name}: from byte {self._offset} on, the frames are {frame.video}.")
        self._video = frame.video
        for plane in frame.planes:
            self._output.write(np.ascontiguousarray(plane).data)
            self._offset += plane.nbytes

    def close(self) -> None:
        self._output.close()

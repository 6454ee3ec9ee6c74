"""Records JPEG XS in MXF files, which PyAV cannot write."""

from collections.abc import Sequence
from importlib.metadata import version
from itertools import pairwise

import numpy as np

from xsgate.codec.splicing import stands_alone
from xsgate.gateway.media import audio, byte_files, mending
from xsgate.gateway.media.base import Frame, Options, Samples
from xsgate.gateway.media.sinks.recording import RecordingSink
from xsgate.transport import mxf, timecode
from xsgate.transport.boxes import Boxes, Colour


class MxfSink(RecordingSink):
    """MXF knows a frame's time only by its place, so a lost frame's place is filled with the one before."""

    one_format = True
    longest_gap = 2.0

    def __init__(self, name: str, options: Options) -> None:
        self._name, self._output = name, byte_files.OutputFile(name, options.overwrite)
        self._timecode = options.profile and options.profile.recording.timecode
        self._muxer: mxf.Muxer | None = None
        self._before: Sequence[bytes] = ()
        self._next = 0
        self._intact = True  # false after a write that failed, which leaves the index wrong

    def _store(self, frame: Frame, index: int, boxes: Boxes) -> None:
        self._hold_format(frame.video, self._name)
        header = b""
        if not self._muxer:
            self._channels = 0 if frame.audio is None else frame.audio.shape[1]
            self._muxer = mxf.Muxer(self._contents(frame, boxes))
            header = self._muxer.header()
        lost = min(index - self._next, round(self.longest_gap * frame.video.rate))
        pictures = [*[mending.repeated(self._before) if lost else ()] * lost, frame.codestreams]
        self._intact = False
        for codestreams, samples in zip(pictures, self._audio(frame, index, len(pictures)), strict=True):
            key = all(map(stands_alone, codestreams))
            self._output.write(header + self._muxer.frame(codestreams, _tracks(samples), key))
        self._intact, self._before, self._next = True, frame.codestreams, index + 1

    def _contents(self, frame: Frame, boxes: Boxes) -> mxf.Contents:
        rate = frame.video.rate.limit_denominator(100_000)
        start = timecode.parse(self._timecode or "00:00:00:00", rate)
        if frame.timecode and frame.timecode.base == start.base and not self._timecode:
            start = frame.timecode
        picture = mxf.PictureTrack(frame.codestreams[0], frame.video.scan, boxes.colour or Colour())
        return mxf.Contents(rate, picture, self._channels, start, version("xsgate"))

    def _audio(self, frame: Frame, index: int, count: int) -> list[Samples]:
        """For each of the `count` frames that end with this one."""
        cuts = [audio.sample_at(n, frame.video.rate) for n in range(index + 1 - count, index + 2)]
        wanted = cuts[-1] - cuts[0]
        given = np.zeros((wanted, 0), np.int32) if frame.audio is None else frame.audio
        samples = audio.with_channels(given, self._channels)
        if count == 1 and abs(len(samples) - wanted) <= 1:  # the source is elsewhere in the 29.97 Hz cycle
            return [samples]
        samples = np.pad(samples[-wanted:], ((max(0, wanted - len(samples)), 0), (0, 0)))
        return [samples[start - cuts[0] : end - cuts[0]] for start, end in pairwise(cuts)]

    def close(self) -> None:
        muxer, self._muxer = self._muxer, None
        try:
            if muxer and self._intact:
                footer, header = muxer.finish()
                self._output.write(footer)
                self._output.rewrite_start(header)
        finally:
            self._output.close()


def _tracks(samples: Samples) -> list[bytes]:
    channels = np.ascontiguousarray(samples.T, "<i4")
    return [channel.view(np.uint8).reshape(-1, 4)[:, 1:].tobytes() for channel in channels]

"""Reads JPEG XS from MXF files (OP1a, and IMF's track files), with PyAV."""

from collections.abc import Generator
from dataclasses import replace
from pathlib import Path

import av

from xsgate.gateway.errors import UserError
from xsgate.gateway.media import byte_files
from xsgate.gateway.media.base import Frame, Options
from xsgate.gateway.media.sources import demux, endings
from xsgate.gateway.media.sources.packets import AudioPacket
from xsgate.gateway.media.sources.recording import RecordedSource, Stored
from xsgate.transport import boxes, mxf, timecode


def _picture(name: str) -> mxf.Stated | None:
    if not Path(name).is_file():
        return None
    with byte_files.open_input(name) as file:
        return mxf.find_picture(file)


def holds_jpeg_xs(name: str, options: Options) -> bool:
    return _picture(name) is not None


class MxfSource(RecordedSource):
    _start_timecode: timecode.Timecode | None = None

    def _demux(self) -> Generator[Stored | AudioPacket, None, None]:
        # FFmpeg knows nothing of JPEG XS here, so it gives the packets but not what the descriptor says.
        if not (stated := _picture(self._name)):
            return
        if stated.clip_wrapped:
            raise UserError(
                f"{self._name} is clip-wrapped, which xsgate cannot read. Wrap it frame by frame."
            )
        try:
            with av.open(f"file:{self._name}", format="mxf", metadata_errors="replace") as container:
                if not (videos := demux.jpeg_xs_streams(container)):
                    return
                self._selection.programme(None, [])
                video = videos[self._selection.video(len(videos))]
                if not video.time_base:
                    return
                self._rate = rate = 1 / video.time_base
                if timecode.is_label(label := container.metadata.get("timecode", "")):
                    self._start_timecode = timecode.parse(label, rate)
                order = "interlaced-bff" if stated.bottom_first else "progressive"
                described = boxes.Boxes(frat=boxes.frat(rate, order), colour=stated.colour)
                self._tell_shape(video.sample_aspect_ratio)
                audio = demux.audio_streams(list(container.streams), self._selection)
                for item in demux.interleaved(container, video, audio):
                    if isinstance(item, AudioPacket):
                        yield item
                    elif item.size:
                        yield Stored(None if item.dts is None else item.dts / rate, bytes(item), described)
            if endings.is_cut_short(self._name, "mxf"):
                self._tell(endings.CUT_SHORT)
        except (av.InvalidDataError, EOFError):
            self._tell_damage()
        except av.FFmpegError as error:
            raise UserError(f"Cannot read {self._name}: {error.strerror}.") from None

    def read(self) -> Frame | None:
        frame = super().read()
        if frame and self._start_timecode:
            return replace(frame, timecode=self._start_timecode.plus(frame.index))
        return frame

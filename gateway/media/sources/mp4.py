"""Reads JPEG XS from MP4 and QuickTime files, with PyAV."""

from collections.abc import Generator
from fractions import Fraction
from pathlib import Path

import av

from xsgate.gateway.errors import UserError
from xsgate.gateway.media import byte_files
from xsgate.gateway.media.base import Options
from xsgate.gateway.media.sources import audio_track
from xsgate.gateway.media.sources.audio_track import AudioPacket
from xsgate.gateway.media.sources.recording import RecordedSource, Stored
from xsgate.transport import mp4
from xsgate.transport.boxes import Boxes

_SOC = b"\xff\x10"


def _track(name: str) -> mp4.Track | None:
    if not Path(name).is_file():
        return None
    with byte_files.open_input(name) as file:
        return mp4.find_track(file)


def holds_jpeg_xs(name: str, options: Options) -> bool:
    return _track(name) is not None


class Mp4Source(RecordedSource):
    def _demux(self) -> Generator[Stored | AudioPacket, None, None]:
        track = _track(self._name) or mp4.Track(Boxes(), b"")
        try:
            with av.open(f"file:{self._name}", format="mp4", metadata_errors="replace") as container:
                # Few builds of FFmpeg have a decoder for the track.
                unknown = (
                    s
                    for s in container.streams.video
                    if not s.codec_context or "jpegxs" in s.codec_context.name
                )
                if not (video := next(unknown, None)):
                    return
                self.channels = audio_track.channels_of(container)
                for item in audio_track.interleaved(container, video):
                    if isinstance(item, AudioPacket):
                        yield item
                    elif item.size:
                        if item.duration and not self._rate and not track.boxes.rate:
                            self._rate = Fraction(video.average_rate or 1 / (item.duration * item.time_base))
                        data = bytes(item)
                        time = None if item.pts is None else item.pts * item.time_base
                        yield Stored(
                            time, data if data.startswith(_SOC) else track.header + data, track.boxes
                        )
        except (av.InvalidDataError, EOFError):
            self._tell_damage()
        except av.FFmpegError as error:
            raise UserError(f"Cannot read {self._name}: {error.strerror}.") from None

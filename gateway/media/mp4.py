"""JPEG XS in MP4 and QuickTime files. PyAV reads them; it cannot write them."""

from collections.abc import Generator
from fractions import Fraction
from pathlib import Path

import av

from gateway.errors import UserError
from gateway.media import sound, soundtrack, streams
from gateway.media.base import Frame, Options
from gateway.media.recorded import RecordedSource, RecordingSink, Stored
from gateway.media.soundtrack import SoundPacket
from gateway.profile import Video
from transport import mp4
from transport.boxes import Boxes

_SOUND_BITS = 24
_SOC = b"\xff\x10"


def _track(name: str) -> mp4.Track | None:
    if not Path(name).is_file():
        return None
    with streams.open_input(name) as file:
        return mp4.find_track(file)


def holds_jpeg_xs(name: str, options: Options) -> bool:
    return _track(name) is not None


class Mp4Source(RecordedSource):
    def _demux(self) -> Generator[Stored | SoundPacket, None, None]:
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
                self.channels = soundtrack.channels_of(container)
                for item in soundtrack.interleaved(container, video):
                    if isinstance(item, SoundPacket):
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


class Mp4Sink(RecordingSink):
    def __init__(self, name: str, options: Options) -> None:
        self._name = name
        self._output = streams.Output(name, options.overwrite)
        self._video: Video | None = None

    def _store(self, frame: Frame, index: int, boxes: Boxes) -> None:
        video, header = frame.video, b""
        if self._video is None:
            self._video, self._channels = video, 0 if frame.sound is None else frame.sound.shape[1]
            track = mp4.Sound(self._channels, _SOUND_BITS) if self._channels else None
            self._muxer = mp4.Muxer(video.rate, track, Path(self._name).suffix.lower() == ".mov")
            header = self._muxer.header(video.width, video.height, boxes)
        elif (video.format, video.fields) != (self._video.format, self._video.fields) or not (
            0.99 < video.rate / self._video.rate < 1.01
        ):
            raise UserError(
                f"The stream changed from {self._video} to {video}, and {self._name} holds one format. "
                "Record to .ts or .jxs, which follow such changes."
            )
        pcm = b""
        if self._channels and frame.sound is not None:
            pcm = sound.to_pcm(sound.with_channels(frame.sound, self._channels), _SOUND_BITS)
        start = max(0, sound.first_sample(frame, index))
        self._output.write(header + self._muxer.frame(index, frame.codestreams, start, pcm))

    def close(self) -> None:
        self._output.close()

"""Records JPEG XS in MP4 and QuickTime files, which PyAV cannot write."""

from pathlib import Path

from xsgate.gateway.media import audio, byte_files, mending
from xsgate.gateway.media.base import Frame, Options
from xsgate.gateway.media.sinks.recording import RecordingSink
from xsgate.transport import mp4
from xsgate.transport.boxes import Boxes

_AUDIO_BITS = 24


class Mp4Sink(RecordingSink):
    one_format = True

    def __init__(self, name: str, options: Options) -> None:
        self._name = name
        self._output = byte_files.OutputFile(name, options.overwrite)
        self._muxer: mp4.Muxer | None = None

    def _store(self, frame: Frame, index: int, boxes: Boxes) -> None:
        video, header = frame.video, b""
        self._hold_format(video, self._name)
        if self._muxer is None:
            self._channels = 0 if frame.audio is None else frame.audio.shape[1]
            track = mp4.Audio(self._channels, _AUDIO_BITS) if self._channels else None
            self._muxer = mp4.Muxer(video.rate, track, Path(self._name).suffix.lower() == ".mov")
            header = self._muxer.header(video.width, video.height, boxes)
        pcm = b""
        if self._channels and frame.audio is not None:
            pcm = audio.to_pcm(audio.with_channels(frame.audio, self._channels), _AUDIO_BITS)
        start = self._place_audio(frame, index)
        self._output.write_whole(
            header + self._muxer.frame(index, frame.codestreams, start, pcm, mending.stands_alone(frame))
        )

    def close(self) -> None:
        self._output.close()

"""What writing transport streams and MP4 has in common: each frame has its place in time, and boxes."""

from abc import abstractmethod

from xsgate import codec
from xsgate.gateway import declarations
from xsgate.gateway.media import audio
from xsgate.gateway.media.base import CodestreamSink, Frame
from xsgate.transport.boxes import Boxes


class RecordingSink(CodestreamSink):
    takes_audio = True

    _first_index: int | None = None
    _index = -1
    _audio_end = 0

    def write(self, frame: Frame) -> None:
        if self._first_index is None:
            self._first_index = frame.index
        # Lost frames leave a gap, so that the rest keep their time.
        self._index = max(self._index + 1, frame.index - self._first_index)
        info = codec.info(frame.codestreams[0])
        # A lossless codestream can be as large as its picture.
        picture = info.format
        most = round(picture.width * picture.height * picture.bits_per_pixel / 8) if info.lossless else 0
        self._store(
            frame, self._index, declarations.to_boxes(frame.video, info, max(most, len(frame.codestreams[0])))
        )

    def _place_audio(self, frame: Frame, index: int) -> int:
        """The sample at which a frame's audio begins. Ask once for each frame."""
        first = audio.first_sample(frame, index)
        # At 29.97 Hz frames differ by a sample, and a file may begin anywhere in that cycle.
        first = self._audio_end if abs(first - self._audio_end) <= 1 else max(0, first)
        self._audio_end = first + (0 if frame.audio is None else len(frame.audio))
        return first

    @abstractmethod
    def _store(self, frame: Frame, index: int, boxes: Boxes) -> None: ...

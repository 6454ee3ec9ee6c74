"""What writing transport streams, MP4 and MXF has in common: each frame has its place in time, and boxes."""

from abc import abstractmethod

from xsgate import codec
from xsgate.gateway import declarations
from xsgate.gateway.errors import UserError
from xsgate.gateway.media import audio
from xsgate.gateway.media.base import CodestreamSink, Frame
from xsgate.gateway.profile import Video
from xsgate.transport.boxes import Boxes


class RecordingSink(CodestreamSink):
    takes_audio = True

    _first_index: int | None = None
    _index = -1
    _audio_end = 0
    _video: Video | None = None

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

    def _hold_format(self, video: Video, name: str) -> None:
        """For a container of one format. A link's recorder starts a new file before it comes to this."""
        first = self._video = self._video or video
        if (video.format, video.fields) != (
            first.format,
            first.fields,
        ) or not 0.99 < video.rate / first.rate < 1.01:
            raise UserError(
                f"The stream changed from {first} to {video}, and {name} holds one format. "
                "Record to .ts or .jxs, which follow such changes."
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

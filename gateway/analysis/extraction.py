"""Writes a stream's whole pictures to a folder, to a .jxs file, or as frames to any other sink."""

from contextlib import ExitStack
from pathlib import Path

from xsgate.gateway.analysis.jpeg_xs import JpegXsStream, Picture
from xsgate.gateway.errors import UserError
from xsgate.gateway.files import check_output
from xsgate.gateway.media import Frame, FrameSink, mending
from xsgate.gateway.media.base import Notify
from xsgate.gateway.media.conversion.coding import FrameDecoder
from xsgate.gateway.media.file_jobs import open_output
from xsgate.gateway.media.names import is_url
from xsgate.gateway.media.sinks.jxs import JxsSink
from xsgate.gateway.profile import Video
from xsgate.transport import clock

_HELD_FRAMES = 8  # until their timestamps have shown the rate


class Extraction:
    def __init__(self, name: str, overwrite: bool, notify: Notify, stack: ExitStack) -> None:
        if name == "-" or is_url(name):
            raise UserError(f"--extract cannot write to {name}. Name a file or a folder.")
        self.stream: JpegXsStream | None = None
        self.count = 0  # pictures
        self._folder, self._overwrite = Path(name), overwrite
        as_folder = self._folder.is_dir() or not self._folder.suffix
        self._sink = None if as_folder else stack.enter_context(open_output(name, None, overwrite, notify))
        self._first_field: Picture | None = None
        self._held: list[list[Picture]] = []
        self._videos: dict[object, Video] = {}
        self._last: tuple[int, int] | None = None  # the index and timestamp of the frame written last
        self._decoder, self._mender, self._after_gap = FrameDecoder(notify=notify), mending.Mender(), False

    def follow(self, stream: JpegXsStream) -> None:
        self.stream, stream.on_picture = stream, self._take

    def _take(self, picture: Picture) -> None:
        # Pictures with temporal coding need those before them, so they always go as frames, and are mended.
        alone = not picture.kind.info.temporal
        self._after_gap |= picture.after_gap
        if self._sink is None and alone:
            self._write_file(picture.codestream)
        elif isinstance(self._sink, JxsSink) and alone and (self.count or picture.field < 2):
            self._write([picture])
        elif frame := self._paired(picture):
            frame[0], self._after_gap = frame[0]._replace(after_gap=self._after_gap), False
            self._held.append(frame)
            if self._last or len(self._held) == _HELD_FRAMES:
                self.flush()

    def _write_file(self, codestream: bytes) -> None:
        path = self._folder / f"{self.count + 1:06}.jxs"
        self._folder.mkdir(parents=True, exist_ok=True)
        check_output(path, self._overwrite)
        path.write_bytes(codestream)
        self.count += 1

    def _paired(self, picture: Picture) -> list[Picture]:
        first, self._first_field = self._first_field, picture if picture.field == 1 else None
        if picture.field == 2 and first and first.kind.info == picture.kind.info:
            period = clock.VIDEO_RATE / self._video(first).rate if self._last else clock.VIDEO_RATE / 23
            return (
                [first, picture]
                if 0 <= clock.ticks_between(first.timestamp, picture.timestamp) < period
                else []
            )
        return [picture] if picture.field == 0 else []

    def _video(self, picture: Picture) -> Video:
        assert self.stream
        if picture.kind not in self._videos:
            self._videos = {picture.kind: self.stream.video(picture.kind)}
        return self._videos[picture.kind]

    def flush(self) -> None:
        while self._held:
            self._write(self._held.pop(0))

    def _write(self, pictures: list[Picture]) -> None:
        video, timestamp, index = self._video(pictures[0]), pictures[0].timestamp, 0
        if self._last:
            step = round(clock.ticks_between(self._last[1], timestamp) * video.rate / clock.VIDEO_RATE)
            index = self._last[0] + (step if 0 < step < 10 * video.rate else 1)
        self._last = index, timestamp
        codestreams = [picture.codestream for picture in pictures]
        frame = Frame(video, codestreams=codestreams, index=index, after_gap=pictures[0].after_gap)
        if isinstance(self._sink, FrameSink):
            self._sink.write(self._decoder.decode(frame))
        elif not (mended := self._mender.mend(frame)):
            return
        elif self._sink:
            self._sink.write(mended)
        else:
            for codestream in first.codestreams if (first := mending.as_first(mended)) else ():
                self._write_file(codestream)
            return
        self.count += len(pictures)

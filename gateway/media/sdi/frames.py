"""Reads whole frames from an SDI raster in a file or a pipe."""

from collections import deque
from typing import Any, NamedTuple

from xsgate import codec
from xsgate.gateway import _native, sdi
from xsgate.gateway.media import audio, byte_files
from xsgate.gateway.media.base import CodestreamSource, Frame, Options, Samples
from xsgate.gateway.media.sdi.mending import mend
from xsgate.gateway.media.sdi.signal import Signal
from xsgate.gateway.profile import Video

_ROWS_A_READ = 40
_LOOKAHEAD = 16  # pictures, for audio that follows its frame, and for a first picture's missing slices


class _Picture(NamedTuple):
    stream: int
    format: _native.SdiFormat
    frame: int
    second_field: bool
    runs: list[bytes]  # with a gap between each two


class SdiFrames(CodestreamSource):
    def __init__(self, name: str, path: str, raster: Video, options: Options) -> None:
        self._name, self._raster, self._notify = name, raster, options.notify
        self._file = byte_files.open_input(path)
        self._loop = options.loop and self._file.seekable()
        self._pictures: deque[_Picture] = deque()
        self._last: dict[bool, tuple[int, bytes]] = {}  # of each field: its stream and codestream
        self._described: object = None
        self._told: set[str] = set()
        self._carried = 0  # channels
        self._index, self._next_sample = -1, 0
        self._begin_pass()
        try:
            self._first = self._next_frame()
            if not self._first:
                raise self._signal.refusal()
        except BaseException:
            self.close()
            raise

    def _begin_pass(self) -> None:
        self._demapper = _native.SdiPictures(sdi.native_raster(self._raster))
        self._signal = Signal(self._name, self._raster, self._demapper)
        self._timeline = audio.Timeline(audio.MAX_CHANNELS)
        self._ended = False
        self._origin: int | None = None  # the index of the pass's frame 0

    def _read_rows(self) -> None:
        rows = self._file.read(
            _ROWS_A_READ * _native.packed_row_bytes(_native.Packing.v210, self._raster.width)
        )
        self._pictures.extend(_Picture(*picture) for picture in self._demapper.add(rows))
        for position, channels, samples in self._demapper.take_audio():
            self._timeline.add(
                position, audio.with_channels(audio.from_pcm(samples, 24, channels), audio.MAX_CHANNELS)
            )
        self._ended = not rows or (self._index < 0 and not self._pictures and self._signal.hopeless())
        if self._index >= 0:
            self._tell_faults()

    def _tell_faults(self) -> None:
        for text, count in self._signal.faults().items():
            if count and text not in self._told:
                self._told.add(text)
                self._notify(text.format("Some"))

    def _ahead(self, place: int) -> _Picture | None:
        while len(self._pictures) <= place and not self._ended:
            self._read_rows()
        return self._pictures[place] if place < len(self._pictures) else None

    def _next_frame(self) -> tuple[_Picture, list[bytes]] | None:
        while first := self._ahead(0):
            fields = []
            for second in (False, True)[: 2 if first.format.scan else 1]:
                following = self._ahead(0)
                there = following and (following.frame, following.second_field) == (first.frame, second)
                fields.append(
                    self._pictures.popleft()
                    if there
                    else first._replace(second_field=second, runs=[b"", b""])
                )
            if self._pictures and self._pictures[0] is first:  # a second field in a progressive stream
                self._pictures.popleft()
            codestreams = [self._whole(field) for field in fields]
            if all(codestreams):
                self._describe(first, codestreams[0])
                return first, codestreams
        return None

    def _whole(self, picture: _Picture) -> bytes:
        """Empty if it cannot be mended."""
        try:
            data = picture.runs[0] if len(picture.runs) == 1 else self._mended(picture)
            codec.slice_ends(data)
        except codec.CodestreamError:
            return b""
        self._last[picture.second_field] = picture.stream, data
        return data

    def _mended(self, picture: _Picture) -> bytes:
        stream, earlier = self._last.get(picture.second_field, (None, b""))
        if stream == picture.stream and (mended := mend(picture.runs, earlier)):
            return mended[0]
        for place in range(_LOOKAHEAD):
            if (later := self._ahead(place)) and later.stream == picture.stream and len(later.runs) == 1:
                mended = mend(picture.runs, later.runs[0])
                return mended[0] if mended and mended[1] > 0.5 else b""
        return b""

    def _describe(self, picture: _Picture, codestream: bytes) -> None:
        if (described := (picture.format, codec.info(codestream).format)) != self._described:
            self.video, self.channels = (
                self._signal.video(picture.format, codestream),
                picture.format.channels,
            )
            self._described = described

    def carry_audio(self, channels: int) -> None:
        self._carried = channels if self.channels else 0

    def read(self) -> Frame | None:
        found, self._first = self._first or self._next_frame(), None
        if not found and self._loop:
            self._file.seek(0)
            self._begin_pass()
            found = self._next_frame()
        if not found:
            return None
        picture, codestreams = found
        if self._origin is None:
            self._origin = self._index + 1 - picture.frame
            self._next_sample = audio.sample_at(picture.frame, self.video.rate)
        self._index = self._origin + picture.frame
        self._tell_faults()
        samples = (
            self._audio_until(audio.sample_at(picture.frame + 1, self.video.rate)) if self._carried else None
        )
        return Frame(self.video, codestreams=codestreams, index=self._index, audio=samples)

    def _audio_until(self, end: int) -> Samples:
        while (
            self.channels
            and (self._timeline.end or 0) < end
            and len(self._pictures) < _LOOKAHEAD
            and not self._ended
        ):
            self._read_rows()
        start = self._next_sample if self._next_sample < end else end - audio.sample_at(1, self.video.rate)
        self._next_sample = end
        return self._timeline.take(start, end - start)[:, : self._carried]

    def report(self) -> dict[str, Any]:
        return self._signal.report()

    def close(self) -> None:
        self._file.close()

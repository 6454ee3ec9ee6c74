"""Pictures and audio from anything that PyAV opens, played by their own times in the link's format."""

import time
from collections.abc import Iterator
from fractions import Fraction
from itertools import chain

from xsgate.gateway.errors import UserError
from xsgate.gateway.media.base import Frame, FrameSource, Options, Planes
from xsgate.gateway.media.conversion import fields
from xsgate.gateway.media.conversion.converter import fitted_size
from xsgate.gateway.media.conversion.filters import Filters
from xsgate.gateway.media.names import capture_device
from xsgate.gateway.media.sources import shots
from xsgate.gateway.media.sources.audio_tracks import AudioTracks
from xsgate.gateway.media.sources.conform import Conformer, own_video
from xsgate.gateway.media.sources.demux import Demuxer, VideoPacket
from xsgate.gateway.media.sources.live_timing import LiveTiming
from xsgate.gateway.media.sources.playhead import Playhead
from xsgate.gateway.media.sources.read_ahead import ReadAhead
from xsgate.gateway.media.sources.selection import telling_once
from xsgate.gateway.media.sources.shots import Shot
from xsgate.gateway.media.sources.splicing import Splicer
from xsgate.gateway.media.sources.straighten import deinterlaced, upright
from xsgate.gateway.profile import Video
from xsgate.gateway.profile.values import PIXEL_LIMIT, Size
from xsgate.gateway.redaction import shown_address


class FfmpegSource(FrameSource):
    def __init__(self, name: str, options: Options) -> None:
        self._name, self._options = name, options
        self._tell = telling_once(name, options.notify)
        self._demuxer = Demuxer(name, options, self._tell)
        self._items = self._demuxer.items()
        self._reader = ReadAhead(self._items) if self._demuxer.live else None
        self._playhead: Playhead[Shot] | None = None
        self._timing: LiveTiming | None = None
        self._index = 0
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    def _start(self) -> None:
        items = iter(self._reader or self._items)
        opening = [item for item in [next(items, None)] if item]
        self.live = self._demuxer.live
        if self.live and not self._reader:
            self._reader = ReadAhead(self._items)
            items = iter(self._reader)
        joined = Splicer[VideoPacket](self._demuxer.streamed).join(chain(opening, items))
        self.channels = self._demuxer.selection.channels
        self._tracks = AudioTracks(joined, self.live, self._tell)
        decoding = shots.Decoding(self._tracks, self._demuxer, self.live, self._tell)
        self._shots = decoding.shots()
        if (first := next(self._shots, None)) is None:
            raise UserError(
                f"{shown_address(self._name)} has no picture that can be decoded. "
                f"Is it damaged, or over {PIXEL_LIMIT}?"
            )
        self._first, self._own_rate = first, decoding.rate
        if self._options.profile:
            self.convert_to(self._options.profile.video)
            return
        rate, scan = self._own_rate, decoding.stated_scan if first.scan == "progressive" else first.scan
        if first.scan != "progressive" and not first.keeps_rows:
            rate *= 2
        self._set_video(
            own_video(
                upright(first, Filters()), rate, scan if first.keeps_rows else "progressive", self._options
            )
        )

    def convert_to(self, video: Video) -> bool:
        self._set_video(video, as_stored=False)
        if self._first.scan == "progressive" or self._keeps_fields(self._first):
            self._conformer.planes(
                self._first
            )  # so that a conversion is told, or refused, before a link starts
        return True

    def _set_video(self, video: Video, as_stored: bool = True) -> None:
        demuxer = self._demuxer
        self.video, self._first.planes = video, ()
        self._rate = video.rate if demuxer.timeless else self._own_rate
        self._conformer = Conformer(video, self._rate, as_stored, self._options, self._tell)
        self.frames = demuxer.frames if self._rate == video.rate and not self._options.loop else None

    def carry_audio(self, channels: int) -> None:
        may_join = self._demuxer.streamed and self._demuxer.stored
        self._tracks.carry(channels, expected=self.channels > 0 or may_join)

    def _keeps_fields(self, shot: Shot) -> bool:
        video = self.video
        if not (video.scan.startswith("interlaced") and shot.keeps_rows):
            return False
        # A link that must scale deinterlaces first, which is sharper. A file job keeps the fields apart.
        if self._rate != video.rate or (shot.frame.height != video.height and self._options.profile):
            return False
        size = Size(shot.frame.width, shot.frame.height)
        return (
            size.height % 2 == 0 and fitted_size(size, video.size, shot.pixel_aspect).height == video.height
        )

    def _begin(self) -> Playhead[Shot]:
        period, device = 1 / self._rate, capture_device(self._name) is not None
        pictures: Iterator[Shot] = chain([self._first], self._shots)
        # A device at the link's rate sets the pace, and each of its frames is one of the link's.
        one_for_one = device and abs(self._rate / self.video.rate - 1) < 0.002
        if self._demuxer.timeless or one_for_one:
            pictures = shots.counted(pictures, 1 / self.video.rate)
        elif self.live:
            pictures = shots.steadied(pictures, period)
        pictures = deinterlaced(pictures, self._keeps_fields, period, self._tell)
        playhead = Playhead(pictures, patient=self._demuxer.stored)
        if self._reader:
            self._timing = LiveTiming(self._reader, playhead, self.video.rate, self._rate, self._tell)
            self._timing.start(device, one_for_one, time.monotonic() - self._demuxer.reached)
        return playhead

    def read(self) -> Frame | None:
        playhead = self._playhead = self._playhead or self._begin()
        period = 1 / self.video.rate
        weaves = self.video.scan.startswith("interlaced")
        step = period / 2 if weaves else period
        if not playhead.show(step) and not self._demuxer.repeats:  # a still that repeats is held
            self._tracks.finish(playhead.sample())
            return None
        if self._timing:
            self._timing.pass_gaps(step, with_audio=self._tracks.has_audio)
        planes = self._weave(playhead, period) if weaves else self._conformer.planes(playhead.current)
        start = playhead.sample()
        playhead.moment += period
        audio = self._tracks.take(start, playhead.sample())
        waited = self._timing.wait() if self._timing else 0.0
        self._index += 1
        return Frame(self.video, planes, index=self._index - 1, audio=audio, waited=waited)

    def _weave(self, playhead: Playhead[Shot], period: Fraction) -> Planes:
        """Each field comes from the picture of its own moment."""
        rows = fields.first_rows(self.video)
        first, first_row = _field_of(playhead, playhead.moment, rows[0], period)
        playhead.show(period / 2, later=period / 2)
        second, second_row = _field_of(playhead, playhead.moment + period / 2, rows[1], period)
        if first is second and (first_row, second_row) == rows:
            return self._conformer.planes(first)
        parts = (first, first_row), (second, second_row)
        pictures = [[plane[row::2] for plane in self._conformer.planes(shot)] for shot, row in parts]
        return fields.weave(pictures, self.video)

    def close(self) -> None:
        if self._reader:
            self._reader.close()
        else:
            self._items.close()


def _field_of(playhead: Playhead[Shot], moment: Fraction, row: int, period: Fraction) -> tuple[Shot, int]:
    """The picture, and its first row, for a field that starts at `row`.

    Where the field of the moment has the other rows, the one before it is taken: that reverses the order of
    fields without touching a sample. Failing that, the wrong rows are better than a step back in time.
    """
    shot, before = playhead.current, playhead.previous
    if shot.scan == "progressive":
        return shot, row
    age = (moment - shot.time) / period
    own_row = int((shot.scan == "interlaced-bff") != (age > 0.25))
    if own_row == row or 0.25 < age <= 0.75:
        return shot, row
    if age <= 0.25 and before and before.scan == shot.scan:
        return before, row
    return shot, own_row

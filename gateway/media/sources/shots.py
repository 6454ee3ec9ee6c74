"""Decodes pictures, and reads from each what it says about itself."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from fractions import Fraction

import av

from xsgate.gateway.media.base import Notify, Planes
from xsgate.gateway.media.conversion.filters import Filter, Filters
from xsgate.gateway.media.sources import endings
from xsgate.gateway.media.sources.audio_tracks import AudioTracks
from xsgate.gateway.media.sources.demux import Demuxer, VideoDecoder, VideoPacket
from xsgate.gateway.media.sources.packets import Coded
from xsgate.gateway.media.sources.rates import corrected_rate

_TICKS = 705_600_000  # in a second; every usual frame period is a whole number of them
# By the signs of a display matrix's four factors.
_TURNS: dict[tuple[int, ...], tuple[Filter, ...]] = {
    (1, 0, 0, 1): (),
    (-1, 0, 0, 1): (("hflip", ""),),
    (1, 0, 0, -1): (("vflip", ""),),
    (-1, 0, 0, -1): (("hflip", ""), ("vflip", "")),
    (0, 1, -1, 0): (("transpose", "clock"),),
    (0, -1, 1, 0): (("transpose", "cclock"),),
    (0, 1, 1, 0): (("transpose", "cclock_flip"),),
    (0, -1, -1, 0): (("transpose", "clock_flip"),),
}


@dataclass
class Shot:
    """A decoded picture on the timeline."""

    frame: av.VideoFrame
    time: Fraction
    duration: Fraction
    scan: str
    pixel_aspect: Fraction
    turns: tuple[Filter, ...]  # that make it upright
    is_field: bool = False  # made from one field of a frame
    planes: Planes = field(default=(), init=False)  # in the link's format, once they have been needed

    @property
    def transposed(self) -> bool:
        return any(name == "transpose" for name, _ in self.turns)

    @property
    def keeps_rows(self) -> bool:
        return all(name == "hflip" for name, _ in self.turns)


class Decoding:
    """Damaged packets are passed over, as a player does."""

    def __init__(self, tracks: AudioTracks[VideoPacket], demuxer: Demuxer, live: bool, tell: Notify) -> None:
        self._stated_rate, self.rate = demuxer.stated_rate, demuxer.rate  # the first picture may correct it
        self.stated_scan = "progressive"  # of the stream, whose single frames may differ
        self._tracks, self._live, self._tell = tracks, live, tell
        self._joining = live  # nothing can be decoded before the first key frame
        self._end, self._duration = Fraction(0), Fraction(1)
        self._aspect: Fraction | None = None
        self._flagged = False  # the codec has been seen to mark interlaced frames
        self._fields, self._first = Filters(), True

    def shots(self) -> Iterator[Shot]:
        decoder = None
        for picture in self._tracks.pictures():
            if picture.content.decoder is not decoder:
                if decoder:
                    yield from self._decode(decoder, None)
                decoder, self._aspect, self._flagged = picture.content.decoder, None, False
                self.stated_scan = decoder.scan
            yield from self._decode(decoder, picture)
        if decoder:
            yield from self._decode(decoder, None)

    def _decode(self, decoder: VideoDecoder, picture: Coded[VideoPacket] | None) -> Iterator[Shot]:
        packet = picture.content.packet if picture else None
        if picture and packet is not None:
            stamps = (
                None if time is None else round(time * _TICKS) for time in (picture.time, picture.order)
            )
            packet.pts, packet.dts = stamps
            packet.duration, self._duration = round(picture.duration * _TICKS), picture.duration
        try:
            frames = decoder.context.decode(packet)
        except MemoryError:
            raise
        except av.FFmpegError:
            frames = []
            if not self._joining:
                self._tell(endings.DAMAGED)
        for frame in frames:
            if frame.is_corrupt and not self._joining:
                self._tell(endings.DAMAGED)
                if not self._live and not self._tracks.has_pictures():
                    continue  # the rest of it is missing
            self._joining = False
            yield self._shot(decoder, frame)

    def _shot(self, decoder: VideoDecoder, frame: av.VideoFrame) -> Shot:
        stamp = frame.best_effort_timestamp
        time = self._end if stamp is None else Fraction(stamp, _TICKS)
        duration = Fraction(frame.duration, _TICKS) if frame.duration > 0 else self._duration
        if self._first:
            self._first = False
            self.rate = corrected_rate(self._stated_rate, decoder.context, frame, self._live) or self.rate
        if frame.interlaced_frame:  # each field may have been a packet of its own
            duration = max(duration, 1 / self.rate)
        self._end = time + duration
        # The decoder is ahead of its output, and a new shape begins with a key frame.
        if frame.key_frame or self._aspect is None:
            aspect = decoder.pixel_aspect or decoder.context.sample_aspect_ratio
            self._aspect = Fraction(aspect) if aspect and aspect > 0 else Fraction(1)
        return Shot(frame, time, duration, self._scan(decoder, frame), self._aspect, self._turns(frame))

    def _scan(self, decoder: VideoDecoder, frame: av.VideoFrame) -> str:
        if not frame.interlaced_frame:
            return decoder.scan if decoder.scan_binds and not self._flagged else "progressive"
        self._flagged = True
        if frame.height % 2:
            return "progressive" if decoder.scan == "progressive" else decoder.scan
        # PyAV does not show a frame's field order, but this filter gives the earlier field, without a copy.
        first = self._fields.apply(frame, (("separatefields", ""),))[-1]
        on_top = first.planes[0].buffer_ptr == frame.planes[0].buffer_ptr
        return "interlaced" if on_top else "interlaced-bff"

    def _turns(self, frame: av.VideoFrame) -> tuple[Filter, ...]:
        turns: tuple[Filter, ...] = ()
        side_data = frame.side_data
        for index in range(len(side_data)):
            data = side_data[index]
            if data.type.name == "DISPLAYMATRIX":
                a, b, _, c, d = struct.unpack_from("5i", data)
                large = max(map(abs, (a, b, c, d)))
                signs = tuple((each > large / 50) - (each < -large / 50) for each in (a, b, c, d))
                turns = _TURNS.get(signs, ())
                if large and signs not in _TURNS:
                    self._tell(f"its rotation by {frame.rotation} degrees is not applied.")
            elif data.type.name == "A53_CC":
                self._tell("leaving out its closed captions.")
            elif data.type.name == "ICC_PROFILE" and b"sRGB" not in bytes(data).replace(b"\0", b""):
                self._tell("its ICC colour profile is not applied, and is left out.")
            elif data.type.name == "DOVI_METADATA":
                self._tell("its Dolby Vision metadata is not applied, and is left out.")
        return turns


def counted(shots: Iterator[Shot], period: Fraction) -> Iterator[Shot]:
    """One in each period, whatever their stamps."""
    return (replace(shot, time=count * period, duration=period) for count, shot in enumerate(shots))


def steadied(shots: Iterator[Shot], period: Fraction) -> Iterator[Shot]:
    """Without the jitter of stamps that were read from a clock, which would drop and repeat frames."""
    expected = None
    for shot in shots:
        if expected is not None:
            periods = (shot.time - expected) / period
            shot.time = expected + (round(periods) * period if abs(periods) > 0.75 else 0)
        expected = shot.time + shot.duration
        yield shot

"""Decodes the audio tracks of a container into one set of channels on the timeline."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Generic

import av
import numpy as np

from xsgate.gateway.media import audio
from xsgate.gateway.media.audio import SAMPLE_RATE
from xsgate.gateway.media.base import Notify, Samples
from xsgate.gateway.media.drift import Follower
from xsgate.gateway.media.sources.packets import AudioPacket, Coded, Content

_STAMP_ERROR = SAMPLE_RATE // 500  # some containers round their timestamps to milliseconds
_LEAST_GAP = SAMPLE_RATE * 15 // 1000  # a sudden step of less is jitter
_MOST_ERROR = SAMPLE_RATE // 5
_BYTES_AHEAD = 256 << 20
_PACKETS_UNWANTED = 4096  # kept in case the audio is asked for


class _Lane:
    """One track, as `width` channels."""

    def __init__(self, width: int, alone: bool, notify: Notify) -> None:
        self.timeline = audio.Timeline(width)
        self._width, self._alone, self._notify = width, alone, notify
        self._kind: object = None
        self._resampler: av.AudioResampler | None = None
        self._delayed = 0.0  # samples inside the resampler
        self._follower: Follower | None = None
        self._shift = Fraction(0)
        self._error = self._jitter = 0.0

    def decode(self, item: AudioPacket) -> None:
        packet = item.packet
        try:
            for frame in item.decoder.decode(packet):
                place = None
                if frame.pts is not None and packet.time_base:
                    place = float((frame.pts * packet.time_base + item.shift) * SAMPLE_RATE)
                self._convert(frame, place, item.shift)
            if not packet.size:
                self._drain()
        except av.FFmpegError:
            self._notify("some of the audio cannot be decoded, and becomes silence.")

    def _convert(self, frame: av.AudioFrame, place: float | None, shift: Fraction) -> None:
        kind = frame.format.name, frame.layout.name, frame.sample_rate
        if self._resampler is None or self._kind != kind:
            self._drain()
            self._kind, self._resampler = kind, self._resampler_for(frame)
        place = None if place is None else place - self._delayed
        self._delayed += frame.samples * SAMPLE_RATE / frame.sample_rate
        frame.pts = None
        for converted in self._resampler.resample(frame):
            self._add(converted, place, shift)
            place = None

    def _drain(self) -> None:
        for converted in self._resampler.resample(None) if self._resampler else ():
            if converted is not None:
                self._add(converted, None, self._shift)
        self._resampler, self._delayed = None, 0.0

    def _resampler_for(self, frame: av.AudioFrame) -> av.AudioResampler:
        layout, channels = None, frame.layout.nb_channels
        # Channels without a stated place, as in broadcast files, are separate programmes: never mix them.
        if (
            channels > self._width
            and self._width <= 2
            and self._alone
            and "channels" not in frame.layout.name
        ):
            layout = audio.layout(self._width)
            self._notify(f"mixing {frame.layout.name} audio down to {layout}.")
        elif channels > self._width and self._alone:
            self._notify(f"carrying the first {self._width} of {channels} audio channels.")
        if frame.sample_rate != SAMPLE_RATE:
            self._notify(f"converting audio from {frame.sample_rate} Hz to {SAMPLE_RATE} Hz.")
        return av.AudioResampler("s32", layout, SAMPLE_RATE, threads=1)

    def _add(self, frame: av.AudioFrame, place: float | None, shift: Fraction) -> None:
        samples = audio.with_channels(audio.from_av(frame), self._width)
        self._delayed -= len(samples)
        if self._follower is None or (place is not None and self._breaks(place - self._follower.end, shift)):
            self._follower, self._error = Follower(round(place or 0), self._width), 0.0
        self._shift = shift
        place = self._follower.end + self._error if place is None else place
        self.timeline.add(*self._follower.follow(samples, place))

    def _breaks(self, error: float, shift: Fraction) -> bool:
        """Whether the stamps tell of a gap or a splice, and not of jitter or a drifting clock."""
        step, jitter = abs(error - self._error), self._jitter
        self._error, self._jitter = error, max(0.98 * jitter, min(step, jitter + _LEAST_GAP / 4))
        if shift != self._shift:
            return step > _STAMP_ERROR
        return step > max(_LEAST_GAP, 5 * jitter) or abs(error) > _MOST_ERROR


class AudioTracks(Generic[Content]):
    """Stands between a demuxer and the reader of its pictures. Audio may be stored behind its pictures, so
    finding it can mean reading ahead; the pictures passed on the way wait here, still coded."""

    def __init__(self, items: Iterable[Coded[Content] | AudioPacket], live: bool, notify: Notify) -> None:
        self._items, self._notify = iter(items), notify
        self._live, self._seconds_ahead = live, 1 if live else 6
        self._pictures: deque[Coded[Content]] = deque()
        self._seconds = 0.0  # of those pictures
        self._bytes = 0  # of them, and of the packets
        self._packets: dict[int, deque[AudioPacket]] = {}
        self._widths: tuple[int, ...] = ()
        self._absent: set[int] = set()  # tracks that were waited for in vain
        self._lanes: dict[tuple[int, int], _Lane] = {}  # by their first channel and their width
        self.channels = 0  # until somebody wants the audio

    def carry(self, channels: int, expected: bool) -> None:
        """If none is `expected`, audio is still taken when it turns up."""
        self.channels, self._lanes = channels, {}
        if expected and not self._widths:
            self._widths = (channels,)

    @property
    def has_audio(self) -> bool:
        return bool(self.channels) and len(self._absent) < len(self._widths)

    def pictures(self) -> Iterator[Coded[Content]]:
        while self.has_pictures():
            picture = self._pictures.popleft()
            self._bytes -= picture.size
            self._seconds -= picture.duration
            yield picture

    def has_pictures(self) -> bool:
        while not self._pictures and self._read():
            pass
        return bool(self._pictures)

    def take(self, start: int, end: int) -> Samples | None:
        """Some samples, or None if audio is not wanted or there has been none."""
        if not (self.channels and self._widths):
            return None
        if not self._live:  # staying ahead finds the very start of audio that comes back
            self._absent.clear()
        track = 0
        while track < len(self._widths):
            self._fill(track, end)
            track += 1
        taken = np.zeros((end - start, self.channels), np.int32)
        for (first, width), lane in self._lanes.items():
            samples = lane.timeline.take(start, end - start)
            np.copyto(taken[:, first : first + width], samples, where=samples != 0)
        return taken

    def finish(self, end: int) -> None:
        """Names the audio that goes on after the last picture."""
        rest = None if self._live else self.take(end + SAMPLE_RATE // 2, end + SAMPLE_RATE)
        if rest is not None and rest.any():
            self._notify("leaving out the audio that goes on after its last picture.")

    def _fill(self, track: int, end: int) -> None:
        packets = self._packets.setdefault(track, deque())
        while packets or track < len(self._widths):
            lane = self._lane(track, packets[0].widths if packets else self._widths)
            if lane and lane.timeline.end is not None and lane.timeline.end >= end:
                return
            if packets:
                packet = packets.popleft()
                self._bytes -= packet.size
                if lane:
                    lane.decode(packet)
            elif not lane or track in self._absent:
                return
            elif self._seconds > self._seconds_ahead or self._bytes > _BYTES_AHEAD or not self._read():
                self._absent.add(track)

    def _lane(self, track: int, widths: tuple[int, ...]) -> _Lane | None:
        """None for a track that lies beyond the channels."""
        first = sum(widths[:track])
        room = self.channels - first
        if room <= 0:
            return None
        alone = len(widths) == 1
        key = first, room if alone else min(room, widths[track])
        if key not in self._lanes:
            self._lanes[key] = _Lane(key[1], alone, self._notify)
            if not alone and sum(widths) > self.channels:
                self._notify(
                    f"carrying the first {self.channels} of {sum(widths)} audio channels, which are in "
                    f"{len(widths)} tracks. Set audio.channels for more, or tracks.audio for others."
                )
        return self._lanes[key]

    def _read(self) -> bool:
        item = next(self._items, None)
        if item is None:
            return False
        self._bytes += item.size
        if isinstance(item, AudioPacket):
            packets = self._packets.setdefault(item.track, deque())
            packets.append(item)
            self._widths = item.widths
            self._absent.discard(item.track)
            needed = self.channels and not self._live and self._bytes < 2 * _BYTES_AHEAD
            if len(packets) > _PACKETS_UNWANTED and not needed:
                self._bytes -= packets.popleft().size
        else:
            self._pictures.append(item)
            self._seconds += item.duration
        return True

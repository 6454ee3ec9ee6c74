"""Cuts the audio of a container into the periods of its frames."""

from collections import deque
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import Any, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import av
from av.container import InputContainer

from xsgate.gateway.media import audio
from xsgate.gateway.media.audio import SAMPLE_RATE
from xsgate.gateway.media.base import Notify, Samples

Packet: TypeAlias = "av.Packet[Any]"

_STAMP_ERROR = SAMPLE_RATE // 200  # some containers round their time stamps to milliseconds
_SYNC_ERROR = Fraction(1, 50)  # up to which a picture's stamp may wander without a cut in the audio
_BYTES_AHEAD = 256 << 20


class _Sized(Protocol):
    @property
    def size(self) -> int: ...


Picture = TypeVar("Picture", bound=_Sized)


class AudioPacket(NamedTuple):
    decoder: av.AudioCodecContext
    packet: Packet


def interleaved(container: InputContainer, video: av.stream.Stream) -> "Iterator[Packet | AudioPacket]":
    """The packets of a video stream and of the first audio stream."""
    first = [stream for stream in container.streams.audio if stream.codec_context][:1]
    for packet in container.demux(video, *first):
        yield packet if packet.stream.index == video.index else AudioPacket(first[0].codec_context, packet)


def channels_of(container: InputContainer) -> int:
    decoders = (stream.codec_context for stream in container.streams.audio if stream.codec_context)
    return next((decoder.layout.nb_channels for decoder in decoders), 0)


class AudioTrack(Generic[Picture]):
    """Stands between a demuxer and the reader of its pictures. Audio may be stored behind its pictures, so
    finding it can mean reading ahead; the pictures passed on the way wait here, still coded."""

    def __init__(self, name: str, live: bool, notify: Notify) -> None:
        self._name, self._notify = name, notify
        self._pictures_ahead = 30 if live else 150
        self._channels = 0  # until somebody wants the audio
        self._announced: set[str] = set()
        self._start(())

    def _start(self, items: Iterable[Picture | AudioPacket]) -> None:
        self._items = iter(items)
        self._pictures: deque[Picture] = deque()
        self._packets: deque[AudioPacket] = deque(maxlen=4096)
        self._timeline = audio.Timeline(self._channels)
        self._offset: Fraction | None = None
        self._resampler: tuple[object, av.AudioResampler] | None = None

    def carry(self, channels: int) -> None:
        self._channels, self._timeline = channels, audio.Timeline(channels)

    def pictures(self, items: Iterable[Picture | AudioPacket]) -> Iterator[Picture]:
        """Starts a pass through the container."""
        self._start(items)
        while self._pictures or self._read():
            if self._pictures:
                yield self._pictures.popleft()

    def align(self, stamped: Fraction, played: Fraction) -> None:
        """The picture that the container stamps with one time is played at another. Both are in seconds."""
        if self._offset is None or abs(stamped - played - self._offset) > _SYNC_ERROR:
            self._offset = stamped - played

    def take(self, index: int, rate: Fraction) -> Samples | None:
        """The audio of a frame, or None if audio is not wanted."""
        if not self._channels:
            return None
        offset = round((self._offset or 0) * SAMPLE_RATE)
        start, end = audio.sample_at(index, rate) + offset, audio.sample_at(index + 1, rate) + offset
        while self._timeline.end is None or self._timeline.end < end:
            if self._packets:
                self._decode(*self._packets.popleft())
            elif self._is_far_ahead() or not self._read():
                break
        return self._timeline.take(start, end - start)

    def _is_far_ahead(self) -> bool:
        waiting = self._pictures
        return len(waiting) >= self._pictures_ahead or sum(item.size for item in waiting) > _BYTES_AHEAD

    def _read(self) -> bool:
        item = next(self._items, None)
        if isinstance(item, AudioPacket):
            self._packets.append(item)
        elif item is not None:
            self._pictures.append(item)
        return item is not None

    def _decode(self, decoder: av.AudioCodecContext, packet: Packet) -> None:
        try:
            for frame in decoder.decode(packet):
                position = end = self._timeline.end
                if frame.pts is not None and packet.time_base:
                    stamped = round(frame.pts * packet.time_base * SAMPLE_RATE)
                    position = stamped if end is None or abs(stamped - end) > _STAMP_ERROR else end
                for converted in self._convert(frame):
                    self._timeline.add(
                        position or 0, audio.with_channels(audio.from_av(converted), self._channels)
                    )
                    position = self._timeline.end
        except av.FFmpegError:
            self._announce("some of the audio cannot be decoded, and becomes silence")

    def _convert(self, frame: av.AudioFrame) -> list[av.AudioFrame]:
        kind = frame.format.name, frame.layout.name, frame.sample_rate
        if self._resampler is None or self._resampler[0] != kind:
            layout, channels = None, frame.layout.nb_channels
            # Channels without a stated place, as in broadcast files, are separate programmes: never mix them.
            if channels > self._channels and self._channels <= 2 and "channels" not in frame.layout.name:
                layout = audio.layout(self._channels)
                self._announce(f"mixing {frame.layout.name} audio down to {layout}")
            elif channels > self._channels:
                self._announce(f"carrying the first {self._channels} of {channels} audio channels")
            if frame.sample_rate != SAMPLE_RATE:
                self._announce(f"converting audio from {frame.sample_rate} Hz to {SAMPLE_RATE} Hz")
            self._resampler = kind, av.AudioResampler("s32", layout, SAMPLE_RATE)
        frame.pts = None
        return self._resampler[1].resample(frame)

    def _announce(self, text: str) -> None:
        if text not in self._announced:
            self._announced.add(text)
            self._notify(f"{self._name}: {text}.")

"""What reading transport streams and MP4 has in common: timed frames of codestreams, and audio."""

from abc import abstractmethod
from collections.abc import Generator, Iterator
from fractions import Fraction
from itertools import chain
from typing import NamedTuple

from xsgate import codec
from xsgate.gateway import declarations
from xsgate.gateway.errors import UserError
from xsgate.gateway.media.base import DEFAULT_VIDEO, CodestreamSource, Frame, Options
from xsgate.gateway.media.sources.audio_track import AudioPacket, AudioTrack
from xsgate.gateway.profile import Video
from xsgate.transport.boxes import Boxes
from xsgate.transport.clock import VIDEO_RATE

_LONGEST_GAP = 10  # seconds; a larger step in time is a splice, not a loss


class Stored(NamedTuple):
    """One frame as a container holds it."""

    time: Fraction | None  # seconds
    data: bytes
    boxes: Boxes | None

    @property
    def size(self) -> int:
        return len(self.data)


def codestreams_in(data: bytes) -> list[bytes]:
    """The one or two codestreams of a frame; none if it is damaged."""
    try:
        found = list(codec.split(data))
        return found if len(found) <= 2 and len({codec.info(each).format for each in found}) == 1 else []
    except codec.CodestreamError:
        return []


class RecordedSource(CodestreamSource):
    def __init__(self, name: str, options: Options) -> None:
        self._name, self._options = name, options
        self._audio_track: AudioTrack[Stored] = AudioTrack(name, self.live, options.notify)
        self._rate: Fraction | None = None  # if the container states it exactly
        self._index, self._time = -1, Fraction(0)
        self._described: object = None
        self._damage_told = False
        self._items = self._demux()
        try:
            self._start()
        except BaseException:
            self.close()
            raise

    @abstractmethod
    def _demux(self) -> Generator[Stored | AudioPacket, None, None]:
        """One pass through the container."""

    def _start(self) -> None:
        frames = self._whole_frames()
        if not (first := next(frames, None)):
            raise UserError(f"{self._name} holds no whole JPEG XS frame. Is it damaged?")
        early = [first]
        stated = first[0].boxes and first[0].boxes.rate
        if not self._rate and not stated:
            early += [frame for _, frame in zip(range(2), frames, strict=False)]
            self._rate = _rate_of([stored.time for stored, _ in early])
        self._frames = chain(early, frames)
        self._describe(*first)
        known = self._options.profile and self._options.profile.video
        if known and str(known) != str(self.video):
            self._options.notify(
                f"{self._name} is passed through as {self.video}, not as the profile's {known}."
            )

    def _whole_frames(self) -> Iterator[tuple[Stored, list[bytes]]]:
        while True:
            count = 0
            for stored in self._audio_track.pictures(self._items):
                if codestreams := codestreams_in(stored.data):
                    count += 1
                    yield stored, codestreams
                else:
                    self._tell_damage()
            if not (count and self._options.loop) or self.live:
                return
            self._items = self._demux()

    def _tell_damage(self) -> None:
        if not self._damage_told:
            self._options.notify(
                f"{self._name} is damaged or cut short; frames that are not whole are left out."
            )
        self._damage_told = True

    def _describe(self, stored: Stored, codestreams: list[bytes]) -> None:
        """The container is believed only on the rate, the order of the fields and the colour."""
        picture, boxes, fields = codec.info(codestreams[0]).format, stored.boxes or Boxes(), len(codestreams)
        described = picture, fields, boxes.frat, boxes.colour
        if described == self._described:
            return
        self._described = described
        known = self._options.profile.video if self._options.profile else DEFAULT_VIDEO
        rates = (rate for rate in (self._rate, boxes.rate, known.rate) if rate and 0.1 <= rate <= 1000)
        order = (
            "interlaced-bff"
            if boxes.scan == "interlaced-bff"
            else "psf"
            if known.scan == "psf"
            else "interlaced"
        )
        rgb = picture.rgb or (
            picture.sampling.startswith("4:4:4") and bool(boxes.colour and boxes.colour.matrix == 0)
        )
        colour = known.model_dump(include={"colorimetry", "transfer"}) | declarations.box_colour(boxes)
        try:
            whole = codec.Format(picture.width, picture.height * fields, picture.sampling, picture.depth, rgb)
            self.video = Video.of(whole, next(rates), scan=order if fields == 2 else "progressive", **colour)
        except ValueError:
            raise UserError(f"{self._name} holds pictures that make no video format: {picture}.") from None

    def carry_audio(self, channels: int) -> None:
        if self.channels:
            self._audio_track.carry(channels)

    def read(self) -> Frame | None:
        if not (found := next(self._frames, None)):
            return None
        stored, codestreams = found
        self._describe(stored, codestreams)
        rate = self.video.rate
        time = self._time + 1 / rate if stored.time is None else stored.time
        follows = self._index >= 0 and 0 < time - self._time < _LONGEST_GAP
        self._index += max(1, round((time - self._time) * rate)) if follows else 1
        self._time = time
        self._audio_track.align(time, self._index / rate)
        audio = self._audio_track.take(self._index, rate)
        return Frame(self.video, codestreams=codestreams, index=self._index, audio=audio)

    def close(self) -> None:
        self._items.close()


def _rate_of(times: list[Fraction | None]) -> Fraction | None:
    first, last = times[0], times[-1]
    if first is None or last is None or last <= first:
        return None
    return declarations.rate_of(float((last - first) * VIDEO_RATE / (len(times) - 1)))

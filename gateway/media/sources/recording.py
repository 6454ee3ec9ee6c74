"""What reading JPEG XS from any container has in common: timed frames of codestreams, and audio."""

from abc import abstractmethod
from collections.abc import Generator, Iterator
from contextlib import closing
from fractions import Fraction
from itertools import chain, islice, pairwise
from typing import NamedTuple

from xsgate import codec
from xsgate.gateway import colour_labels, declarations
from xsgate.gateway.errors import UserError
from xsgate.gateway.media import mending
from xsgate.gateway.media.base import DEFAULT_VIDEO, CodestreamSource, Frame, Options
from xsgate.gateway.media.sources import endings
from xsgate.gateway.media.sources.audio_tracks import AudioTracks
from xsgate.gateway.media.sources.packets import AudioPacket, Coded, Item, Restart
from xsgate.gateway.media.sources.playhead import Playhead
from xsgate.gateway.media.sources.selection import Selection, telling_once
from xsgate.gateway.media.sources.splicing import Splicer
from xsgate.gateway.profile import Video
from xsgate.transport.boxes import Boxes
from xsgate.transport.clock import VIDEO_RATE

_LONGEST_COVERED = 1  # seconds of lost live frames whose audio is still passed on

_Content = tuple[Boxes, list[bytes]]


class Stored(NamedTuple):
    """One frame as a container holds it."""

    time: Fraction | None  # seconds
    data: bytes
    boxes: Boxes | None


class _Whole(NamedTuple):
    time: Fraction
    duration: Fraction
    video: Video
    codestreams: list[bytes]
    number: int


def codestreams_in(data: bytes) -> list[bytes]:
    """The one or two codestreams of a frame; none if it is damaged."""
    try:
        found = list(codec.split(data))
        return found if len(found) <= 2 and len({codec.info(each).format for each in found}) == 1 else []
    except codec.CodestreamError:
        return []


def _is_whole(frame: _Content, before: _Content | None) -> bool:
    """A frame that was cut after its first field looks whole, but for the one before it."""
    boxes, codestreams = frame
    if not (before and 0 < len(codestreams) < len(before[1]) and boxes.frat == before[0].frat):
        return bool(codestreams)
    return codec.info(codestreams[0]).format != codec.info(before[1][0]).format


class RecordedSource(CodestreamSource):
    """A stored frame is repeated through a gap, so that the others keep their time."""

    _video: Video  # of the frame that was described last

    def __init__(self, name: str, options: Options) -> None:
        self._name, self._options = name, options
        self._tell = telling_once(name, options.notify)
        self._selection = Selection(name, options, self._tell)
        self._rate: Fraction | None = None  # if the container states it exactly
        self._index = 0
        self._last_number, self._after_gap = -1, False
        self._described: object = None
        self._items = self._passes()
        self._tracks = AudioTracks(Splicer[_Content](streamed=True).join(self._items), self.live, self._tell)
        try:
            self._playhead = Playhead(self._timed_frames(), patient=False)
        except BaseException:
            self.close()
            raise
        self.video, self.channels = self._playhead.current.video, self._selection.channels
        self._selection.begun = True
        known = self._options.profile and self._options.profile.video
        if options.lines and known and str(known) != str(self.video):
            options.notify(f"{name} is passed through as {self.video}, not as the profile's {known}.")

    @abstractmethod
    def _demux(self) -> Generator[Stored | AudioPacket, None, None]:
        """One pass through the container. It chooses the audio with `_selection`."""

    def _passes(self) -> Generator[Item[_Content], None, None]:
        while True:
            last: _Content | None = None
            with closing(self._demux()) as items:
                for item in items:
                    if isinstance(item, AudioPacket):
                        yield item
                    elif _is_whole(frame := (item.boxes or Boxes(), codestreams_in(item.data)), last):
                        last = frame
                        yield Coded(
                            frame, len(item.data), item.time, item.time, 1 / self._rate_with(frame[0])
                        )
                    elif last or not self.live:  # a live stream is joined anywhere
                        self._tell_damage()
            if not (last and self._options.loop) or self.live:
                return
            yield Restart()

    def _tell_damage(self) -> None:
        self._tell(endings.DAMAGED)

    def _tell_shape(self, pixel_aspect: Fraction | None, upright: bool = True) -> None:
        """Codestreams are passed through, so what the container says of their shape is lost."""
        if pixel_aspect and abs(pixel_aspect - 1) > 0.03:
            self._tell(
                f"its pixel aspect ratio of {pixel_aspect.numerator}:{pixel_aspect.denominator} is left out."
            )
        if not upright:
            self._tell("its orientation is left out: the pictures are not turned or mirrored.")

    def _rate_with(self, boxes: Boxes | None) -> Fraction:
        known = self._options.profile.video if self._options.profile else DEFAULT_VIDEO
        return next(
            rate for rate in (self._rate, boxes and boxes.rate, known.rate) if rate and 0.1 <= rate <= 1000
        )

    def _timed_frames(self) -> Iterator[_Whole]:
        pictures = self._tracks.pictures()
        if not (early := list(islice(pictures, 1))):
            raise UserError(f"{self._name} holds no whole JPEG XS frame. Is it damaged?")
        stated = early[0].content[0].rate
        if not self._rate and not (stated and self.live):
            early += islice(pictures, 3)
            self._rate = _rate_of([picture.time for picture in early], stated)
        end = Fraction(0)
        for number, picture in enumerate(chain(early, pictures)):
            video = self._describe(*picture.content)
            time = end if picture.time is None else picture.time
            end = time + 1 / video.rate
            yield _Whole(time, 1 / video.rate, video, picture.content[1], number)

    def _describe(self, boxes: Boxes, codestreams: list[bytes]) -> Video:
        """The container is trusted only on the rate, the order of the fields and the colour."""
        picture, fields = codec.info(codestreams[0]).format, len(codestreams)
        described = picture, fields, boxes.frat, boxes.colour
        if described == self._described:
            return self._video
        self._described = described
        known = self._options.profile.video if self._options.profile else DEFAULT_VIDEO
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
            self._video = Video.of(
                whole, self._rate_with(boxes), scan=order if fields == 2 else "progressive", **colour
            )
        except ValueError:
            raise UserError(f"{self._name} holds pictures of no supported video format: {picture}.") from None
        if labels := colour_labels.of_boxes(boxes.colour, self._video):
            self._tell(colour_labels.warning(labels, self._video))
        self.sdp_parameters = colour_labels.for_sdp(labels)
        return self._video

    def carry_audio(self, channels: int) -> None:
        self._tracks.carry(channels, expected=self.channels > 0)

    def read(self) -> Frame | None:
        playhead = self._playhead
        # A multiplexer's delay is so many frames, so a new rate comes with a step in the stamps.
        if self._index and (following := playhead.peek()) and following.duration != playhead.current.duration:
            playhead.skip()
        if not playhead.show(playhead.current.duration):
            return None
        start, period = playhead.sample(), playhead.current.duration
        if (lost := playhead.gap(period)) and not self.live:
            self._tell("where frames are missing, the one before is repeated.")
        elif lost:  # the link has repeated a frame meanwhile
            playhead.moment, self._index = playhead.moment + lost * period, self._index + lost
            playhead.show(period)
            start = start if lost * period <= _LONGEST_COVERED else playhead.sample()
        whole = playhead.current
        self.video, self._index = whole.video, self._index + 1
        playhead.moment += whole.duration
        audio = self._tracks.take(start, playhead.sample())
        step, self._last_number = whole.number - self._last_number, whole.number
        codestreams = whole.codestreams if step else mending.repeated(whole.codestreams)
        after_gap, self._after_gap = bool(step and (step > 1 or lost or self._after_gap)), not step
        return Frame(whole.video, (), codestreams, self._index - 1, audio=audio, after_gap=after_gap)

    def close(self) -> None:
        self._items.close()


def _rate_of(times: list[Fraction | None], stated: Fraction | None) -> Fraction | None:
    """From the first stamps. Against a stated rate, only if they are even and plainly differ from it."""
    steps = [b - a for a, b in pairwise(times) if a is not None and b is not None and b > a]
    if not steps:
        return None
    usual = [step for step in steps if step < min(steps) * 3 / 2]
    step = sum(usual, Fraction(0)) / len(usual)
    if stated and (len(usual) < 3 or abs(step * stated - 1) < 0.1):
        return None
    return declarations.rate_of(float(step * VIDEO_RATE))

"""Puts pictures and audio on one timeline that runs on, whatever their timestamps do.

Where the stamps step back or leap, the pictures decide: they go on without a gap, and the audio is moved by
as much when it reaches the same splice, which in a multiplex may be earlier or later.
"""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Generic

from xsgate.gateway.media.sources.packets import AudioPacket, Coded, Content, Item, Restart

_LEAST_STEP_BACK = Fraction(1, 20)  # less is jitter
_LONGEST_GAP, _LONGEST_STILL = 10, 3600  # a larger step is a splice: in a stream, and in an indexed file
_NEAR = 3  # seconds between pictures and the audio that is multiplexed with them
_AUDIO_WAIT = Fraction(3, 2)  # for the pictures to reach a splice that the audio has reached
_JOINING = Fraction(3, 4)
_MOST_HELD = 4096
_ROUNDING = Fraction(1, 1000)


@dataclass
class _Track:
    shift: Fraction
    last: Fraction | None = None
    duration: Fraction = Fraction(0)
    held: deque[tuple[AudioPacket, Fraction | None]] = field(default_factory=deque)  # with the pictures' time


class Splicer(Generic[Content]):
    """`streamed` is for containers whose stamps may leap, such as transport streams."""

    def __init__(self, streamed: bool) -> None:
        self._streamed = streamed
        self._shift = Fraction(0)
        self._now: Fraction | None = None  # when the last picture is decoded
        self._duration = Fraction(0)
        self._begin: Fraction | None = None
        self._end = Fraction(0)
        self._suspect: Coded[Content] | None = None
        self._tracks: dict[int, _Track] = {}

    def join(self, items: Iterable[Item[Content]]) -> Iterator[Coded[Content] | AudioPacket]:
        for item in items:
            if isinstance(item, Restart):
                yield from self._finish()
                self._restart()
            elif isinstance(item, AudioPacket):
                track = self._tracks.setdefault(item.track, _Track(self._shift))
                track.held.append((item, self._now))
                yield from self._release(track)
            else:
                yield from self._add_picture(item)
                for track in self._tracks.values():
                    yield from self._release(track)
        yield from self._finish()

    def _finish(self) -> Iterator[Coded[Content] | AudioPacket]:
        if suspect := self._suspect:
            self._suspect = None
            yield self._place(suspect)
        for track in self._tracks.values():
            yield from self._release(track, waiting=False)

    def _restart(self) -> None:
        if self._begin is not None:
            length = self._end - self._begin
            # Or the rounding of the last stamp would add up from pass to pass.
            frames = round(length / self._duration) * self._duration
            self._shift = frames if abs(frames - length) <= _ROUNDING else length
        self._now, self._tracks = None, {}

    def _add_picture(self, picture: Coded[Content]) -> Iterator[Coded[Content]]:
        if suspect := self._suspect:
            self._suspect = None
            if self._is_stray(suspect, picture):
                suspect.time = suspect.order = None
            yield self._place(suspect)
        if self._leaps(picture, 1 if self._streamed else _LONGEST_STILL):
            self._suspect = picture  # only the next one tells a splice from one wrong stamp
        else:
            yield self._place(picture)

    def _leaps(self, picture: Coded[Content], longest: int) -> bool:
        if picture.order is None or self._now is None:
            return False
        step = picture.order + self._shift - self._now
        return step < min(Fraction(0), self._duration - _LEAST_STEP_BACK) or step > longest + self._duration

    def _audio_has_reached(self, stamp: Fraction) -> bool:
        """Whether a leap forward is a gap in the pictures alone."""
        time, ends = stamp + self._shift, (track.last for track in self._tracks.values())
        return self._now is not None and time > self._now and any(end and end > time - _NEAR for end in ends)

    def _is_stray(self, suspect: Coded[Content], following: Coded[Content]) -> bool:
        if suspect.order is None or following.order is None or self._now is None:
            return False
        from_before, from_suspect = following.order + self._shift - self._now, following.order - suspect.order
        return 0 < from_before <= 3 * self._duration and not 0 < from_suspect <= 2 * self._duration

    def _place(self, picture: Coded[Content]) -> Coded[Content]:
        time, order = picture.time, picture.order
        if self._streamed and time is not None and order is not None:
            plausible = -_NEAR < time - order < _LONGEST_GAP or self._audio_has_reached(time)
            time = time if plausible else None
        leaps = self._leaps(picture, _LONGEST_GAP if self._streamed else _LONGEST_STILL)
        if leaps and order is not None and self._now is not None and not self._audio_has_reached(order):
            self._shift = self._now + self._duration - order
            if picture.key and time is not None:  # the new pictures may be reordered less than the old
                self._shift = max(self._shift, self._end - time)
        picture.time, picture.order = (None if each is None else each + self._shift for each in (time, order))
        if picture.order is not None:
            self._now = picture.order
        elif self._now is not None:
            self._now += self._duration
        self._duration = picture.duration
        shown = picture.order if picture.time is None else picture.time
        if shown is not None and not picture.hidden:
            if self._begin is None:
                self._begin = self._end = shown
            self._begin, self._end = min(self._begin, shown), max(self._end, shown + picture.duration)
        return picture

    def _release(self, track: _Track, waiting: bool = True) -> Iterator[AudioPacket]:
        while track.held:
            item, since = track.held[0]
            packet = item.packet
            if packet.pts is not None and packet.time_base:
                stamp = packet.pts * packet.time_base
                if waiting and track.last is None and self._may_precede_a_splice(since):
                    return
                shift = self._shift_for(track, stamp)
                if shift is None:
                    assert self._now is not None
                    since = self._now if since is None else since
                    if waiting and self._now - since < _AUDIO_WAIT and len(track.held) < _MOST_HELD:
                        return
                    # The audio has leapt alone.
                    expected = since if track.last is None else track.last + track.duration
                    shift = (expected if abs(expected - since) < _NEAR else since) - stamp
                if packet.duration:
                    track.duration = packet.duration * packet.time_base
                elif track.last is not None and 0 < stamp + shift - track.last < 1:
                    track.duration = stamp + shift - track.last
                track.shift, track.last = shift, stamp + shift
            item.shift = track.shift
            yield track.held.popleft()[0]

    def _may_precede_a_splice(self, since: Fraction | None) -> bool:
        """A track that begins in mid-stream has no past to show a splice by, so it lets pictures pass."""
        if since is None or self._now is None or self._begin is None:
            return False
        return since - self._begin > _JOINING and self._now - since < _JOINING / 2

    def _shift_for(self, track: _Track, stamp: Fraction) -> Fraction | None:
        """The track's own shift or the pictures', whichever makes sense of a stamp. None if neither does."""
        if self._now is None:
            return track.shift
        expected = None if track.last is None else track.last + track.duration
        fitting = []
        for shift in {track.shift, self._shift}:
            near = abs(stamp + shift - self._now) < _NEAR
            step = _LEAST_STEP_BACK if expected is None else stamp + shift - expected
            if shift != track.shift:
                fits = near
            else:
                fits = abs(step) < _LEAST_STEP_BACK or (step > 0 and (near or not self._streamed))
            if fits:
                fitting.append((abs(step), shift != self._shift, shift))
        return min(fitting)[2] if fitting else None

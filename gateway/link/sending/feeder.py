"""Reads a sender's source into its player, and keeps the stream alive while a live source is away."""

import functools
import threading
import time
from collections.abc import Callable, Iterator

import numpy as np

from xsgate import codec
from xsgate.gateway import _native
from xsgate.gateway.errors import UserError, describe
from xsgate.gateway.link import signalling
from xsgate.gateway.link.events import Events
from xsgate.gateway.media import CodestreamSource, Frame, Reader, Source, mending, names, open_reader
from xsgate.gateway.profile import Profile, Video

RETRY_SECONDS = 1.0
STALL_SECONDS = 2.0  # for which the last frame is repeated before the slate replaces it
_FRAMES_AHEAD = 4


def keeps_own_pace(source: Source | None, profile: Profile) -> bool:
    return source is None or source.live or source.paced or names.is_pipe(profile.input or "")


def draw_slate(profile: Profile) -> Frame:
    with open_reader("pattern", profile) as pattern:
        frame = next(iter(pattern))
        return Frame(frame.video, [plane.copy() for plane in frame.planes])


class Feeder:
    """Owns the source. `source` is None if it has yet to be reached."""

    def __init__(
        self,
        source: Source | None,
        reopen: Callable[[], Source],
        profile: Profile,
        player: _native.Player,
        queued: Callable[[Frame, int], None],
        events: Events,
    ) -> None:
        self._source, self._reopen = source, reopen
        self._live = source is None or source.live
        self._coded = isinstance(source, CodestreamSource)
        self._profile, self._player, self._queued, self._events = profile, player, queued, events
        self._stopped = threading.Event()
        self._last_frame = time.monotonic()
        self._count = 0
        self.on_slate = False

    def run(self, first: Frame | None, limit: int | None) -> None:
        """Blocks until the source ends, `limit` frames are queued, or stop() is called."""
        try:
            for frame in self._first_frames(first, limit):
                self._queue(frame)
            while not self._stopped.is_set() and (limit is None or self._live or self._count < limit):
                if read := self._read_live() if self._live else self._read():
                    self._queue(read)
                elif not self._live:
                    return
        finally:
            self._player.close()
            self._close_source()

    def _first_frames(self, first: Frame | None, limit: int | None) -> Iterator[Frame]:
        """A file's first frames are its slowest, so the stream does not start until several are there."""
        frames = [first] if first else []
        wanted = (
            0 if keeps_own_pace(self._source, self._profile) else min(_FRAMES_AHEAD, limit or _FRAMES_AHEAD)
        )
        try:
            while len(frames) < wanted and (frame := self._read()):
                frames.append(frame)
        finally:  # those before a fault are still sent
            yield from frames

    def stop(self) -> None:
        self._stopped.set()
        self._player.close()

    def stalled(self) -> bool:
        return self._live and not self.on_slate and time.monotonic() - self._last_frame > STALL_SECONDS

    def show_slate(self, cause: str) -> None:
        """Ready-made codestreams have no slate: their last frame is repeated."""
        if self.on_slate:
            return
        self.on_slate = True
        if not self._coded:
            self._player.push(self._slate.planes, hold=True)
        self._events.error(
            f"{cause} Sending {'its last frame' if self._coded else 'a slate'} until it is back.", "source"
        )

    @functools.cached_property
    def _slate(self) -> Frame:
        return draw_slate(self._profile)

    def _read(self) -> Frame | None:
        self._source = self._source or self._reopen()
        assert isinstance(self._source, Reader)
        return self._source.read()

    def _read_live(self) -> Frame | None:
        try:
            if frame := self._read():
                return frame
            cause = "The source has ended."
        except (UserError, OSError, ValueError) as error:
            cause = f"The source is lost: {describe(error).rstrip('.')}."
        self._close_source()
        self.show_slate(cause)
        self._stopped.wait(RETRY_SECONDS)
        return None

    def _close_source(self) -> None:
        source, self._source = self._source, None
        if source:
            source.close()

    def _queue(self, frame: Frame) -> None:
        video = self._profile.video
        if self._coded and (frame.video.rate, frame.video.scan) == (video.rate, video.scan):
            first = frame.codestreams[0]
            if mending.depends_on_a_gap(frame) or (self._live and not mending.stands_alone(frame)):
                raise UserError(
                    f"Frame {self._count} of the input needs one that receivers may not get (TDC). "
                    "Pipe the input through xsgate decode, to re-encode it."
                )
            try:
                accepted = self._player.push_coded(
                    _boxes(frame.video, first, self._source), frame.codestreams
                )
            except ValueError as error:
                raise UserError(f"Frame {self._count} of the input is damaged: {error}.") from None
        elif frame.planes and str(frame.video) == str(video):
            rows = [
                plane if plane.strides[1] == plane.itemsize else np.ascontiguousarray(plane)
                for plane in frame.planes
            ]
            accepted = self._player.push(rows)
        else:
            raise UserError(
                f"The input changed from {video} to {frame.video}. Start the sender again, with a profile."
            )
        if accepted:
            self._queued(frame, self._player.counters()["queued_due_ns"])
        self._count += 1
        self._last_frame = time.monotonic()
        if self.on_slate:
            self.on_slate = False
            self._events.info("The source is back.")


def _boxes(video: Video, codestream: bytes, source: Source | None) -> bytes:
    return signalling.boxes_for(video, codec.info(codestream), len(codestream), source)

"""A sender's source, and the player that scans it out. Both run on while the rest of the sender changes."""

import asyncio
import threading
from collections import deque
from typing import Any

from xsgate.gateway import _native
from xsgate.gateway.figures import Report, merge
from xsgate.gateway.link.essences.base import Essence
from xsgate.gateway.link.events import Events, Rises
from xsgate.gateway.link.sending.engine import open_player
from xsgate.gateway.link.sending.feeder import Feeder
from xsgate.gateway.link.sending.input import Input, open_profile_source
from xsgate.gateway.link.sending.line_input import LineInput
from xsgate.gateway.link.threads import in_thread
from xsgate.gateway.media import Frame, LineSource
from xsgate.gateway.media.base import FRAMES_KEPT, CodedLineSource
from xsgate.transport import clock

_AUDIO_SECONDS = 0.005  # between two looks at the audio that comes with lines


class Feed:
    """Owns the source."""

    def __init__(self, opened: Input, limit: int | None, events: Events) -> None:
        self.input, self._limit, self._rises = opened, limit, Rises(events)
        self._feeder: Feeder | None = None
        self._line_input: LineInput | None = None
        self._feeding: asyncio.Future[None] | None = None
        self._passing_audio: asyncio.Task[None] | None = None
        self._lock = threading.Lock()
        self._essences: list[Essence] = []
        self._waited_in_source = 0.0  # seconds, of all frames
        self._ahead: deque[tuple[Frame, int]] = deque(maxlen=FRAMES_KEPT)  # queued, and when they are due
        source, profile = opened.source, opened.profile
        player = self._player = open_player(opened)
        self.lines: _native.LineSource = player.line_source
        if isinstance(source, LineSource):
            self._line_input = LineInput(source, player, profile, events)
            self.lines = self._line_input.line_source
        else:
            self._feeder = Feeder(
                source, lambda: open_profile_source(profile, events), profile, player, self._queued, events
            )

    @property
    def on_slate(self) -> bool:
        return any(source and source.on_slate for source in (self._feeder, self._line_input))

    def start(self, planned: Input, essences: list[Essence]) -> None:
        """If it is running already, the essences that are new catch up with the frames that are queued."""
        with self._lock:
            for essence in essences:
                for frame, due_ns in self._ahead if essence not in self._essences else ():
                    if due_ns > clock.now() - clock.SECOND / frame.video.rate:
                        essence.sending(frame, due_ns)
            self.input, self._essences = planned, essences
        if (feeder := self._feeder) and not self._feeding:
            self._feeding = in_thread(lambda: feeder.run(self.input.first, self._limit), "source")
            self._feeding.add_done_callback(lambda done: done.cancelled() or done.exception())
        if isinstance(self.input.source, CodedLineSource) and essences and not self._passing_audio:
            self._passing_audio = asyncio.create_task(self._keep_passing_audio())

    async def _keep_passing_audio(self) -> None:
        while True:
            self._pass_audio()
            await asyncio.sleep(_AUDIO_SECONDS)

    def _pass_audio(self) -> None:
        if isinstance(source := self.input.source, CodedLineSource):
            for samples, due_ns in source.take_audio():
                for essence in self._essences:
                    essence.sending(Frame(source.video, audio=samples), due_ns)

    def _queued(self, frame: Frame, due_ns: int) -> None:
        self.input.admit(frame)
        self._waited_in_source += frame.waited
        with self._lock:
            self._ahead.append((Frame(frame.video, index=frame.index, audio=frame.audio), due_ns))
            for essence in self._essences:
                essence.sending(frame, due_ns)

    async def check(self) -> None:
        if self._line_input:
            self._line_input.check()
        elif (feeder := self._feeder) and feeder.stalled():
            await in_thread(lambda: feeder.show_slate("The source has stalled."), "slate")
        self._rises.warn(
            self._player.counters()["dropped"] if self._feeder else 0,
            "{} frames dropped: the source or the encoder is out of step with the clock.",
        )

    def set_step(self, lines: int) -> None:
        self._player.set_step(lines)

    def report(self) -> Report:
        played: dict[str, Any] = self._player.counters() if self._feeder else {"dropped": 0, "repeated": 0}
        figures: Report = {
            "frames": {name: played[name] for name in ("dropped", "repeated")},
            "latency": {"stages": {name: played[name] for name in ("wake",) if name in played}},
        }
        if (waited := played.get("source_wait")) and waited["count"]:
            waited["sum_us"] += 1e6 * self._waited_in_source
            mean = round(waited["sum_us"] / waited["count"], 1)
            figures = merge(figures, {"latency": {"source_wait_us": mean, "stages": {"source_wait": waited}}})
        return merge(figures, self.input.source.report() if self.input.source else {})

    async def finish(self) -> None:
        """Raises what made the source fail. One that is stuck in a read is left to it."""
        if self._feeder:
            self._feeder.stop()
        if self._feeding and (await asyncio.wait([self._feeding], timeout=1.0))[0]:
            self._feeding.result()
        if isinstance(self.input.source, LineSource):
            self._pass_audio()
            self.input.source.check_end()

    def close(self) -> None:
        if self._feeder:
            self._feeder.stop()
        if self._passing_audio:
            self._passing_audio.get_loop().call_soon_threadsafe(self._passing_audio.cancel)
        self._player.clear()
        if self.input.source and not self._feeding:  # a feeder that has run closes its source itself
            self.input.source.close()

"""Watches a source whose lines go straight to the encoder, and stands a slate behind it."""

from xsgate.gateway import _native
from xsgate.gateway.link.events import Events, Rises
from xsgate.gateway.link.sending.feeder import draw_slate
from xsgate.gateway.media import LineSource
from xsgate.gateway.profile import Profile


class LineInput:
    def __init__(self, source: LineSource, player: _native.Player, profile: Profile, events: Events) -> None:
        player.push(draw_slate(profile).planes, hold=True)
        self.line_source = _native.Standby(
            source.lines, player.line_source, profile.video.picture_format.height
        )
        self.on_slate = False
        self._source, self._events = source, events
        self._rises = Rises(events)

    def check(self) -> None:
        was_on_slate, self.on_slate = self.on_slate, self.line_source.on_slate
        if self.on_slate and not was_on_slate:
            self._events.error("The source is lost. Sending a slate until it is back.", "source")
        elif was_on_slate and not self.on_slate:
            self._events.info("The source is back.")
        for warning, count in self._source.faults().items():
            self._rises.warn(count, warning)

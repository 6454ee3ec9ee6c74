"""Watches a source whose lines do not pass through Python, and gives it the slate or the boxes it needs."""

from xsgate import codec
from xsgate.gateway import _native
from xsgate.gateway.link import signalling
from xsgate.gateway.link.events import Events, Rises
from xsgate.gateway.link.sending.feeder import draw_slate
from xsgate.gateway.media import LineSource
from xsgate.gateway.media.base import CodedLineSource
from xsgate.gateway.profile import Profile


class LineInput:
    def __init__(self, source: LineSource, player: _native.Player, profile: Profile, events: Events) -> None:
        self._standby: _native.Standby | None = None
        if source.has_slate:
            player.push(draw_slate(profile).planes, hold=True)
            self._standby = _native.Standby(
                source.lines, player.line_source, profile.video.picture_format.height
            )
        if isinstance(source, CodedLineSource):
            _give_boxes(source)
        self.line_source = self._standby or source.lines
        self.on_slate = False
        self._source, self._events = source, events
        self._rises = Rises(events)

    def check(self) -> None:
        was_on_slate, self.on_slate = self.on_slate, bool(self._standby and self._standby.on_slate)
        if self.on_slate and not was_on_slate:
            self._events.error("The source is lost. Sending a slate until it is back.", "source")
        elif was_on_slate and not self.on_slate:
            self._events.info("The source is back.")
        for warning, count in self._source.faults().items():
            self._rises.warn(count, warning)
        if isinstance(self._source, CodedLineSource) and self._source.follow_format():
            _give_boxes(self._source)


def _give_boxes(source: CodedLineSource) -> None:
    source.set_boxes(signalling.boxes_for(source.video, codec.info(source.header), source.picture_bytes))

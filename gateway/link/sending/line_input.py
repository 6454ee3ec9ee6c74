"""Watches a source whose lines go straight to the encoder, and stands a slate behind it."""

from xsgate.gateway import _native
from xsgate.gateway.link.events import Events, Rises
from xsgate.gateway.link.sending.feeder import draw_slate
from xsgate.gateway.profile import Profile


class LineInput:
    def __init__(
        self, lines: _native.St2110Input, player: _native.Player, profile: Profile, events: Events
    ) -> None:
        player.push(draw_slate(profile).planes, hold=True)
        self.line_source = _native.Standby(lines, player.line_source, profile.video.picture_format.height)
        self.on_slate = False
        self._lines, self._video, self._events = lines, profile.video, events
        self._rises = Rises(events)

    def check(self) -> None:
        was_on_slate, self.on_slate = self.on_slate, self.line_source.on_slate
        if self.on_slate and not was_on_slate:
            self._events.error("The source is lost. Sending a slate until it is back.", "source")
        elif was_on_slate and not self.on_slate:
            self._events.info("The source is back.")
        counters, warn = self._lines.counters(), self._rises.warn
        packets = counters["packets"]
        warn(packets["lost"], "{} packets of the input lost; the missing pixels repeat the line above.")
        warn(packets["invalid"], f"{{}} packets of the input dropped: not {self._video}.")
        warn(packets["foreign"], "{} packets of the input dropped: another sender or payload type.")
        warn(counters["dropped"], "{} pictures of the input dropped: the encoder is too slow.")

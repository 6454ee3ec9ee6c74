"""The SRT connections of one link: opening them, the SDP that they carry, their faults and their figures."""

import asyncio
import contextlib
import dataclasses
import socket
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack

from xsgate.gateway.figures import Report
from xsgate.gateway.link.events import Events, Rises
from xsgate.gateway.link.srt import lanes
from xsgate.gateway.media import srt as media_srt
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.daemon import Daemon
from xsgate.gateway.profile.srt import SrtAddress
from xsgate.transport import rtcp, sdp, srt

# Takes a name, a key and an opener, and gives what the link's previous opening has under them, if anything.
Share = Callable[..., "_End"]

_PATH_SKEW = 0.25  # routes across the internet differ by far more than those within a facility
_BRIEF_SECONDS = 1.5


class _End:
    """One connection, which outlives a change of its link that keeps the address."""

    def __init__(self, settings: srt.Settings, daemon: Daemon, events: Events, resources: ExitStack) -> None:
        self.connection = media_srt.connect(settings, daemon, events.info, events.warning, len(lanes.LANES))
        resources.callback(self.connection.close)
        self.connection.route(lanes.lane_of)
        self._descriptions = resources.enter_context(self.connection.lane(lanes.DESCRIPTIONS))
        self._text, self._lock = "", threading.Lock()
        self._session: sdp.Session | None = None
        self.users = 0

    def session(self) -> sdp.Session | None:
        with self._lock, contextlib.suppress(OSError, sdp.SdpError):
            while data := self._descriptions.recv(srt.LARGEST_MESSAGE, socket.MSG_DONTWAIT):
                if (text := rtcp.description_in(data)) and text != self._text:
                    self._text, self._session = text, sdp.parse(text)
        return self._session


class Tunnel:
    """Has no connection, and does nothing, for a link over UDP."""

    def __init__(self, profile: Profile, sends: bool, events: Events, share: Share) -> None:
        self._sends, self._events, self._rises = sends, events, Rises(events)
        self._daemon = profile.daemon
        self._ends: list[_End] = []
        self._settings: list[srt.Settings] = []
        self._lanes: list[lanes.Lane] = []
        for number, route in enumerate(profile.rtp.routes):
            if isinstance(address := route.destination, SrtAddress):
                settings = media_srt.settings_of(address, profile.rtp, not sends, route.interface)
                self._open(f"srt {number}", address, settings, share)
        self._before = [end.connection.statistics for end in self._ends]  # what an earlier opening reported

    def _open(self, name: str, address: SrtAddress, settings: srt.Settings, share: Share) -> None:
        key = self._sends, settings.listens, settings.host, settings.port
        end = share(name, key, opener=lambda resources: _End(settings, self._daemon, self._events, resources))
        self._lanes.append(lanes.Lane.of(address, end.connection, lanes.VIDEO, borrowed=end.users > 0))
        end.users += 1
        self._ends.append(end)
        self._settings.append(settings)

    def __bool__(self) -> bool:
        return bool(self._ends)

    def carrying(self, profile: Profile) -> Profile:
        """The profile with which to open the link's streams."""
        if not self:
            return profile
        rtp = profile.rtp.with_destinations([*self._lanes])
        if "path_skew" not in rtp.model_fields_set:
            rtp = rtp.replace(path_skew=_PATH_SKEW)
        return profile.replace(rtp=rtp)

    def start(self) -> None:
        for end, settings in zip(self._ends, self._settings, strict=True):
            end.connection.start(settings)

    def announce(self, session: sdp.Session) -> None:
        """Tells the receiver what the streams are. Their addresses would mean nothing to it."""
        streams = (dataclasses.replace(stream, paths=(sdp.Path("0.0.0.0", 9),)) for stream in session.streams)
        text = sdp.write(dataclasses.replace(session, streams=tuple(streams), name="-"))
        for end in self._ends:
            end.connection.greeting = rtcp.description(text)

    def session(self) -> sdp.Session | None:
        """What the sender has announced last."""
        sessions = [(end.connection.statistics.alive, end.session()) for end in self._ends]
        return next((found for _, found in sorted(sessions, key=lambda pair: not pair[0]) if found), None)

    async def connected(self, stopped: Callable[[], bool], patient: bool) -> None:
        """Waits briefly for every connection, and if `patient` for as long as it takes for the first."""
        while patient and not (self.alive or stopped()):
            await asyncio.sleep(0.01)
        deadline = time.monotonic() + _BRIEF_SECONDS
        while time.monotonic() < deadline and not (stopped() or all(k.settled for k in self.statistics())):
            await asyncio.sleep(0.01)

    @property
    def alive(self) -> bool:
        return any(known.alive for known in self.statistics())

    def statistics(self) -> list[srt.Statistics]:
        return [end.connection.statistics for end in self._ends]

    def check(self, lost: int = 0) -> None:
        """Tells what has happened since the last call. `lost` counts the video's packets at a receiver."""
        known, warn = self._since(), self._rises.warn
        warn(
            min(lost, sum(each.receive_drops for each in known)),
            "{} packets could not be repaired in time. Raise the SRT latency, or lower the rate.",
        )
        warn(
            sum(each.oversized for each in known),
            f"{{}} packets of audio or ancillary data dropped: SRT takes up to {srt.LARGEST_MESSAGE} bytes.",
        )
        warn(
            any(each.transport_stream for each in known),
            "The SRT peer sends a transport stream. Take it with --input instead of --listen.",
        )

    def _since(self) -> list[srt.Statistics]:
        return [now.since(before) for now, before in zip(self.statistics(), self._before, strict=True)]

    def report(self) -> Report:
        if not self:
            return {}
        known = self._since()
        report: Report = {"srt": [media_srt.report_of(each, self._sends) for each in known]}
        if not self._sends:
            held = {"sum_us": 1000 * sum(k.held_ms for k in known), "count": sum(k.delivered for k in known)}
            report["latency"] = {"stages": {"srt": held}}
        return report

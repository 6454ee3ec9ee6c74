"""What each sender sends, as an SDP of its own. It is there also while the sender is off."""

import dataclasses
import time
from collections.abc import Collection

from xsgate.gateway import declarations
from xsgate.gateway.link.essences import sessions
from xsgate.gateway.link.essences.audio import stream_of
from xsgate.gateway.link.sending import ipmx
from xsgate.gateway.media.sinks import st2110
from xsgate.gateway.nmos.panel import Panel, Terminal
from xsgate.gateway.nmos.parameters import Site
from xsgate.gateway.nmos.ports import stream_in
from xsgate.gateway.profile.srt import ANCILLARY_TYPE
from xsgate.transport import sdp, sockets


class Manifests:
    def __init__(self) -> None:
        self._sessions: dict[str, sdp.Session] = {}  # by the sender's id

    def text(self, sender: str) -> str | None:
        return sdp.write(self._sessions[sender]) if sender in self._sessions else None

    def streams(self) -> dict[str, sdp.Stream]:
        return {sender: session.streams[0] for sender, session in self._sessions.items()}

    def update(self, changed: Collection[Panel], terminals: Collection[Terminal], site: Site) -> list[str]:
        """Returns the ids of the senders whose SDP is new, and so has a higher version."""
        earlier, self._sessions, rewritten = self._sessions, {}, []
        for terminal in terminals:
            port, session = terminal.port, earlier.get(terminal.id)
            stream = _stream_sent(terminal, site) if port.sending and terminal.panel in changed else None
            origin = terminal.active.legs[0].local
            if stream and not (session and (session.streams, session.origin) == ((stream,), origin)):
                version = max(int(time.time()), session.version + 1 if session else 0)
                name, number = f"{port.link} {port.essence}", int(terminal.id[:8], 16)
                session = sdp.Session((stream,), name, origin, number, version)
                rewritten.append(terminal.id)
            if session:
                self._sessions[terminal.id] = session
        return rewritten


def _stream_sent(terminal: Terminal, site: Site) -> sdp.Stream | None:
    """None until the link has opened, and so knows its codestream."""
    if not (stream := _content(terminal)):
        return None
    rtp, macs = terminal.panel.job.profile.rtp, site.interfaces.macs
    own_clock = declarations.reference_clock(rtp)
    passed_on = stream.reference_clock and not _is_own(stream.reference_clock, own_clock, macs)
    paths = []
    for leg in terminal.active.legs:  # also one that is off, so that each stays on its own network
        host, port = leg.route.destination
        mac = macs.get(site.interfaces.name_of.get(leg.local, ""))
        free_running = (
            f"localmac={mac}" if mac and not passed_on and own_clock.startswith("localmac") else None
        )
        sources = (
            (leg.local,) if sockets.is_multicast(host) or (rtp.ipmx and not terminal.port.facility) else ()
        )
        paths.append(sdp.Path(host, port or 5004, rtp.ttl, sources, free_running))
    clock = stream.reference_clock if passed_on else own_clock
    stream = stream if terminal.port.facility else ipmx.described(stream, terminal.panel.link.profile)
    return dataclasses.replace(stream, paths=tuple(paths), reference_clock=clock)


def _is_own(reference: str, own_clock: str, macs: dict[str, str]) -> bool:
    return reference == own_clock or reference.removeprefix("localmac=") in macs.values()


def _content(terminal: Terminal) -> sdp.Stream | None:
    port, panel = terminal.port, terminal.panel
    if port.facility and port.essence == "video":
        return st2110.stream_of(panel.link.profile, sessions.stream_of(panel.link.session, "video"))
    # A receiving link passes audio and ancillary data on as they come.
    offered = [each.active.stream for each in panel.terminals if each.port.essence == port.essence]
    if known := next(filter(None, offered if port.facility else ()), None) or stream_in(
        panel.link.session, port
    ):
        return known
    profile = panel.job.profile
    if port.essence == "audio" and profile.audio:
        return stream_of(profile.audio)
    if port.essence == "ancillary":
        return sdp.Stream("smpte291", ANCILLARY_TYPE, (), sdp.Video(rate=profile.video.rate))
    return None

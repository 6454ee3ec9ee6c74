"""Essences in SDP: from a session into a profile, and out as one file for each stream."""

import dataclasses
from pathlib import Path
from typing import Any

from xsgate.gateway import declarations
from xsgate.gateway.files import write_text
from xsgate.gateway.media.audio import SAMPLE_RATE
from xsgate.gateway.profile import Profile
from xsgate.gateway.profile.essences import MAX_RELAYED_CHANNELS, Ancillary, Audio, EssenceKeys
from xsgate.gateway.profile.rtp import Route
from xsgate.gateway.profile.values import Address
from xsgate.transport import sdp

PCM = ("L24", "L16")


def stream_of(session: sdp.Session | None, key: str) -> sdp.Stream | None:
    """The one that a receiver takes as its "video", "audio" or "ancillary"."""
    if session and key == "audio":
        usable = (
            s for s in session.streams if s.clock_rate == SAMPLE_RATE and s.channels <= MAX_RELAYED_CHANNELS
        )
        return next((stream for stream in usable if stream.encoding in PCM), None)
    return session.find("jxsv" if key == "video" else "smpte291") if session else None


def left_out(session: sdp.Session) -> list[str]:
    taken = [stream_of(session, key) for key in ("video", "audio", "ancillary")]
    return [
        f"The SDP's {declarations.encoding_name(stream.encoding)} to "
        f"{Address(stream.paths[0].address, stream.paths[0].port)} is left out: a link has one stream each "
        f"of JPEG XS, ancillary data, and audio ({SAMPLE_RATE} Hz, up to {MAX_RELAYED_CHANNELS} channels)."
        for stream in session.streams
        if stream not in taken
    ]


def clock_offsets(session: sdp.Session | None) -> list[int]:
    """Of the audio and of the video."""
    streams = stream_of(session, "audio"), stream_of(session, "video")
    return [stream.clock_offset if stream else 0 for stream in streams]


def routes_of(key: str, profile: Profile, session: sdp.Session | None) -> list[Route]:
    """A stream that is where its SDP says has its own paths and senders, not the video's."""
    routes: list[Route] = getattr(profile, key).routes(profile.rtp)
    paths = stream.paths[:2] if (stream := stream_of(session, key)) else ()
    stated = [
        Route(destination=Address(path.address, path.port), source=",".join(path.sources) or None)
        for path in paths
    ]
    if not stated or any(
        own.destination != said.destination for own, said in zip(routes, stated, strict=False)
    ):
        return routes
    return [own.replace(source=said.source) for own, said in zip(routes, stated, strict=False)] + stated[
        len(routes) :
    ]


def keys_of(session: sdp.Session, video: sdp.Stream) -> dict[str, Any]:
    """The sections of a receiver's profile for the other streams of a session."""
    keys: dict[str, Any] = {}
    if audio := stream_of(session, "audio"):
        keys["audio"] = _addresses(Audio, audio, video) | {
            "channels": audio.channels,
            "encoding": audio.encoding,
        }
        if audio.packet_time in (0.12, 0.125):
            keys["audio"]["packet_time"] = "125 us"
    if data := session.find("smpte291"):
        keys["ancillary"] = _addresses(Ancillary, data, video)
    return keys


def _addresses(kind: type[EssenceKeys], stream: sdp.Stream, video: sdp.Stream) -> dict[str, Any]:
    """An address at its usual place beside the video's is left out, so that it follows --listen."""
    return {
        key: str(Address(path.address, path.port))
        for key, path, main in zip(("destination", "secondary"), stream.paths, video.paths, strict=False)
        if (path.address, path.port) != (main.address, main.port + kind.PORT_STEP)
    }


def write_each_stream(session: sdp.Session, whole: Path) -> None:
    """ST 2110 equipment wants an SDP for each stream: NAME.video.sdp and so on, beside NAME.sdp."""
    if len(session.streams) == 1 or not whole.is_file() or whole.is_symlink():
        return
    for number, stream in enumerate(session.streams, 1):
        kind = {"jxsv": "video", "smpte291": "ancillary"}.get(stream.encoding, "audio")
        part = dataclasses.replace(session, streams=(stream,), id=session.id * 10 + number)
        write_text(whole.with_suffix(f".{kind}.sdp"), sdp.write(part))

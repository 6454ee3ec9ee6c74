"""Essences in SDP: from a session into a profile, and out as one file for each stream."""

import dataclasses
from pathlib import Path
from typing import Any

from xsgate.gateway.files import write_text
from xsgate.gateway.link.essences.audio import PCM
from xsgate.gateway.media.audio import MAX_CHANNELS, SAMPLE_RATE
from xsgate.gateway.profile.essences import Ancillary, Audio, EssenceKeys
from xsgate.gateway.profile.values import Address
from xsgate.transport import sdp


def keys_of(session: sdp.Session, video: sdp.Stream) -> dict[str, Any]:
    """The sections of a receiver's profile for the other streams of a session."""
    keys: dict[str, Any] = {}
    if (audio := session.find(*PCM)) and audio.clock_rate == SAMPLE_RATE and audio.channels <= MAX_CHANNELS:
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

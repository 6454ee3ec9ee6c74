"""The audio beside JPEG XS in a transport stream: ST 302 as a rule, but also MPEG audio, AAC and AC-3."""

from contextlib import suppress
from fractions import Fraction

import av

from xsgate.gateway.media.sources.packets import AudioPacket
from xsgate.gateway.media.sources.selection import AudioOffer, Selection
from xsgate.transport import clock, mpegts
from xsgate.transport.mpegts import st302
from xsgate.transport.mpegts.tables import Entry

_PCM = "s302m"


def _decoder(codec: str) -> av.AudioCodecContext:
    decoder = av.CodecContext.create(codec, "r")
    assert isinstance(decoder, av.AudioCodecContext)
    return decoder


class TsAudio:
    """Streams are known by their PID and codec."""

    def __init__(self, selection: Selection) -> None:
        self._selection = selection
        self._channels: dict[tuple[int, str | None], int] = {}
        self._chosen: dict[tuple[int, str | None], tuple[int, av.AudioCodecContext]] = {}
        self._widths: tuple[int, ...] = ()

    def knows(self, entries: tuple[Entry, ...]) -> bool:
        return all((entry.pid, entry.audio_codec) in self._channels for entry in entries if entry.audio_codec)

    def learn(self, unit: mpegts.Unit) -> bool:
        """Whether the unit tells something new of its stream's channels."""
        before = channels = self._channels.get((unit.pid, unit.codec))
        if unit.codec == _PCM and len(unit.data) > 4:
            channels = st302.channels(unit.data)
        elif unit.codec and not channels:
            with suppress(av.FFmpegError, IndexError):
                channels = _decoder(unit.codec).decode(av.Packet(unit.data))[0].layout.nb_channels
        if channels:
            self._channels[unit.pid, unit.codec] = channels
        return channels != before

    def choose(self, entries: tuple[Entry, ...]) -> None:
        tracks = [(entry.pid, codec, entry.language) for entry in entries if (codec := entry.audio_codec)]
        offers = [
            AudioOffer(self._channels.get((pid, codec), 2), language, codec == _PCM)
            for pid, codec, language in tracks
        ]
        chosen, old = self._selection.audio(offers), self._chosen
        self._widths, self._chosen = tuple(offers[index].channels for index in chosen), {}
        for place, index in enumerate(chosen):
            key = tracks[index][:2]
            self._chosen[key] = place, old[key][1] if key in old else _decoder(key[1])

    def packet(self, unit: mpegts.Unit, stamp: int | None) -> AudioPacket | None:
        if not (chosen := self._chosen.get((unit.pid, unit.codec))) or len(unit.data) <= 4:
            return None
        packet = av.Packet(unit.data)
        packet.pts, packet.time_base = stamp, Fraction(1, clock.VIDEO_RATE)
        return AudioPacket(chosen[1], packet, chosen[0], self._widths)

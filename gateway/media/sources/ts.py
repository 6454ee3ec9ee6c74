"""Reads JPEG XS from MPEG transport streams."""

from collections.abc import Generator, Iterator
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import av

from xsgate.gateway.errors import UserError
from xsgate.gateway.media import byte_files
from xsgate.gateway.media.base import Options
from xsgate.gateway.media.sources.audio_track import AudioPacket
from xsgate.gateway.media.sources.recording import RecordedSource, Stored, codestreams_in
from xsgate.transport import clock, mpegts
from xsgate.transport.mpegts import st302

_READ_SIZE = 188 * 4096
_TABLES_WITHIN = 32  # reads


def _file_chunks(name: str) -> Generator[bytes, None, None]:
    with byte_files.open_input(name) as file:
        yield from iter(lambda: file.read1(_READ_SIZE), b"")


def holds_jpeg_xs(name: str, options: Options) -> bool:
    if not Path(name).is_file():
        return False
    demuxer = mpegts.Demuxer()
    with closing(_file_chunks(name)) as chunks:
        for _, chunk in zip(range(_TABLES_WITHIN), chunks, strict=False):
            demuxer.feed(chunk)
            if demuxer.has_video is not None:
                break
    return bool(demuxer.has_video)


class TsFileSource(RecordedSource):
    def _chunks(self) -> Generator[bytes, None, None]:
        return _file_chunks(self._name)

    def _units(self) -> Iterator[mpegts.Unit]:
        def is_whole(unit: mpegts.Unit) -> bool:
            scan = unit.boxes and unit.boxes.scan
            return len(codestreams_in(unit.data)) == (1 if scan == "progressive" else 2)

        demuxer = mpegts.Demuxer(is_whole)
        with closing(self._chunks()) as chunks:
            for chunk in chunks:
                units = demuxer.feed(chunk)
                self.channels = self.channels or 2 * demuxer.has_audio  # until a packet tells
                yield from units
                if demuxer.has_video is False:
                    raise UserError(f"{self._name} no longer carries JPEG XS.")
        yield from demuxer.finish()

    def _demux(self) -> Generator[Stored | AudioPacket, None, None]:
        decoder = av.CodecContext.create("s302m", "r")
        assert isinstance(decoder, av.AudioCodecContext)
        ticks, half = None, mpegts.PTS_MODULUS // 2
        for unit in self._units():
            if unit.pts is not None:
                ticks = unit.pts if ticks is None else ticks + (unit.pts - ticks + half) % (2 * half) - half
            stamp = None if unit.pts is None else ticks
            if unit.video:
                yield Stored(
                    None if stamp is None else Fraction(stamp, clock.VIDEO_RATE), unit.data, unit.boxes
                )
            elif len(unit.data) > 4:
                self.channels = st302.channels(unit.data)
                packet = av.Packet(unit.data)
                packet.pts, packet.time_base = stamp, Fraction(1, clock.VIDEO_RATE)
                yield AudioPacket(decoder, packet)

"""Reads JPEG XS from MPEG transport streams."""

from collections.abc import Generator, Iterator
from contextlib import closing
from fractions import Fraction
from itertools import chain, islice
from pathlib import Path

from xsgate.gateway.errors import UserError
from xsgate.gateway.media import byte_files
from xsgate.gateway.media.base import Options
from xsgate.gateway.media.sources.packets import AudioPacket
from xsgate.gateway.media.sources.recording import RecordedSource, Stored, codestreams_in
from xsgate.gateway.media.sources.ts_audio import TsAudio
from xsgate.transport import clock, mpegts
from xsgate.transport.mpegts.layout import JPEG_XS_STREAM

_READ_SIZE = 188 * 4096
_TABLES_WITHIN = 32  # reads
_PIECE = 188 * 64
_AUDIO_WITHIN, _MOST_EARLY = 8, 1024  # frames, and units of any kind


def _file_chunks(name: str) -> Generator[bytes, None, None]:
    with byte_files.open_input(name) as file:
        yield from iter(lambda: file.read1(_READ_SIZE), b"")


def demuxer_for(options: Options) -> mpegts.Demuxer:
    def is_whole(unit: mpegts.Unit) -> bool:
        scan = unit.boxes and unit.boxes.scan
        return len(codestreams_in(unit.data)) == (1 if scan == "progressive" else 2)

    return mpegts.Demuxer(is_whole, options.tracks.programme, (options.tracks.video or 1) - 1)


def holds_jpeg_xs(name: str, options: Options) -> bool:
    if not Path(name).is_file():
        return False
    demuxer = demuxer_for(options)
    with closing(_file_chunks(name)) as chunks:
        for _, chunk in zip(range(_TABLES_WITHIN), chunks, strict=False):
            # In pieces, since the stream may turn into other video later.
            for at in range(0, len(chunk), _PIECE):
                demuxer.feed(chunk[at : at + _PIECE])
                if demuxer.has_video is not None:
                    return demuxer.has_video
    return False


class TsFileSource(RecordedSource):
    def _chunks(self) -> Generator[bytes, None, None]:
        return _file_chunks(self._name)

    def _units(self, demuxer: mpegts.Demuxer) -> Iterator[mpegts.Unit]:
        with closing(self._chunks()) as chunks:
            for chunk in chunks:
                yield from demuxer.feed(chunk)
                if demuxer.has_video is False:
                    raise UserError(f"{self._name} no longer carries JPEG XS.")
        yield from demuxer.finish()

    def _demux(self) -> Generator[Stored | AudioPacket, None, None]:
        demuxer, audio = demuxer_for(self._options), TsAudio(self._selection)
        units = self._units(demuxer)
        early: list[mpegts.Unit] = []
        for unit in islice(units, _MOST_EARLY):  # only its packets tell how many channels a track has
            early.append(unit)
            audio.learn(unit)
            if audio.knows(unit.entries) or sum(each.video for each in early) >= _AUDIO_WITHIN:
                break
        ticks, half, tables = None, mpegts.PTS_MODULUS // 2, None
        for unit in chain((early.pop(0) for _ in range(len(early))), units):
            if audio.learn(unit) or tables != (unit.entries, len(demuxer.tables.listed)):
                tables = unit.entries, len(demuxer.tables.listed)
                self._choose(demuxer, unit, audio)
            if unit.pts is not None:
                ticks = unit.pts if ticks is None else ticks + (unit.pts - ticks + half) % (2 * half) - half
            stamp = None if unit.pts is None else ticks
            if unit.video:
                yield Stored(
                    None if stamp is None else Fraction(stamp, clock.VIDEO_RATE), unit.data, unit.boxes
                )
            elif packet := audio.packet(unit, stamp):
                yield packet

    def _choose(self, demuxer: mpegts.Demuxer, unit: mpegts.Unit, audio: TsAudio) -> None:
        videos = [entry for entry in unit.entries if entry.kind == JPEG_XS_STREAM]
        if videos:
            self._selection.programme(demuxer.programme, sorted(demuxer.tables.listed))
            self._selection.video(len(videos))
            others = [entry for entry in unit.entries if entry not in videos and not entry.audio_codec]
            self._selection.others(f"stream on PID {entry.pid}" for entry in others)
            audio.choose(unit.entries)

"""JPEG XS in MP4 and QuickTime files: writes them in fragments, and finds what a track says of itself.

Each frame is a fragment of its own and nothing is written at the end, so a file that is cut off anywhere
holds every frame before the cut.
"""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import islice
from typing import BinaryIO

from xsgate.transport import boxes
from xsgate.transport.boxes import Boxes, Colour

SAMPLE_RATE = 48000
_VIDEO_TRACK, _AUDIO_TRACK = 1, 2
_IDENTITY = struct.pack(">9I", 0x10000, 0, 0, 0, 0x10000, 0, 0, 0, 0x40000000)
_COLOUR = struct.Struct(">4sHHHB")
_VISUAL_ENTRY = struct.Struct(">6xH16xHHII4xH32pHh")
_DEPENDS_ON_NOTHING, _DEPENDS_AND_IS_NO_SYNC = 0x02000000, 0x01010000
_MAX_ENTRY, _MAX_TRACKS = 1 << 16, 256
_TO_TABLES = (b"moov", b"trak", b"mdia", b"minf", b"stbl")
_SAMPLE_TABLES = (b"stts", b"stsz", b"stz2", b"stsc", b"stco", b"co64")
_PCM_BLOCK = 1024  # samples
_FIELD_ORDERS = {"interlaced": b"\2\1", "interlaced-bff": b"\2\6"}  # stored apart, in the order of time


@dataclass(frozen=True)
class Audio:
    """Big-endian PCM at 48 kHz."""

    channels: int
    bits: int


class Muxer:
    def __init__(self, rate: Fraction, audio: Audio | None = None, quicktime: bool = False) -> None:
        self._audio, self._quicktime = audio, quicktime
        self._rate = rate.limit_denominator(100_000)
        self._fragments = 0

    def header(self, width: int, height: int, described: Boxes) -> bytes:
        """The start of the file. The height is a frame's."""
        brands = b"qt  \0\0\0\0qt  " if self._quicktime else b"iso6\0\0\0\0iso6isom"
        entry = _video_entry(width, height, described)
        tracks = [_track(_VIDEO_TRACK, self._rate.numerator, entry, width, height)]
        if self._audio:
            tracks.append(_track(_AUDIO_TRACK, SAMPLE_RATE, _audio_entry(self._audio)))
        defaults = [_full(b"trex", 0, "II8xI", n + 1, 1, _DEPENDS_ON_NOTHING) for n in range(len(tracks))]
        movie = _full(b"mvhd", 0, "8xI4xIH10x36s24xI", 1000, 0x10000, 0x100, _IDENTITY, len(tracks) + 1)
        return _box(b"ftyp", brands) + _box(
            b"moov", b"".join([movie, *tracks, _box(b"mvex", b"".join(defaults))])
        )

    def frame(
        self,
        index: int,
        codestreams: Sequence[bytes],
        first_sample: int = 0,
        pcm: bytes = b"",
        sync: bool = True,
    ) -> bytes:
        """One fragment. The audio goes first: a frame that is whole then has all of its audio."""
        step = self._rate.denominator
        runs = [(_VIDEO_TRACK, index * step, step, len(pcm), sum(map(len, codestreams)))]
        if self._audio and pcm:
            samples = len(pcm) * 8 // (self._audio.channels * self._audio.bits)
            runs.append((_AUDIO_TRACK, first_sample, samples, 0, len(pcm)))
        self._fragments += 1

        def fragment(data_start: int) -> bytes:
            parts = [_full(b"mfhd", 0, "I", self._fragments % 2**32)]
            for track, time, duration, offset, size in runs:
                if sync or track != _VIDEO_TRACK:
                    where = _full(b"tfhd", 0x020000, "I", track)
                else:
                    where = _full(b"tfhd", 0x020020, "II", track, _DEPENDS_AND_IS_NO_SYNC)
                where += _full(b"tfdt", 1 << 24, "Q", time)
                what = _full(b"trun", 0x301, "IiII", 1, data_start + offset, duration, size)
                parts.append(_box(b"traf", where + what))
            return _box(b"moof", b"".join(parts))

        return fragment(len(fragment(0)) + 8) + _box(b"mdat", b"".join([pcm, *codestreams]))


def _box(kind: bytes, body: bytes) -> bytes:
    return struct.pack(">I4s", 8 + len(body), kind) + body


def _full(kind: bytes, version_and_flags: int, layout: str, *values: int | bytes) -> bytes:
    return _box(kind, struct.pack(">I" + layout, version_and_flags, *values))


def _track(number: int, timescale: int, entry: bytes, width: int = 0, height: int = 0) -> bytes:
    video = number == _VIDEO_TRACK
    empty = [_full(kind, 0, "4x") for kind in (b"stts", b"stsc", b"stco")] + [_full(b"stsz", 0, "8x")]
    samples = _box(b"stbl", b"".join([_box(b"stsd", struct.pack(">4xI", 1) + entry), *empty]))
    in_this_file = _box(b"dinf", _box(b"dref", struct.pack(">4xI", 1) + _full(b"url ", 1, "")))
    kind = _full(b"vmhd", 1, "8x") if video else _full(b"smhd", 0, "4x")
    undetermined_language = 0x55C4
    media = _full(b"mdhd", 0, "8xI4xH2x", timescale, undetermined_language)
    media += _full(b"hdlr", 0, "4x4s13x", b"vide" if video else b"soun")
    volume = 0 if video else 0x100
    header = _full(b"tkhd", 3, "8xI20xH2x36sII", number, volume, _IDENTITY, width << 16, height << 16)
    return _box(b"trak", header + _box(b"mdia", media + _box(b"minf", kind + in_this_file + samples)))


def _video_entry(width: int, height: int, described: Boxes) -> bytes:
    dots_an_inch = 72 << 16
    entry = _VISUAL_ENTRY.pack(1, width, height, dots_an_inch, dots_an_inch, 1, b"JPEG XS", 24, -1)
    support = boxes.write(described)
    entry += support[8 : int.from_bytes(support[:4])]  # jpvi and jxpl, where other writers put them
    colour = described.colour or Colour()
    codes = colour.primaries, colour.transfer, colour.matrix, colour.full_range << 7
    entry += _box(b"colr", _COLOUR.pack(b"nclx", *codes))
    return _box(b"jxsm", entry + _box(b"fiel", _FIELD_ORDERS.get(described.scan or "", b"\1\0")))


def _audio_entry(audio: Audio) -> bytes:
    entry = struct.pack(">6xH8xHH4xI", 1, audio.channels, audio.bits, SAMPLE_RATE << 16)
    return _box(b"ipcm", entry + _full(b"pcmC", 0, "BB", 0, audio.bits))


@dataclass(frozen=True)
class Track:
    boxes: Boxes
    header: bytes  # the codestream header, if the samples leave it out
    upright: bool = True  # its matrix neither turns nor mirrors it


def find_track(file: BinaryIO, index: int = 0) -> Track | None:
    """What a JPEG XS track says of itself, or None if the file has no such track."""
    if not (spans := _find(file, *_TO_TABLES, b"stsd", b"jxsm")):
        return None
    start, end = spans[min(index, len(spans) - 1)]
    children = {}
    for kind, begin, stop in list(_walk(file, start + _VISUAL_ENTRY.size, min(end, start + _MAX_ENTRY))):
        file.seek(begin)
        children[kind] = file.read(stop - begin)
    return Track(_described(children), children.get(b"jxsH", b""), _is_upright(file, start))


def _find(file: BinaryIO, *path: bytes) -> list[tuple[int, int]]:
    """Where the bodies of the boxes at the end of a path start and end."""
    spans = [(0, file.seek(0, 2))]
    for kind in path:
        skipped = 8 if kind == b"jxsm" else 0  # the version and count of stsd
        inside = (found for start, end in spans for found in _walk(file, start + skipped, end))
        matches = ((start, end) for name, start, end in inside if name == kind)
        # The fragments after moov may be very many.
        spans = list(islice(matches, 1 if kind == b"moov" else _MAX_TRACKS))
    return spans


def torn_fragment(file: BinaryIO) -> int | None:
    """Where the header of a fragment begins that the file's end has cut, if there is one."""
    size, whole = file.seek(0, 2), 0
    for _, _, end in _walk(file, 0, size):
        whole = end
    file.seek(whole)
    return whole if whole and file.read(8)[4:] == b"moof" else None


def index_entries(file: BinaryIO) -> int:
    """About how many FFmpeg would make of the sample tables, which can state billions in a few bytes."""

    def words(kind: bytes, count: int) -> list[int]:
        start, end = tables.get(kind, (0, 0))
        file.seek(start)
        data = file.read(min(end - start, 4 * count)).ljust(4 * count, b"\0")
        return list(struct.unpack(f">{count}I", data))

    total = 0
    for span in _find(file, *_TO_TABLES):
        tables = {kind: (start, end) for kind, start, end in _walk(file, *span) if kind in _SAMPLE_TABLES}
        _, runs, _, duration = words(b"stts", 4)
        samples = max(words(b"stsz", 3)[2], words(b"stz2", 3)[2])
        if (runs, duration) == (1, 1) and _holds_audio(file, span[0]):  # PCM, which is indexed in blocks
            chunks = max(words(b"stco", 2)[1], words(b"co64", 2)[1])
            in_a_chunk = words(b"stsc", 2 + 3 * min(words(b"stsc", 2)[1], _MAX_ENTRY))[3::3]
            samples = max(samples, chunks * max(in_a_chunk, default=0)) // _PCM_BLOCK
        total += samples
    return total


def _holds_audio(file: BinaryIO, inside: int) -> bool:
    """Of the track that holds an offset."""
    for kind, start, _ in _walk(file, *_around(file, inside, depth=3)):
        if kind == b"hdlr":
            file.seek(start + 8)
            return file.read(4) == b"soun"
    return False


def _around(file: BinaryIO, inside: int, depth: int) -> tuple[int, int]:
    """The body of the box that holds an offset: moov at depth 1, trak at 2 and mdia at 3."""
    start, end = 0, file.seek(0, 2)
    for _ in range(depth):
        _, start, end = next(box for box in _walk(file, start, end) if box[2] >= inside)
    return start, end


def _is_upright(file: BinaryIO, inside: int) -> bool:
    """Of the track that holds an offset."""
    for kind, _, stop in _walk(file, *_around(file, inside, depth=2)):
        if kind == b"tkhd":
            file.seek(max(0, stop - 44))  # the matrix, and the size
            a, b, _, c, d = struct.unpack(">5i", file.read(20).ljust(20, b"\0"))
            return bool(a >= 0 and d >= 0 and b == c == 0)
    return True


def _described(children: dict[bytes, bytes]) -> Boxes:
    """Writers differ on whether jpvi and jxpl are inside jpvs, and on the form of colr."""
    loose = b"".join(_box(kind, children[kind]) for kind in (b"jpvi", b"jxpl") if kind in children)
    colr = children.get(b"colr", b"")
    try:
        described = (
            boxes.parse(_box(b"jpvs", children.get(b"jpvs", loose)) + _box(b"colr", colr))[0] or Boxes()
        )
    except ValueError:
        described = Boxes()
    if colr[:4] in (b"nclx", b"nclc"):
        _, primaries, transfer, matrix, flags = _COLOUR.unpack_from(colr.ljust(_COLOUR.size, b"\0"))
        return replace(described, colour=Colour(primaries, transfer, matrix, flags >= 0x80))
    return described


def _walk(file: BinaryIO, start: int, end: int) -> Iterator[tuple[bytes, int, int]]:
    """The type of each box, and where its body starts and ends."""
    while start + 8 <= end:
        file.seek(start)
        header = file.read(16)
        size, body = int.from_bytes(header[:4]) or end - start, start + 8
        if size == 1:
            size, body = int.from_bytes(header[8:]), start + 16
        if not body <= start + size <= end:
            return
        yield header[4:8], body, start + size
        start += size

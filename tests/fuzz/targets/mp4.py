"""MP4 and QuickTime files: our walk through the boxes, and what we make of FFmpeg's packets."""

import struct

from tests.fuzz import recordings
from tests.fuzz.harness import saved
from tests.gateway.clips import frames
from xsgate.transport import mp4
from xsgate.transport.mp4 import _box, _full


def indexed(pictures=2, audio_samples=64):
    """A file with sample tables in place of fragments. It holds two pictures, whatever it states."""
    picture = frames("64x16p50", 1)[0].codestreams[0]

    def track(kind, timescale, entry, count, size, offset):
        tables = [
            _box(b"stsd", struct.pack(">4xI", 1) + entry),
            _full(b"stts", 0, "III", 1, count, 1),
            _full(b"stsc", 0, "IIII", 1, 1, count, 1),
            _full(b"stsz", 0, "II", size, count),
            _full(b"stco", 0, "II", 1, offset),
        ]
        media = _full(b"mdhd", 0, "8xI4xH2x", timescale, 0) + _full(b"hdlr", 0, "4x4s13x", kind)
        return _box(b"trak", _box(b"mdia", media + _box(b"minf", _box(b"stbl", b"".join(tables)))))

    start = _box(b"ftyp", b"isom\0\0\0\0") + _box(b"mdat", 2 * picture + bytes(256))
    video = track(b"vide", 50, mp4._video_entry(64, 16, mp4.Boxes()), pictures, len(picture), 24)
    audio = track(b"soun", 48000, mp4._audio_entry(mp4.Audio(2, 16)), audio_samples, 4, len(start) - 256)
    return start + _box(b"moov", video + audio)


def seeds():
    return [*recordings.recorded(".mp4"), recordings.recorded(".mov")[0], indexed()]


def run(data, folder):
    recordings.play(saved(folder / "input.mp4", data))

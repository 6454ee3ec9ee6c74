"""Transport streams: the tables, the demuxer of JPEG XS and its audio, and the cutting of other streams."""

import io

from tests.fuzz import recordings
from tests.fuzz.harness import saved
from xsgate.transport.mpegts import layout
from xsgate.transport.mpegts.segments import Segments
from xsgate.transport.mpegts.tables import number_at, stride_of


def seeds():
    plain, with_audio, *others = recordings.recorded(".ts")
    return [plain, with_audio, *others, plain + with_audio]


def with_right_crcs(data):
    """Or no changed table would get past its check."""
    data = bytearray(data)
    for at in range(0, len(data) - 187, 188):
        end = at + 4 + number_at(data, at + 6, 0xFFF)
        if data[at + 1] & 0x40 and data[at + 4 : at + 7] != b"\0\0\1" and at + 12 < end <= at + 184:
            data[end : end + 4] = layout.crc(bytes(data[at + 5 : end]))
    return bytes(data)


def run(data, folder):
    data = with_right_crcs(data)
    recordings.play(saved(folder / "input.ts", data))
    segments = Segments(io.BytesIO(data).read, stride_of(data[:1100]) or 188)
    while segments.begin():
        while segments.read(1 << 16):
            pass

"""Small streams in a 720p raster, and a reader of their lines written from docs/sdi.md alone."""

import struct
from functools import cache
from typing import NamedTuple

import numpy as np

from tests.gateway import v210
from tests.gateway.link.rig import pictures
from xsgate import codec
from xsgate.gateway.media import Frame, audio
from xsgate.gateway.media.registry import open_reader, open_writer
from xsgate.gateway.profile import Video

RASTER, WIDTH, HEIGHT = "720p50", 1280, 720
ROW = v210.row_bytes(WIDTH)
FRAME = ROW * HEIGHT


def name(path, raster=RASTER):
    return f"sdi:{path}?raster={raster}"


def frames_of(count, video="256x128p50", channels=0, seed=0, **coding):
    video, generator = Video.model_validate(video), np.random.default_rng(seed)
    coded = [
        codec.encode([plane // (1 + seed) for plane in planes], depth=10, **(coding or {"bpp": 4}))
        for planes in pictures(count * video.fields, video.picture_format)
    ]

    def samples(index):
        length = audio.sample_at(index + 1, video.rate) - audio.sample_at(index, video.rate)
        return generator.integers(-(2**23), 2**23, (length, channels), np.int32) << 8 if channels else None

    return [
        Frame(video, codestreams=coded[n * video.fields : (n + 1) * video.fields], index=n, audio=samples(n))
        for n in range(count)
    ]


def mapped(path, frames, raster=RASTER):
    with open_writer(name(path, raster), overwrite=True) as sink:
        for frame in frames:
            sink.write(frame)
    return path.read_bytes()


def demapped(path, data, raster=RASTER, told=None):
    path.write_bytes(data)
    with open_reader(name(path, raster), notify=(told if told is not None else []).append) as source:
        source.carry_audio(source.channels)
        return list(source)


def codestreams(frames):
    return [list(frame.codestreams) for frame in frames]


def spoil(data, *lines):
    data = bytearray(data)
    for line in lines:
        data[line * ROW + 1000] ^= 0x10
    return bytes(data)


def slices(data):
    cuts = [codec.info(data).header_size, *codec.slice_ends(data)]
    return [data[cuts[n] : cuts[n + 1]] for n in range(len(cuts) - 1)]


class Line(NamedTuple):
    stream: int
    raster_frame: int
    line: int
    raster_rate: int
    flags: int
    colour: int
    numerator: int
    denominator: int
    frame: int
    offset: int
    video_size: int
    gap: int
    audio_position: int
    audio_size: int
    channels: int
    video: bytes
    audio: bytes
    room: int


@cache
def _sequence():
    state, result = 1, []
    for _ in range(16384):
        state = (state * 1664525 + 1013904223) % 2**32
        result.append(state >> 24)
    return np.array(result)


def whitening(key, count):
    return _sequence()[17 * key :][:count]


def _crc32c(data):
    crc = 0xFFFFFFFF
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x82F63B78 * (crc & 1)
    return crc ^ 0xFFFFFFFF


def read_line(row, width):
    words = np.hstack(v210.unpack(row, width))[0].astype(int)
    blocks = len(words) // 128
    count = (len(words) - 4 - blocks) // 4 * 4
    assert list(words[:3]) == [0x158, 0x253, 0x201]
    data = words[4 + blocks :][:count]
    for block, lead in enumerate(words[4 : 4 + blocks]):
        at, distance = 127 * block - 1, lead - 512
        while distance:
            at += distance
            distance, low = divmod(data[at] - 4, 8)
            data[at] = low if low < 4 else 1016 + low
    lows = sum(part << 2 * n for n, part in enumerate(np.split(data & 3, 4)))
    content = bytes(
        (np.hstack([data >> 2, lows]) ^ whitening(words[3] - 256, count // 4 * 5)).astype(np.uint8)
    )
    assert _crc32c(content[:-4]) == int.from_bytes(content[-4:])
    fields = struct.unpack(">IHHHBBIIIIHHiHBx", content[:40])
    video_end = 40 + fields[10]
    return Line(
        *fields, content[40:video_end], content[video_end : video_end + fields[13]], len(content) - 44
    )

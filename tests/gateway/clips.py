"""Small pictures and clips with audio, and the FFmpeg program that checks what is made of them."""

import random
import socket
import subprocess
from contextlib import ExitStack
from fractions import Fraction

import av
import imageio_ffmpeg
import numpy as np

from xsgate import codec
from xsgate.gateway.media import Frame, audio, open_source, open_writer
from xsgate.gateway.profile import Video, make_profile


def ffmpeg_command(*arguments):
    return [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-nostdin", *map(str, arguments)]


def ffmpeg(*arguments):
    return subprocess.run(ffmpeg_command(*arguments), stdout=subprocess.PIPE, check=True).stdout


def audio_in(path, channels):
    return np.frombuffer(ffmpeg("-i", path, "-vn", "-f", "s32le", "-"), "<i4").reshape(-1, channels)


def audio_noise(count, channels, bits=24):
    return np.random.default_rng(7).integers(-(2**31), 2**31, (count, channels), np.int32) & -(1 << 32 - bits)


def frames(name, count, channels=0, **keys):
    """Frames with both planes and codestreams."""
    video = Video.model_validate(name).replace(**keys)
    generator, samples = np.random.default_rng(3), audio_noise(audio.sample_at(count, video.rate), channels)
    result = []
    for index in range(count):
        planes = [generator.integers(64, 200, shape, video.format.dtype) for shape in video.format.shapes]
        pictures = [[plane[field :: video.fields] for plane in planes] for field in range(video.fields)]
        coded = [codec.encode(picture, depth=video.depth, rgb=video.rgb, bpp=4) for picture in pictures]
        own = samples[audio.sample_at(index, video.rate) : audio.sample_at(index + 1, video.rate)]
        result.append(Frame(video, planes, coded, index, audio=own if channels else None))
    return result


def free_port(*steps):
    """An even port that is free, as are those so many above it. The system does not hand these out."""
    while True:
        port = random.SystemRandom().randrange(10000, 30000, 2)
        with ExitStack() as held:
            try:
                for step in (0, *steps):
                    held.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", port + step))
            except OSError:
                continue
        return port


def profile(video, **keys):
    base = make_profile({"video": video})
    return base.replace(video=base.video.replace(**keys))


def noise(video, seed=0):
    random = np.random.default_rng(seed)
    return [random.integers(0, 1 << video.depth, shape, video.format.dtype) for shape in video.format.shapes]


def flat(video, *levels):
    return [
        np.full(shape, level, video.format.dtype)
        for shape, level in zip(video.format.shapes, levels, strict=True)
    ]


def write(path, video, pictures, notify=print):
    with open_writer(path, decoded=True, notify=notify) as sink:
        for index, planes in enumerate(pictures):
            sink.write(Frame(video, planes, index=index))
    return path


def read(path, link=None, **options):
    with open_source(path, link, **options) as source:
        return [[plane.copy() for plane in frame.planes] for frame in source]


def same(pictures, others):
    return len(pictures) == len(others) and all(
        np.array_equal(plane, other)
        for picture, twin in zip(pictures, others, strict=True)
        for plane, other in zip(picture, twin, strict=True)
    )


def write_still(path, array, pixel_format, encoder):
    """A still that PyAV wrote without our code."""
    frame = av.VideoFrame.from_ndarray(array, pixel_format)
    context = av.CodecContext.create(encoder, "w")
    context.width, context.height, context.pix_fmt = frame.width, frame.height, pixel_format
    context.time_base = Fraction(1, 25)
    path.write_bytes(b"".join(map(bytes, context.encode(frame) + context.encode(None))))
    return path

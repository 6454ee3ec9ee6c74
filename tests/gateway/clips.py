"""Small clips with sound, and the FFmpeg program that checks what is made of them."""

import random
import socket
import subprocess
from contextlib import ExitStack

import imageio_ffmpeg
import numpy as np

import codec
from gateway.media import Frame, sound
from gateway.profile import Video


def ffmpeg_command(*arguments):
    return [imageio_ffmpeg.get_ffmpeg_exe(), "-v", "error", "-nostdin", *map(str, arguments)]


def ffmpeg(*arguments):
    return subprocess.run(ffmpeg_command(*arguments), stdout=subprocess.PIPE, check=True).stdout


def sound_in(path, channels):
    return np.frombuffer(ffmpeg("-i", path, "-vn", "-f", "s32le", "-"), "<i4").reshape(-1, channels)


def noise(count, channels, bits=24):
    return np.random.default_rng(7).integers(-(2**31), 2**31, (count, channels), np.int32) & -(1 << 32 - bits)


def frames(name, count, channels=0, **keys):
    """Frames with both planes and codestreams."""
    video = Video.model_validate(name).replace(**keys)
    generator, samples = np.random.default_rng(3), noise(sound.sample_at(count, video.rate), channels)
    result = []
    for index in range(count):
        planes = [generator.integers(64, 200, shape, video.format.dtype) for shape in video.format.shapes]
        pictures = [[plane[field :: video.fields] for plane in planes] for field in range(video.fields)]
        coded = [codec.encode(picture, depth=video.depth, rgb=video.rgb, bpp=4) for picture in pictures]
        own = samples[sound.sample_at(index, video.rate) : sound.sample_at(index + 1, video.rate)]
        result.append(Frame(video, planes, coded, index, sound=own if channels else None))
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

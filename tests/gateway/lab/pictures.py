"""Small pictures that are the same in every release of NumPy."""

import numpy as np
from scipy import ndimage

from xsgate.gateway.lab import png
from xsgate.gateway.lab.colour import recast
from xsgate.gateway.media import Frame, open_writer
from xsgate.gateway.profile import Video


def scene(width=192, height=192, seed=1):
    """R'G'B' from 0 to 1, with detail at every scale and an edge."""
    noise = np.random.RandomState(seed).normal(size=(4, height, width))
    layers = sum(ndimage.gaussian_filter(noise, (0, size, size)) * size for size in (0.7, 2, 6))
    edge = np.arange(width) > width // 3
    return np.clip(0.4 + 0.15 * edge + 0.13 * layers[3] + 0.05 * layers[:3], 0, 1)


def spoilt(rgb, noise=0.01):
    grain = np.random.RandomState(7).normal(size=rgb.shape)
    return np.clip(ndimage.gaussian_filter(rgb, (0, 0.5, 0.5)) + noise * grain, 0, 1)


def frame(rgb, sampling="RGB", depth=8, **keys):
    deep = Video(size=f"{rgb.shape[2]}x{rgb.shape[1]}", rate=50, sampling="RGB", depth=16, **keys)
    planes = list(np.rint(rgb * 65535).astype(np.uint16))
    return recast(Frame(deep, planes), deep.replace(sampling=sampling, depth=depth))


def save_png(path, rgb, depth=8):
    path.write_bytes(png.encode(rgb, depth))
    return path


def save(path, *frames):
    with open_writer(path, decoded=True) as sink:
        for index, each in enumerate(frames):
            sink.write(Frame(each.video, each.planes, index=index))
    return path

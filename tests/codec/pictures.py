"""Seeded pictures for the codec's tests."""

import hashlib

import numpy as np

from xsgate import codec

KINDS = ("scene", "noise", "text", "extremes", "flat")


def picture(format, kind="scene", seed=0):
    """Planes of one kind: shapes with grain, noise, lines of text, the two end values, or one value."""
    random = np.random.default_rng(seed)
    top = 2**format.depth - 1
    planes = []
    for shape in format.shapes:
        y, x = np.indices(shape)
        if kind == "scene":
            waves = np.sin(x / random.uniform(5, 20)) * np.cos(y / random.uniform(5, 20))
            grain = random.normal(size=shape) * 0.03 * (1.1 + np.sin(y / 23 + x / 57))
            plane = np.clip(0.5 + 0.2 * waves + 0.1 * (x * 2 > y * 3) + grain, 0, 1)
        elif kind == "noise":
            plane = random.random(shape)
        elif kind == "text":
            plane = np.where((y % 19 < 9) & (random.random(shape) < 0.3), 0.1, 0.9)
        else:
            plane = random.integers(0, 2, shape) if kind == "extremes" else np.full(shape, random.random())
        planes.append(np.rint(plane * top).astype(format.dtype))
    return planes


def encode(format, planes, **settings):
    return codec.encode(planes, format.depth, rgb=format.rgb, bayer=format.bayer, **settings)


def same(first, second):
    return len(first) == len(second) and all(map(np.array_equal, first, second))


def raw(planes):
    return b"".join(plane.tobytes() for plane in planes)


def sha256(planes):
    return hashlib.sha256(raw(planes)).hexdigest()


def psnr(original, decoded, depth):
    error = sum(np.square(a.astype(float) - b).sum() for a, b in zip(original, decoded, strict=True))
    return 10 * np.log10((2**depth - 1) ** 2 * sum(plane.size for plane in original) / max(error, 1e-9))


def push_in_pieces(encoder, planes, counts):
    """Push `counts` lines at a time, from copies that are spoilt afterwards; yield each result."""
    height, line = len(planes[0]), 0
    while line < height:
        end = min(line + next(counts), height)
        steps = [height // len(plane) for plane in planes]
        lines = [p[-(-line // step) : -(-end // step)].copy() for p, step in zip(planes, steps, strict=True)]
        yield encoder.push(lines)
        for piece in lines:
            piece[...] = 0
        line = end

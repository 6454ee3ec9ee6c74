"""What coding a format costs on this host, from a strip of picture that takes a few milliseconds."""

import dataclasses
import functools
import math
import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from xsgate import codec
from xsgate.gateway import planning, scheduling
from xsgate.gateway.profile import Profile, Video

USABLE = 0.9  # of a link's cores: the source, the kernel and the dashboard need the rest

_MOST_BYTES_PREPARED = 64 << 20
_STRIP_LINES = 128
_RUNS = 4
_LIVE_COST = 1.15  # of coding a few lines at a time from memory, over coding a strip that is in the cache
_PACKET_SECONDS = 1e-6  # to cut and send one, in a batch
_THREAD_LOAD = 0.7  # of a core, for each of several, which also wait for one another
# A lone thread also sends, and above HD that leaves it too little time to catch up within the pacing.
_HD_LINES, _LONE_UHD_LOAD = 1200, 0.5


def texture(format: codec.Format) -> list[NDArray[Any]]:
    """Detail at every scale, which costs the codec as much as a photograph."""
    generator, planes = np.random.default_rng(0), []
    tile = sum(
        np.kron(generator.uniform(-1, 1, (256 // size,) * 2), np.ones((size, size))) * math.sqrt(size)
        for size in (1, 2, 4, 8, 16, 32)
    )
    samples = ((np.asarray(tile) / 36 + 0.5) * ((1 << format.depth) - 1)).astype(format.dtype)
    for index, (rows, columns) in enumerate(format.shapes):
        tiled = np.tile(np.roll(samples, 77 * index, 1), (-(-rows // 256), -(-columns // 256)))
        planes.append(np.ascontiguousarray(tiled[:rows, :columns]))
    return planes


def sending_cores(profile: Profile) -> float:
    """An estimate of the cores that a live sender keeps busy."""
    video, size = profile.video, planning.picture_size(profile)
    settings = planning.encoder_settings(profile) | {"rate": None, "sublevel": None}
    seconds = _coding_seconds(video.picture_format, tuple(settings.items()))
    packets = size / profile.rtp.payload_size * len(profile.rtp.routes)
    return (seconds * _LIVE_COST + packets * _PACKET_SECONDS) * float(video.rate * video.fields)


@functools.lru_cache(maxsize=32)
def _coding_seconds(format: codec.Format, given: tuple[tuple[str, Any], ...]) -> float:
    settings = dict(given)
    lines = _STRIP_LINES if format.height > 2 * _STRIP_LINES else format.height
    strip = dataclasses.replace(format, height=lines)
    if "size" in settings and lines < format.height:
        settings["size"] = settings["size"] * lines // format.height + 1024  # with a whole picture's header
    planes, least = texture(strip), math.inf
    encoder = codec.Encoder(strip, **settings)
    for run in range(_RUNS):
        moved = [np.roll(plane, 3 * run, 1) for plane in planes]
        started = time.thread_time()  # so that other programs' load does not count
        encoder.push(moved)
        least = min(least, time.thread_time() - started)
    return least * format.height / lines


def sending_threads(profile: Profile) -> int:
    if isinstance(profile.codec.threads, int):
        return profile.codec.threads
    needed = sending_cores(profile)
    alone = needed <= (USABLE if profile.video.height <= _HD_LINES else _LONE_UHD_LOAD)
    return min(1 if alone else max(2, math.ceil(needed / _THREAD_LOAD)), most_threads(profile))


def most_threads(profile: Profile) -> int:
    """For files and for receivers, whose decoder starts a thread only when there is work waiting for it."""
    if isinstance(profile.codec.threads, int):
        return profile.codec.threads
    return min(math.ceil(scheduling.usable_cores(profile.daemon)), scheduling.MOST_THREADS)


def frame_bytes(video: Video) -> int:
    """For a receiver to make room for in advance. Above UHD, too much for a stream that may not come."""
    size = sum(rows * columns for rows, columns in video.format.shapes) * video.format.dtype.itemsize
    return size if size <= _MOST_BYTES_PREPARED else 0

"""How the codec's cost changes with threads and with the size of the picture."""

import ctypes
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import geometric_mean, median

import numpy as np

from benchmarks.codec.corpus import read_all
from benchmarks.codec.timing import Job, copying, decoding, encoding, milliseconds
from xsgate import codec

Maker = Callable[..., Job]  # from a picture, and perhaps `threads`
OTHER_SIZES = ((7680, 4320), (1998, 1080), (1366, 768), (720, 576))


def thread_gains(make: Maker, picture: codec.Picture, rounds: int) -> tuple[float, float]:
    """What two threads gain on one picture, and the most that the host allows: two unrelated jobs at once."""
    alone, other, shared = make(picture), make(picture), make(picture, threads=2)
    gains = []
    with ThreadPoolExecutor(2) as pool:
        for _ in range(3 * rounds):
            one, two = (milliseconds(job, time.perf_counter) for job in (alone, shared))
            apart = pool.map(milliseconds, (alone, other), [time.perf_counter] * 2)
            gains.append((one / two, sum(one / each for each in apart)))
    gain, ceiling = map(median, zip(*gains, strict=True))
    return gain, ceiling


def cost_against_hd(make: Maker, hd: codec.Picture, width: int, height: int, rounds: int) -> float:
    """The time per pixel of the picture tiled or cropped to this size, over its own."""
    format = codec.Format(width, height)
    planes = [
        np.tile(plane, (-(-rows // len(plane)), -(-width // hd.format.width)))[:rows, :columns]
        for plane, (rows, columns) in zip(hd.planes, format.shapes, strict=True)
    ]
    area = width * height / (hd.format.width * hd.format.height)
    usual, other = make(hd), make(codec.Picture(planes, hd.depth))
    return median(
        milliseconds(other, frames=max(round(8 / area), 1)) / area / milliseconds(usual, frames=8)
        for _ in range(3 * rounds)
    )


def streaming_megabytes(width: int, height: int) -> float:
    """The heap that an Encoder and a Decoder hold while lines flow through them."""

    class Usage(ctypes.Structure):
        _fields_ = (("fields", ctypes.c_size_t * 10),)

    mallinfo = ctypes.CDLL(None).mallinfo2
    mallinfo.restype = Usage
    format = codec.Format(width, height)
    lines = [np.zeros((4, columns), format.dtype) for _, columns in format.shapes]
    before = mallinfo().fields
    encoder, decoder = codec.Encoder(format), codec.Decoder()
    for _ in range(height // 8):
        decoder.feed(encoder.push(lines))
    after = mallinfo().fields
    return sum(after[field] - before[field] for field in (4, 7)) / 1e6  # mapped, and in use


def measure(make: Maker, hd: list[codec.Picture], uhd: list[codec.Picture], rounds: int) -> dict[str, str]:
    gains = [thread_gains(make, picture, rounds) for picture in hd]
    gain, ceiling = map(geometric_mean, zip(*gains, strict=True))
    slowest = max(
        median(milliseconds(job, time.perf_counter, 8) for _ in range(rounds))
        for job in (make(picture, threads=2) for picture in uhd)
    )
    alone, copy = make(hd[0]), copying(hd[0])
    copies = median(milliseconds(alone) / milliseconds(copy) for _ in range(rounds))
    results = {
        "Gain of two threads on HD": f"{gain:.2f}",
        "Gain of two unrelated jobs": f"{ceiling:.2f}",
        "UHD frames per second on two threads, slowest picture": f"{1000 / slowest:.0f}",
        "Time over that of a plain copy of the frame": f"{copies:.1f}",
    }
    for width, height in OTHER_SIZES:
        cost = cost_against_hd(make, hd[0], width, height, rounds)
        results[f"Time per pixel over HD's, {width}x{height}"] = f"{cost:.2f}"
    return results


def print_table(corpus: Path, rounds: int) -> None:
    hd, uhd = (read_all(corpus, f"*_{size}_yuv422p10.raw") for size in ("1920x1080", "3840x2160"))
    encode, decode = (measure(make, hd, uhd, rounds) for make in (encoding, decoding))
    print("\n| | Encode, `fast` | Decode |\n|---|---|---|")
    for what in encode:
        print(f"| {what} | {encode[what]} | {decode[what]} |")
    for width, height in ((1920, 1080), (1920, 4320), (7680, 4320)):
        print(f"Streaming memory, both ends, {width}x{height}: {streaming_megabytes(width, height):.1f} MB")

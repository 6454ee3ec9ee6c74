"""Temporal coding (TDC) against High: PSNR on desktops, and time for a frame."""

import time
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import islice, repeat
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.codec import tuning_pictures
from benchmarks.codec.corpus import read_all
from benchmarks.codec.quality import psnr
from xsgate import codec

PROFILES = ("High444.12", "TDC444.12")
Clip = Iterable[codec.Picture]


def scrolling(
    picture: codec.Picture, rows: slice = slice(40, None), share: float = 1 / 3
) -> Iterator[codec.Picture]:
    """The left of the picture scrolls by six lines a frame."""
    area = rows, slice(round(picture.format.width * share))
    while True:
        yield picture
        picture = codec.Picture([plane.copy() for plane in picture.planes], picture.depth, picture.rgb)
        for plane in picture.planes:
            plane[area] = np.roll(plane[area], -6, axis=0)


def panning(picture: codec.Picture) -> Iterator[codec.Picture]:
    while True:
        yield picture
        picture = codec.Picture(
            [np.roll(plane, (37, 54), (0, 1)) for plane in picture.planes], picture.depth, picture.rgb
        )


def scores(clip: Clip, format: codec.Format, profile: str, bpp: float) -> list[float]:
    encoder, decoder = codec.Encoder(format, profile=profile, bpp=bpp), codec.Decoder()
    return [psnr(picture, decoder.decode(encoder.push(picture.planes))) for picture in clip]


def pooled(values: list[float]) -> float:
    return float(-10 * np.log10(np.mean(10 ** (-np.array(values) / 10))))


def print_quality(corpus: Path) -> None:
    pictures = read_all(corpus, "*_1920x1080_rgb8.raw")
    desktops = {
        "Corpus desktop": read_all(corpus, "desktop_1920x1080_rgb8.raw")[0],
        "Drawn windows": tuning_pictures.as_rgb8(tuning_pictures.desktop(4, 1920, 1080)),
        "Drawn editor": tuning_pictures.as_rgb8(tuning_pictures.editor(3, 1920, 1080)),
    }
    print("\n| | Scrolling, 1 bpp | Scrolling, 2 bpp | Still: frames to 50 dB, largest fall |")
    print("|---|---|---|---|")
    for name, picture in desktops.items():
        cells = [
            f"{pooled(scores(islice(scrolling(picture), 10, 30, 5), picture.format, PROFILES[0], bpp)):.1f}, "
            f"{pooled(scores(islice(scrolling(picture), 30), picture.format, PROFILES[1], bpp)[10:]):.1f} dB"
            for bpp in (1, 2)
        ]
        still = np.minimum(scores(repeat(picture, 70), picture.format, PROFILES[1], 1), 70)
        print(
            f"| {name} | {' | '.join(cells)} | {np.argmax(still > 50) + 1}, {max(-np.diff(still)):.2f} dB |"
        )
    for bpp in (1, 2, 4):
        # Each picture is cut to, held for a frame, panned, and then scrolled in part.
        clip = []
        for picture in [*pictures, pictures[0]]:
            clip += [picture, *islice(panning(picture), 2)]
            clip += islice(scrolling(clip[-1]), 1, 3)
        high, tdc = (np.array(scores(clip, clip[0].format, profile, bpp)) for profile in PROFILES)
        print(f"Cuts and pans at {bpp} bpp, worst frame against High: {min(tdc - high):+.3f} dB", flush=True)


def _milliseconds(clip: Clip, format: codec.Format, preset: str) -> list[list[float]]:
    """For each profile, CPU time to encode and to decode a frame.

    The profiles take turns. The two ends do not, since they would not share a cache.
    """
    encoders = [codec.Encoder(format, profile=profile, bpp=1.5, preset=preset) for profile in PROFILES]
    decoders, out = [codec.Decoder() for _ in PROFILES], codec.Picture(format.empty(), format.depth)
    encoded = [[_timed(encoder.push, picture.planes) for encoder in encoders] for picture in clip]
    decoded = [
        [
            _timed(partial(decoder.decode, out=out), data)
            for decoder, (_, data) in zip(decoders, pair, strict=True)
        ]
        for pair in encoded
    ]
    seconds = np.array([[[took for took, _ in pair] for pair in end] for end in (encoded, decoded)])
    # The first half goes to sharpening what is still.
    medians: list[list[float]] = (1e3 * np.median(seconds[:, len(encoded) // 2 :], axis=1).T).tolist()
    return medians


def _timed(work: Callable[[Any], Any], given: object) -> tuple[float, Any]:
    started = time.thread_time()
    result = work(given)
    return time.thread_time() - started, result


def print_times(corpus: Path) -> None:
    desktop = read_all(corpus, "desktop_1920x1080_rgb8.raw")[0]
    clips: dict[str, Callable[[], Clip]] = {
        "Full motion": lambda: panning(read_all(corpus, "*_1920x1080_rgb8.raw")[2]),
        "Left third scrolling": lambda: scrolling(desktop),
        "A window of 200 lines scrolling": lambda: scrolling(desktop, slice(400, 600)),
        "Still": lambda: scrolling(desktop, slice(0)),
    }
    print("\n| TDC's time over High's | Encode, `quality` | Encode, `fast` | Decode |\n|---|---|---|---|")
    for name, make in clips.items():
        frames = 24 if name == "Full motion" else 80
        (quality, tdc_quality), (fast, tdc_fast) = (
            _milliseconds(islice(make(), frames), desktop.format, preset) for preset in ("quality", "fast")
        )
        pairs = (tdc_quality[0], quality[0]), (tdc_fast[0], fast[0]), (tdc_fast[1], fast[1])
        print(f"| {name} | " + " | ".join(f"{a / b:.2f} ({a:.1f} ms)" for a, b in pairs) + " |", flush=True)

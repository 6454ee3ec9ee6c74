"""What the eye sees: both kinds of weights against ProRes, by the lab's metrics."""

from pathlib import Path
from statistics import fmean, geometric_mean

import numpy as np

from benchmarks.codec import tuning_pictures
from benchmarks.codec.corpus import read_all
from xsgate.gateway.lab import metrics, scielab
from xsgate.gateway.lab.coders import parse_coder
from xsgate.gateway.media.base import DEFAULT_VIDEO, Frame

CODERS = ("prores", "high", "high:weights=visual")
METRICS = ("scielab", "vmaf", "ms_ssim")


def _scores(pixels: tuning_pictures.Pixels, coder: str, bpp: float) -> list[float]:
    height, width, _ = pixels.shape
    video = DEFAULT_VIDEO.replace(size=f"{width}x{height}", sampling="RGB", depth=8, range="full")
    frame = Frame(video, tuning_pictures.as_rgb8(pixels).planes)
    decoded = next(parse_coder(coder).generations("", [frame], bpp, 1)).frames[0]
    measured = metrics.measure([(frame, decoded)], METRICS, scielab.Display())
    return [measured.pooled(name) for name in METRICS]


def print_table(corpus: Path) -> None:
    drawn = [tuning_pictures.desktop(2)[100:460, 600:1560], tuning_pictures.editor(1)[:256, :1280]]
    sets = {
        "Tuning": [*map(tuning_pictures.photograph, tuning_pictures.PHOTOGRAPHS), *drawn],
        "Corpus": [np.dstack(picture.planes)[270:810] for picture in read_all(corpus, "*_rgb8.raw")],
    }
    print("\n| Pictures | bpp | ProRes | `psnr` | `visual` | `visual` is below ProRes on |\n|" + "---|" * 6)
    for name, pictures in sets.items():
        for bpp in (2, 3, 4):
            scores = [np.array([_scores(each, coder, bpp) for each in pictures]).T for coder in CODERS]
            cells = [f"{geometric_mean(a):.2f}, {fmean(b):.1f}, {fmean(c):.4f}" for a, b, c in scores]
            wins = (scores[2][0] < scores[0][0]).sum()
            print(f"| {name} | {bpp} | {' | '.join(cells)} | {wins} of {len(pictures)} |", flush=True)

"""The figures of docs/performance.md."""

from itertools import groupby
from pathlib import Path

import matplotlib.pyplot as plt

from benchmarks.codec.quality import Row

OURS, THEIRS = "#0072b2", "#999999"


def plot_quality(rows: list[Row], path: Path) -> None:
    curves = {
        "frame": ("xsgate, lookahead frame", "#009e73", "-"),
        "quality": ("xsgate, quality", OURS, "-"),
        "fast": ("xsgate, fast", "#56b4e9", "-"),
        "svt_all_tools": ("SVT, all tools", "#555555", "--"),
        "svt_default": ("SVT, default", THEIRS, "--"),
    }
    ordered = sorted(rows, key=lambda row: (row["picture"].endswith("rgb8"), row["picture"]))
    pictures = [(name, list(points)) for name, points in groupby(ordered, lambda row: row["picture"])]
    figure, axes = plt.subplots(2, (len(pictures) + 1) // 2, figsize=(11, 5.5), layout="constrained")
    for axis, (name, points) in zip(axes.flat, pictures, strict=False):
        for column, (label, colour, style) in curves.items():
            gains = [row[column] - row["reference_best"] for row in points]
            axis.plot([row["bpp"] for row in points], gains, style, color=colour, marker=".", label=label)
        axis.axhline(0, color="black", linewidth=0.6)
        axis.set_title(name.replace("_1920x1080_", ", "), fontsize=9)
    figure.supxlabel("bits per pixel", fontsize=10)
    figure.supylabel("PSNR over the reference software's best, dB", fontsize=10)
    figure.legend(*axes.flat[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, fontsize=9)
    figure.savefig(path, dpi=100)

"""Picture quality, against the peers' PSNR at the same number of bytes."""

import csv
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np

from benchmarks.codec.corpus import Result, read_picture
from xsgate import codec

GENERATIONS = 10
Row = dict[str, Any]


def psnr(original: codec.Picture, decoded: codec.Picture) -> float:
    """Of the squared error pooled over all planes."""
    pairs = zip(original.planes, decoded.planes, strict=True)
    error = sum(np.square(a.astype(np.int32) - b).sum(dtype=np.int64) for a, b in pairs)
    samples = sum(plane.size for plane in original.planes)
    return float(10 * np.log10((2**original.depth - 1) ** 2 * samples / error))


def through_codec(picture: codec.Picture, times: int, **settings: Any) -> codec.Picture:
    for _ in range(times):
        picture = codec.decode(codec.encode(picture.planes, picture.depth, rgb=picture.rgb, **settings))
    return picture


def measure(corpus: Path, peer_table: Path) -> list[Row]:
    with peer_table.open(newline="") as file:
        rows: list[Row] = [
            {key: value if key == "picture" else float(value) for key, value in row.items()}
            for row in csv.DictReader(file)
        ]
    for row in rows:
        picture = read_picture(corpus / f"{row['picture']}.raw")
        for preset in ("quality", "fast"):
            first = through_codec(picture, 1, bpp=row["bpp"], preset=preset)
            last = through_codec(first, GENERATIONS - 1, bpp=row["bpp"], preset=preset)
            row[preset] = psnr(picture, first)
            row[f"{preset} loss"] = row[preset] - psnr(picture, last)
        row["frame"] = psnr(picture, through_codec(picture, 1, bpp=row["bpp"], lookahead="frame"))
        row["latency"] = codec.design_latency(picture.planes, picture.depth, rgb=picture.rgb, bpp=row["bpp"])
    return rows


def summarise(rows: list[Row]) -> list[Result]:
    def gains(ours: str, theirs: str) -> list[float]:
        return [row[ours] - row[theirs] for row in rows]

    def at_least(what: str, value: float, target: float) -> Result:
        return Result(what, f"{value:+.2f} dB", f"{target:+} dB", value >= target)

    latency = max(row["latency"] for row in rows)
    results = [
        Result("`quality`: design latency, worst row", f"{latency:.1f} lines", "32 at most", latency <= 32),
        at_least(
            "`quality` over the reference's best, worst row", min(gains("quality", "reference_best")), -0.05
        ),
        at_least("`quality` over the reference's best, mean", mean(gains("quality", "reference_best")), 0.3),
        at_least("`fast` over SVT's default, worst row", min(gains("fast", "svt_default")), 0.5),
        at_least(
            "`lookahead: frame` over the reference's best, mean", mean(gains("frame", "reference_best")), 1.0
        ),
    ]
    for layout, label in (("yuv422p10", "4:2:2 10-bit"), ("rgb8", "RGB 8-bit")):
        for preset in ("quality", "fast"):
            losses = [row[f"{preset} loss"] for row in rows if row["picture"].endswith(layout)]
            text = f"{max(losses):.2f} dB; {sum(loss <= 0.2 for loss in losses)} of {len(losses)} rows within"
            what = f"Lost in ten generations, `{preset}`, {label}, worst row"
            results.append(Result(what, text, "0.2 dB at most", max(losses) <= 0.2))
    return results


def print_rows(rows: list[Row]) -> None:
    columns = (
        "bpp",
        "svt_default",
        "reference_best",
        "fast",
        "quality",
        "frame",
        "fast loss",
        "quality loss",
    )
    print("\n| Picture | " + " | ".join(columns) + " |\n|" + "---|" * (len(columns) + 1))
    for row in rows:
        print(f"| {row['picture']} | " + " | ".join(f"{row[column]:.2f}" for column in columns) + " |")

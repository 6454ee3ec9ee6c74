"""Picture quality: PSNR against the peers at the same number of bytes, and the loss over generations.

The table of the peers' PSNR has the columns picture, bpp, reference_best, svt_default and svt_all_tools.
"""

import csv
import os
import subprocess
import tempfile
from pathlib import Path
from statistics import mean
from typing import Any

import numpy as np

from benchmarks.codec.corpus import read_picture
from xsgate import codec

GENERATIONS = 10
Row = dict[str, Any]


def psnr(original: codec.Picture, decoded: codec.Picture) -> float:
    """Of the squared error pooled over all planes."""
    pairs = zip(original.planes, decoded.planes, strict=True)
    error = sum(np.square(a.astype(np.int32) - b).sum(dtype=np.int64) for a, b in pairs)
    samples = sum(plane.size for plane in original.planes)
    return float(10 * np.log10((2**original.depth - 1) ** 2 * samples / max(error, 1)))


def through_codec(picture: codec.Picture, times: int, **settings: Any) -> codec.Picture:
    for _ in range(times):
        picture = codec.decode(codec.encode(picture.planes, picture.depth, rgb=picture.rgb, **settings))
    return picture


def through_reference(picture: codec.Picture, bpp: float) -> codec.Picture:
    """The reference software's best setting."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for index, plane in enumerate(picture.planes):
            (folder / f"{index}.h").write_text(f"PG ML +{picture.depth} {plane.shape[1]} {len(plane)}\n")
            plane.astype(plane.dtype.newbyteorder(">")).tofile(folder / f"{index}.raw")
        (folder / "in.pgx").write_text("0.raw\n1.raw\n2.raw\n")
        settings = f"p=High444.12;fs=1;rate={bpp};cpih={'rct' if picture.rgb else 'none'}"
        command = [str(Path(os.environ["JXS_PEERS"], "jxs_encoder")), "-c", settings, "in.pgx", "out.jxs"]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
        return codec.decode((folder / "out.jxs").read_bytes())


def _measured(picture: codec.Picture, row: Row) -> Row:
    for preset in ("quality", "fast"):
        first = through_codec(picture, 1, bpp=row["bpp"], preset=preset)
        last = through_codec(first, GENERATIONS - 1, bpp=row["bpp"], preset=preset)
        row[preset] = psnr(picture, first)
        row[f"{preset} loss"] = row[preset] - psnr(picture, last)
    row["frame"] = psnr(picture, through_codec(picture, 1, bpp=row["bpp"], lookahead="frame"))
    row["latency"] = codec.design_latency(picture.planes, picture.depth, rgb=picture.rgb, bpp=row["bpp"])
    return row


def measure(corpus: Path, peer_table: Path) -> list[Row]:
    with peer_table.open(newline="") as file:
        rows: list[Row] = [
            {key: value if key == "picture" else float(value) for key, value in row.items()}
            for row in csv.DictReader(file)
        ]
    return [_measured(read_picture(corpus / f"{row['picture']}.raw"), row) for row in rows]


def measure_tuning_pictures() -> list[Row]:
    from benchmarks.codec import tuning_pictures

    rows = []
    for name, pixels in tuning_pictures.wide_pictures().items():
        for layout, picture, rates in (
            ("rgb8", tuning_pictures.as_rgb8(pixels), (2, 4, 6)),
            ("yuv422p10", tuning_pictures.as_yuv422p10(pixels), (1.5, 3, 4)),
        ):
            for bpp in rates:
                best = psnr(picture, through_reference(picture, bpp))
                rows.append(
                    _measured(picture, {"picture": f"{name}_{layout}", "bpp": bpp, "reference_best": best})
                )
    return rows


def summarise(rows: list[Row]) -> dict[str, str]:
    summary = {"Design latency, worst row": f"{max(row['latency'] for row in rows):.1f} lines"}
    for key, label in (("quality", "`quality`"), ("fast", "`fast`"), ("frame", "`lookahead: frame`")):
        gains = [row[key] - row["reference_best"] for row in rows]
        summary[f"{label} over the reference: mean, worst row"] = f"{mean(gains):+.2f}, {min(gains):+.2f} dB"
    for layout, label in (("yuv422p10", "4:2:2 10-bit"), ("rgb8", "RGB 8-bit")):
        for preset in ("quality", "fast"):
            losses = [row[f"{preset} loss"] for row in rows if row["picture"].endswith(layout)]
            what = f"Lost in ten generations, {label}, `{preset}`: mean, worst row"
            summary[what] = f"{mean(losses):.2f}, {max(losses):.2f} dB"
    return summary


def print_summaries(sets: dict[str, list[Row]]) -> None:
    summaries = [summarise(rows) for rows in sets.values()]
    print("\n| | " + " | ".join(sets) + " |\n|" + "---|" * (len(sets) + 1))
    for what in summaries[0]:
        print(f"| {what} | " + " | ".join(summary[what] for summary in summaries) + " |")


def print_rows(rows: list[Row]) -> None:
    columns = ("bpp", "reference_best", "fast", "quality", "frame", "fast loss", "quality loss")
    print("\n| Picture | " + " | ".join(columns) + " |\n|" + "---|" * (len(columns) + 1))
    for row in rows:
        print(f"| {row['picture']} | " + " | ".join(f"{row[column]:.2f}" for column in columns) + " |")

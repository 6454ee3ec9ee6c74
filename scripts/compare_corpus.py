"""Prints the tables of docs/comparison.md: python scripts/compare_corpus.py CORPUS OUTPUT

CORPUS holds raw pictures named NAME_1920x1080_yuv422p10.raw and NAME_1920x1080_rgb8.raw. OUTPUT gets the
reports, and a second run resumes from it. It takes about seven minutes of one core.
"""

import json
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from gateway.lab.content import Reading
from gateway.media import RawLayout
from wavelet_experiment import TRANSFORMS, psnr_at

SIZE = "1920x1080"
FORMATS = {"yuv422p10": "yuv422p10le", "rgb8": "rgb8"}
OURS = "high,main,light,light-subline,high:lookahead=none,high:lookahead=frame,main:lookahead=frame"
ANCHORS = {
    "yuv422p10": "high,jpeg2000-stripes,vc2,prores,jpeg2000,hevc,jpeg,webp",
    "rgb8": "high,jpeg2000-stripes,vc2,prores",
}
# Each row's name, and the codec and baseline whose difference it is.
GAINS = {
    "Two vertical levels over one": ("high", "main"),
    "The same, both with a frame of lookahead": ("high:lookahead=frame", "main:lookahead=frame"),
    "A frame of lookahead over the default": ("high:lookahead=frame", "high"),
    "The default lookahead over none": ("high", "high:lookahead=none"),
    "High over Light": ("high", "light"),
    "High over Light-Subline": ("high", "light-subline"),
}


def compare(files: Sequence[Path], format: str, codecs: str, rates: str, folder: Path) -> dict[str, Any]:
    flags = {"size": SIZE, "pix-fmt": FORMATS[format], "codec": codecs, "bpp": rates, "output": folder}
    command = [
        sys.executable,
        "-c",
        "from gateway.cli import main; main()",
        "lab",
        "compare",
        *map(str, files),
    ]
    command += ["--metrics=psnr", "--jobs=1", *(f"--{flag}={value}" for flag, value in flags.items())]
    subprocess.run(command, check=True, stdout=sys.stderr)
    return dict(json.loads((folder / "results.json").read_text()))


def delta(results: dict[str, Any], codec: str, baseline: str, key: str, form: str) -> list[str]:
    rows = {
        row["picture"]: row[key]
        for row in results["bd"]
        if (row["codec"], row["baseline"]) == (codec, baseline)
    }
    values = (rows.get(picture["name"]) for picture in results["pictures"])
    return ["none" if value is None else form.format(value) for value in values]


def gain_at(results: dict[str, Any], codec: str, baseline: str, rate: float) -> list[str]:
    psnr = {
        (each["picture"], each["codec"]): each["psnr"]
        for each in results["points"]
        if each["target_bpp"] == rate
    }
    return [
        f"{psnr[each['name'], codec] - psnr[each['name'], baseline]:+.1f}" for each in results["pictures"]
    ]


def print_table(title: str, files: Sequence[Path], rows: Iterable[Sequence[str]]) -> None:
    headings = [title, *(file.name.split("_")[0] for file in files)]
    for row in (headings, ["---"] * len(headings), *rows):
        print("| " + " | ".join(row) + " |")
    print(flush=True)


def codec_tables(files: Sequence[Path], format: str, output: Path) -> None:
    ours = compare(files, format, OURS, "1,2,3,4", output / f"profiles-{format}")
    rows = [[name, *delta(ours, *pair, "bd_psnr", "{:+.1f}")] for name, pair in GAINS.items()]
    rows.insert(1, ["The same, at 1 bpp", *gain_at(ours, "high", "main", 1)])
    print_table(f"{format}: gain in dB, 1 to 4 bpp", files, rows)
    anchors = compare(files, format, ANCHORS[format], "2,3,4,6", output / f"anchors-{format}")
    rows = [[name, *delta(anchors, name, "high", "bd_rate", "{:+.0f}%")] for name in anchors["codecs"][1:]]
    print_table(f"{format}: BD-rate against High, 2 to 6 bpp", files, rows)


def filter_table(files: Sequence[Path]) -> None:
    reading = Reading(RawLayout(SIZE, FORMATS["yuv422p10"]))
    pictures = [next(reading.frames(file)).planes for file in files]
    base, *others = (
        np.array([psnr_at(transform, planes, 10, (1, 3)) for planes in pictures])
        for transform in TRANSFORMS.values()
    )
    rows = [
        [name, *(f"{low:+.1f} / {high:+.1f}" for low, high in psnr - base)]
        for name, psnr in zip(list(TRANSFORMS)[1:], others, strict=True)
    ]
    print_table("Gain in dB over 5/3 with one vertical level, at 1 / 3 bpp", files, rows)


def main(corpus: Path, output: Path) -> None:
    files = {format: sorted(corpus.glob(f"*_{SIZE}_{format}.raw")) for format in FORMATS}
    if not all(files.values()):
        sys.exit(__doc__)
    for format in FORMATS:
        codec_tables(files[format], format, output)
    filter_table(files["yuv422p10"])


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(Path(sys.argv[1]), Path(sys.argv[2]))

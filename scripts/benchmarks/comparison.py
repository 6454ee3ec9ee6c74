"""Compares our profiles with each other and with other codecs, for each picture of the corpus.

It runs "xsgate lab compare", in about seven minutes of one core. Quality is PSNR over all samples of the
source format after one generation. High has two vertical levels and Main has one; Light-Subline takes RGB as
4:2:2. FFmpeg's VC-2 cannot go below one bit per sample, so its figures rest on the higher rates.
Example: scripts/benchmark comparison --corpus ~/corpus
"""

import argparse
import json
import os
import subprocess
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from benchmarks.harness import heading, row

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
        "-m",
        "xsgate",
        "lab",
        "compare",
        *map(str, files),
        "--metric=psnr",
        "--jobs=1",
    ]
    command += [f"--{flag}={value}" for flag, value in flags.items()]
    subprocess.run(command, check=True, stdout=sys.stderr)
    return dict(json.loads((folder / "results.json").read_text()))


def delta(results: dict[str, Any], codec: str, baseline: str, key: str, form: str) -> list[str]:
    pair = (each for each in results["bd"] if (each["codec"], each["baseline"]) == (codec, baseline))
    rows = {each["picture"]: each[key] for each in pair}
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
    print(f"\n{title}\n")
    heading("", *(file.name.split("_")[0] for file in files))
    for cells in rows:
        row(*cells)


def codec_tables(files: Sequence[Path], format: str, output: Path) -> None:
    ours = compare(files, format, OURS, "1,2,3,4", output / f"profiles-{format}")
    rows = [[name, *delta(ours, *pair, "bd_psnr", "{:+.1f}")] for name, pair in GAINS.items()]
    rows.insert(1, ["The same, at 1 bpp", *gain_at(ours, "high", "main", 1)])
    print_table(f"{format}: gain in dB, 1 to 4 bpp", files, rows)
    anchors = compare(files, format, ANCHORS[format], "2,3,4,6", output / f"anchors-{format}")
    rows = [[name, *delta(anchors, name, "high", "bd_rate", "{:+.0f}%")] for name in anchors["codecs"][1:]]
    print_table(f"{format}: BD-rate against High, 2 to 6 bpp", files, rows)


def main() -> None:
    parser = argparse.ArgumentParser("scripts/benchmark comparison", description=__doc__)
    parser.add_argument("--corpus", type=Path, default=os.environ.get("XSGATE_CORPUS"), help="raw pictures")
    parser.add_argument(
        "--output", type=Path, default=Path("build/comparison"), help="for the reports; a run resumes from it"
    )
    options = parser.parse_args()
    files = {format: pictures(parser, options.corpus, format) for format in FORMATS}
    for format in FORMATS:
        codec_tables(files[format], format, options.output)


def pictures(parser: argparse.ArgumentParser, corpus: Path | None, format: str) -> list[Path]:
    files = sorted(corpus.glob(f"*_{SIZE}_{format}.raw")) if corpus else []
    if not files:
        parser.error(f"name a folder of NAME_{SIZE}_{format}.raw with --corpus or XSGATE_CORPUS")
    return files


if __name__ == "__main__":
    main()

"""The benchmark's pictures."""

from pathlib import Path

import numpy as np

from xsgate import codec

LAYOUTS = {"yuv422p10": ("4:2:2", 10, False), "rgb8": ("4:4:4", 8, True)}


def read_picture(path: Path) -> codec.Picture:
    """Read NAME_WxH_LAYOUT.raw."""
    size, layout = path.stem.split("_")[-2:]
    width, height = map(int, size.split("x"))
    format = codec.Format(width, height, *LAYOUTS[layout])
    planes = format.empty()
    with path.open("rb") as file:
        for plane in planes:
            plane[...] = np.fromfile(file, format.dtype, plane.size).reshape(plane.shape)
    return codec.Picture(planes, format.depth, format.rgb)


def read_all(folder: Path, pattern: str) -> list[codec.Picture]:
    pictures = [read_picture(path) for path in sorted(folder.glob(pattern))]
    if not pictures:
        raise SystemExit(f"{folder} has no {pattern}: name the folder of the pictures with --corpus")
    return pictures

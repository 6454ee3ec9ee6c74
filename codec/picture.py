"""Pictures and their formats."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Plane = NDArray[Any]
Shape = tuple[int, int]

# The horizontal and vertical subsampling of each plane.
SAMPLINGS: dict[str, tuple[tuple[int, int], ...]] = {
    "4:0:0": ((1, 1),),
    "4:2:0": ((1, 1), (2, 2), (2, 2)),
    "4:2:2": ((1, 1), (2, 1), (2, 1)),
    "4:4:4": ((1, 1), (1, 1), (1, 1)),
    "4:2:2:4": ((1, 1), (2, 1), (2, 1), (1, 1)),
    "4:4:4:4": ((1, 1), (1, 1), (1, 1), (1, 1)),
}
BAYER_PATTERNS = ("RGGB", "GRBG", "GBRG", "BGGR")  # in the order of red's place in the cell
MAX_SIDE = 65535


def sample_type(depth: int) -> np.dtype[Any]:
    return np.dtype(np.uint8 if depth == 8 else np.uint16)


def empty_planes(shapes: Sequence[Shape], depth: int) -> list[Plane]:
    """Planes back to back in one block, which starts on a cache line."""
    dtype = sample_type(depth)
    block = np.empty(sum(rows * columns for rows, columns in shapes) * dtype.itemsize + 64, np.uint8)
    offset = -block.ctypes.data % 64
    planes: list[Plane] = []
    for shape in shapes:
        planes.append(np.ndarray(shape, dtype, block, offset))
        offset += planes[-1].nbytes
    return planes


@dataclass(frozen=True)
class Format:
    """The size and layout of a picture. A Bayer picture is one 4:0:0 plane, its mosaic."""

    width: int
    height: int
    sampling: str = "4:2:2"
    depth: int = 10
    rgb: bool = False
    bayer: str | None = None

    def __post_init__(self) -> None:
        for name in ("width", "height", "depth"):
            object.__setattr__(self, name, operator.index(getattr(self, name)))
        if self.sampling not in SAMPLINGS:
            raise ValueError(f"unknown sampling {self.sampling!r}: use one of {', '.join(SAMPLINGS)}")
        if not 8 <= self.depth <= 16:
            raise ValueError(f"a depth of {self.depth} bits is outside JPEG XS: use 8 to 16")
        if min(self.width, self.height) < 1 or max(self.width, self.height) > MAX_SIDE:
            raise ValueError(f"{self.width}x{self.height} is outside JPEG XS: each side is 1 to {MAX_SIDE}")
        if self.rgb and not self.sampling.startswith("4:4:4"):
            raise ValueError(f"RGB planes cannot be {self.sampling}: use 4:4:4, or 4:4:4:4 with alpha")
        if self.bayer is not None and (self.bayer not in BAYER_PATTERNS or self.sampling != "4:0:0"):
            raise ValueError(f"a Bayer picture is one 4:0:0 plane in one of {', '.join(BAYER_PATTERNS)}")

    def __str__(self) -> str:
        layout = f"Bayer {self.bayer}" if self.bayer else self.sampling
        if self.rgb:
            layout = "RGB" if self.sampling == "4:4:4" else "RGBA"
        return f"{self.width}x{self.height} {layout} {self.depth}-bit"

    @property
    def shapes(self) -> list[Shape]:
        """The rows and columns of each plane."""
        return [(self.height // sy, self.width // sx) for sx, sy in SAMPLINGS[self.sampling]]

    @property
    def dtype(self) -> np.dtype[Any]:
        return sample_type(self.depth)

    @property
    def bits_per_pixel(self) -> float:
        """Before compression."""
        return self.depth * sum(1 / (sx * sy) for sx, sy in SAMPLINGS[self.sampling])

    def empty(self) -> list[Plane]:
        """New, unfilled planes."""
        return empty_planes(self.shapes, self.depth)


def sampling_of(planes: Sequence[Plane]) -> str:
    """The sampling that the planes' shapes show. Half an odd length may be rounded either way."""
    shapes = [plane.shape for plane in planes]
    if not shapes or any(len(shape) != 2 for shape in shapes):
        raise ValueError(f"a picture is a list of 2-D planes, not arrays of shapes {shapes}")
    height, width = shapes[0]
    for sampling, factors in reversed(SAMPLINGS.items()):
        if len(factors) == len(shapes) and all(
            abs(rows * sy - height) < sy and abs(columns * sx - width) < sx
            for (rows, columns), (sx, sy) in zip(shapes, factors, strict=True)
        ):
            return sampling
    hint = "; for an array of pixels, pass array.transpose(2, 0, 1)" if len(shapes) > 4 else ""
    raise ValueError(f"{len(shapes)} planes of shapes {shapes[:4]} are none of {', '.join(SAMPLINGS)}{hint}")


@dataclass(eq=False)
class Picture:
    """Planes in codestream order: Y, Cb, Cr or R, G, B, then alpha."""

    planes: list[Plane]
    depth: int
    rgb: bool = False
    bayer: str | None = None
    damaged_slices: tuple[int, ...] = ()

    @property
    def format(self) -> Format:
        sampling = sampling_of(self.planes)
        height, width = self.planes[0].shape
        return Format(width, height, sampling, self.depth, self.rgb, self.bayer)

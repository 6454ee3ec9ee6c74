"""Encoding: whole pictures, or lines as they come."""

import threading
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, Unpack

import numpy as np
from numpy.typing import ArrayLike

from xsgate.codec import _native
from xsgate.codec.header_writer import with_size
from xsgate.codec.picture import SAMPLINGS, Format, Plane, sampling_of
from xsgate.codec.planning import Plan, Settings, native_options, plan
from xsgate.codec.reuse import LastUsed


def _native_encoder(planned: Plan, threads: int) -> _native.Encoder:
    return _native.Encoder(planned.header, native_options(planned, threads))


_last_encoder = LastUsed(_native_encoder)


def _push(encoder: _native.Encoder, format: Format, planes: list[Plane]) -> bytes:
    factors = SAMPLINGS[format.sampling]
    if len(planes) != len(factors) or any(plane.ndim != 2 for plane in planes):
        raise ValueError(f"a {format} picture has {len(factors)} planes, each a 2-D array")
    cell = 2 if format.bayer else 1
    first, count = encoder.lines_taken * cell, len(planes[0])
    if count % cell or first + count > format.height:
        whole = "an even number, " if format.bayer else ""
        raise ValueError(
            f"{count} lines cannot follow line {first}: give {whole}at most {format.height - first}"
        )
    first_rows = [-(-first // sy) for _, sy in factors]
    dtype, highest = format.dtype, 2**format.depth - 1

    def check_range(index: int) -> None:
        outside = (planes[index] < 0) | (planes[index] > highest)
        if outside.any():
            encoder.reset()
            encoder.start_afresh()
            row, column = np.unravel_index(outside.argmax(), outside.shape)
            sample = planes[index][row, column]
            raise ValueError(
                f"plane {index} has the sample {sample} at row {first_rows[index] + row}, "
                f"column {column}, outside 0 to {highest}: state the true depth, or scale the samples"
            )

    for index, (plane, (sx, sy)) in enumerate(zip(planes, factors, strict=True)):
        shape = (-(-(first + count) // sy) - first_rows[index], format.width // sx)
        if plane.shape != shape:
            raise ValueError(f"plane {index} has the shape {plane.shape}; {format} needs {shape} here")
        if plane.dtype.kind not in "ui":
            raise ValueError(f"plane {index} holds {plane.dtype}: round it to {dtype}")
        if plane.dtype != dtype:
            check_range(index)
        if plane.dtype != dtype or plane.strides[1] != dtype.itemsize or not plane.flags.aligned:
            planes[index] = plane.astype(dtype, order="C")
    data = encoder.push(planes, count // cell)
    # The kernels notice excess bits for free, but meet the last lines only when those below them come.
    if count and (
        encoder.saw_excess_bits
        or (encoder.lines_taken and any(int(plane[-2:].max(initial=0)) >> format.depth for plane in planes))
    ):
        for index in range(len(planes)):
            check_range(index)
    return data


def encode(
    planes: Iterable[ArrayLike],
    depth: int | None = None,
    bpp: float | Fraction | None = None,
    *,
    rgb: bool = False,
    bayer: str | None = None,
    threads: int = 1,
    **settings: Any,
) -> bytes:
    """Encode one picture. The depth defaults to 8 for planes of bytes and otherwise to 10."""
    arrays = [np.asarray(plane) for plane in planes]
    planned = plan(format_of(arrays, depth, rgb, bayer), bpp=bpp, **settings)
    encoder = _last_encoder.get(planned, threads)
    encoder.start_afresh()
    data = _push(encoder, planned.format, arrays)
    return data if planned.size else with_size(data)


def format_of(planes: list[Plane], depth: int | None, rgb: bool, bayer: str | None) -> Format:
    sampling = sampling_of(planes)
    if depth is None:
        depth = 8 if planes[0].itemsize == 1 else 10
    return Format(planes[0].shape[1], planes[0].shape[0], sampling, depth, bool(rgb), bayer)


class Encoder:
    """Takes lines and gives bytes as precincts finish, picture after picture."""

    def __init__(self, format: Format, *, threads: int = 1, **settings: Unpack[Settings]) -> None:
        self.plan = plan(format, **settings)
        self._encoder = _native_encoder(self.plan, threads)
        self._lock = threading.Lock()

    def push(self, lines: Iterable[ArrayLike]) -> bytes:
        """Take the next lines of each plane, and return the bytes that are now final.

        4:2:0 chroma has a row for each even line. A sample out of range abandons the picture.
        """
        with self._lock:
            return _push(self._encoder, self.plan.format, [np.asarray(plane) for plane in lines])

    def refresh(self) -> None:
        """With temporal coding: the next picture to begin will need none before it."""
        self._encoder.start_afresh()

    def reset(self) -> None:
        """Abandon the picture in progress."""
        with self._lock:
            self._encoder.reset()
            self._encoder.start_afresh()

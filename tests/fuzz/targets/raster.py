"""An SDI raster in a file: the joining and mending of its pictures, and the diagnosis of a bad path.

A raster is too large to change byte by byte, so an input is a list of faults to put into one.
"""

import functools
import struct
import tempfile
from pathlib import Path

from tests.fuzz.harness import refusable
from tests.gateway.sdi.rig import ROW, demapped, frames_of, mapped

_FAULT = struct.Struct(">BHHB")  # its kind, its first line, its lines, and a byte to do it with
_MOST_FAULTS = 8


@functools.cache
def _rasters():
    with tempfile.TemporaryDirectory() as folder:
        clips = frames_of(2, channels=2), frames_of(1, "256x128i50", seed=1)
        return [mapped(Path(folder, "a.v210"), clip) for clip in clips]


def seeds():
    return [b"\0", b"\1", *(bytes([kind]) + _FAULT.pack(kind, 100 * kind, 9**kind, 85) for kind in range(6))]


def run(data, folder):
    choice, whole = int.from_bytes(data[:1]) % 2, _rasters()
    raster = bytearray(whole[choice])
    for at in range(1, min(len(data) - _FAULT.size + 1, _MOST_FAULTS * _FAULT.size), _FAULT.size):
        kind, line, count, byte = _FAULT.unpack_from(data, at)
        start = line * ROW % (len(raster) + 1)
        span = slice(start, start + count * ROW)
        match kind % 6:
            case 0:
                del raster[span]
            case 1:
                raster[span] = bytes([byte]) * len(raster[span])
            case 2:
                raster[start:start] = raster[span][: len(whole[0])]
            case 3:
                raster[span] = whole[1 - choice][span]
            case 4:
                del raster[start : start + byte]
            case 5:
                raster[span] = raster[span].translate(bytes(value & byte for value in range(256)))
    with refusable():
        demapped(folder / "input.v210", raster)

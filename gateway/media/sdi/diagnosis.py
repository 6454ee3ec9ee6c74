"""Tells what a path did to the lines that fail their check. Those that were sent are evenly spread noise."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from xsgate.gateway import _native
from xsgate.gateway.profile import Video

_WIDTHS = (1280, 1920, 2048, 3840, 4096)
_LOWEST, _HIGHEST = 4, 1019
_TRANSPARENT = "The path must pass all 10 bits of 4:2:2 unchanged."


def _likeness(rows: NDArray[Any], distance: int) -> float:
    """The correlation of samples that far apart, in the middle of the lines."""
    middle = rows[:, rows.shape[1] // 4 : -rows.shape[1] // 4].astype(float)
    middle -= middle.mean()
    return float((middle[:, distance:] * middle[:, :-distance]).mean() / max(middle.var(), 1e-9))


def _is_noise(rows: NDArray[Any]) -> bool:
    return bool(rows.std() > 30 and abs(_likeness(rows, 12)) < 0.2 and abs(_likeness(rows, 13)) < 0.2)


def _other_width(luma: NDArray[Any], width: int) -> int | None:
    """Read with the wrong width, the lines have their markers at multiples of what the two widths share."""
    marker = _native.SDI_MARKER
    found = np.all([luma[:, at : width - len(marker) + at] == word for at, word in enumerate(marker)], axis=0)
    columns = np.nonzero(found)[1]
    if not columns.any():
        return None
    padded = {each: -(-each // 48) * 48 for each in _WIDTHS}
    fitting = [
        each
        for each in _WIDTHS
        if each != width and not (columns % np.gcd(padded[each], padded[width])).any()
    ]
    return max(fitting, key=lambda each: np.gcd(padded[each], padded[width]), default=0)


def _changes(luma: NDArray[Any], blue: NDArray[Any], red: NDArray[Any]) -> list[str]:
    changes = []
    if _likeness(luma, 1) > 0.12:
        changes.append("scaled or filtered the picture")
    elif max(_likeness(blue, 1), _likeness(red, 1)) > 0.12:
        changes.append("resampled the chroma, as a conversion to RGB or 4:4:4 does")
    if len(np.unique(np.hstack([luma, blue, red]))) <= 256:
        changes.append("cut the signal to 8 bits")
    if changes and changes[0].startswith(("scaled", "resampled")):
        return changes
    for name, rows in (("luma", luma), ("chroma", np.hstack([blue, red]))):
        low, high = int(rows.min()), int(rows.max())
        piled = max(np.mean(rows == low), np.mean(rows == high)) > 0.01
        narrowed = low > _LOWEST + 4 or high < _HIGHEST - 4
        bell_shaped = np.mean(abs(rows - (low + high) / 2) < (high - low) / 4) > 0.58
        if narrowed and piled:
            return [*changes, f"clipped the {name} to {low}-{high}, as a legaliser does"]
        if bell_shaped and name == "chroma":
            return [*changes, "resampled the chroma, as a conversion to 4:2:0 does"]
        if bell_shaped:
            return [*changes, "scaled the picture vertically, or deinterlaced it"]
        if narrowed or piled:
            return [*changes, f"scaled the levels of the {name}, as between full and narrow range"]
    return changes


def diagnose(evidence: bytes, raster: Video) -> str:
    """A message, from the words of some damaged lines."""
    lines = np.frombuffer(evidence, np.uint16).reshape(-1, 2 * raster.width)
    planes = np.split(lines, [raster.width, 3 * raster.width // 2], axis=1)
    *mark, version = _native.SDI_MARKER
    marked = (lines[:, : len(mark)] == mark).all(axis=1)
    if (width := _other_width(planes[0], raster.width)) is not None:
        return (
            f"Its lines do not begin where those of a raster {raster.width} wide do. "
            "State the raster that it was sent in"
            + (f", which may be {width} wide." if width else ", and let nothing move the picture.")
        )
    # A scaler may have added black lines.
    lively = np.all([plane.std(axis=1) > 20 for plane in planes], axis=0)
    if not lively.any() or not all(_is_noise(plane[lively]) for plane in planes):
        return "It is ordinary video or black, without xsgate's mapping. The far end needs an sdi: output."
    if changes := _changes(*(plane[lively] for plane in planes)):
        return f"The path has {' and '.join(changes)}. {_TRANSPARENT}"
    if marked.all() and len(stated := np.unique(lines[:, len(mark)])) == 1 and stated[0] > version:
        return (
            f"It has version {stated[0] - version + 1} of the SDI mapping. Use the same xsgate at both ends."
        )
    if marked.mean() > 0.5:
        return "Its lines fail their check: the path has bit errors, or lays something over the picture."
    return f"The path has scaled or moved the picture, or changed its levels. {_TRANSPARENT}"

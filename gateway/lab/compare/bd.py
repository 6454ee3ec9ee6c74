"""Bjontegaard deltas: the mean distance between two rate-distortion curves where they overlap."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.interpolate import PchipInterpolator

from xsgate.gateway.lab.metrics import LOWER_IS_BETTER

Curve = Sequence[tuple[float, float]]  # (rate, quality)


def bd_rate(baseline: Curve, other: Curve) -> float | None:
    """The percentage of bits that `other` needs beyond the baseline's for the same quality."""
    gap = _mean_gap(*([(quality, math.log(rate)) for rate, quality in curve] for curve in (baseline, other)))
    return None if gap is None else 100 * math.expm1(gap)


def bd_quality(baseline: Curve, other: Curve) -> float | None:
    """The quality that `other` gains at the same rate."""
    return _mean_gap(*([(math.log(rate), quality) for rate, quality in curve] for curve in (baseline, other)))


def _mean_gap(first: Curve, second: Curve) -> float | None:
    curves = [sorted(set(curve)) for curve in (first, second)]
    rising = all(a[0] < b[0] and a[1] < b[1] for curve in curves for a, b in pairwise(curve))
    if not rising or min(map(len, curves)) < 2:
        return None
    low, high = max(curve[0][0] for curve in curves), min(curve[-1][0] for curve in curves)
    if high <= low:
        return None
    areas = [PchipInterpolator(x, y).integrate(low, high) for x, y in map(np.transpose, curves)]
    return float(areas[1] - areas[0]) / (high - low)


def deltas(points: Sequence[dict[str, Any]], metrics: Sequence[str]) -> list[dict[str, Any]]:
    """For every pair of codecs, from the first generation's points that are on target."""
    rows = []
    for metric in metrics:
        pictures: dict[str, dict[str, list[tuple[float, float]]]] = defaultdict(lambda: defaultdict(list))
        for point in points:
            if point["on_target"] and point["generation"] == 1 and point.get(metric) is not None:
                pictures[point["picture"]][point["codec"]].append(
                    (point["bpp"], _rising(metric, point[metric]))
                )
        for picture, curves in pictures.items():
            for baseline, codec in ((a, b) for a in curves for b in curves if a != b):
                rate = bd_rate(curves[baseline], curves[codec])
                gain = bd_quality(curves[baseline], curves[codec]) if "psnr" in metric else None
                pair = {"picture": picture, "metric": metric, "baseline": baseline, "codec": codec}
                rows.append({**pair, "bd_rate": _rounded(rate), "bd_psnr": _rounded(gain)})
    return rows


def _rising(metric: str, value: float) -> float:
    """The value on a scale that rises steadily with the rate."""
    if "ssim" in metric:
        return -10 * math.log10(max(1 - value, 1e-7))
    return -math.log(max(value, 1e-7)) if metric in LOWER_IS_BETTER else value


def _rounded(value: float | None) -> float | None:
    return None if value is None else round(value, 3)

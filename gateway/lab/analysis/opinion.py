"""The impairment test's results: ITU-R BT.500 screening, mean opinion scores and Welch tests."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import permutations
from statistics import fmean, pvariance, stdev, variance
from typing import Any

from scipy import special  # scipy.stats takes a second to import

from xsgate.gateway.lab.analysis.votes import Vote, by_condition, observer_means

SIGNIFICANCE = 0.05


def screen(votes: list[Vote]) -> dict[str, str]:
    """The observers of one lab who often stray from the rest, in both directions."""
    tests = [vote for vote in votes if vote.role == "test"]
    above: Counter[str] = Counter()
    below: Counter[str] = Counter()
    for own in by_condition(tests).values():
        grades = [vote.value for vote in own]
        if len(set(grades)) == 1:
            continue  # with no spread, the rule as printed would count everyone as straying
        mean = fmean(grades)
        kurtosis = fmean((grade - mean) ** 4 for grade in grades) / pvariance(grades) ** 2
        reach = stdev(grades) * (2 if 2 <= round(kurtosis, 9) <= 4 else math.sqrt(20))
        above.update(vote.observer for vote in own if vote.value >= mean + reach)
        below.update(vote.observer for vote in own if vote.value <= mean - reach)
    rejected = {}
    for observer, count in Counter(vote.observer for vote in tests).items():
        strays = above[observer] + below[observer]
        if strays / count > 0.05 and abs(above[observer] - below[observer]) / strays < 0.3:
            rejected[observer] = f"{strays} of {count} grades far from the others', in both directions"
    return rejected


def interval(values: Sequence[float]) -> float | None:
    """Half the width of the mean's 95% interval, by Student's t."""
    if len(values) < 2:
        return None
    return float(special.stdtrit(len(values) - 1, 0.975)) * stdev(values) / math.sqrt(len(values))


def welch(first: Sequence[float], second: Sequence[float]) -> float:
    """The one-sided p-value for the first mean being the greater."""
    difference = fmean(first) - fmean(second)
    a, b = variance(first) / len(first), variance(second) / len(second)
    if a + b == 0:
        return 0.0 if difference > 0 else 1.0
    freedom = (a + b) ** 2 / (a**2 / (len(first) - 1) + b**2 / (len(second) - 1))
    return float(special.stdtr(freedom, -difference / math.sqrt(a + b)))


def results(votes: list[Vote]) -> dict[str, Any]:
    conditions = []
    rivals: dict[tuple[str, float], dict[str, list[float]]] = defaultdict(dict)
    for key, own in by_condition(votes).items():
        grades = observer_means(own)
        on_target = all(vote.on_target for vote in own)
        scores = {"observers": len(grades), "mos": fmean(grades), "ci95": interval(grades)}
        conditions.append({**key._asdict(), **scores, "on_target": on_target})
        if on_target and len(grades) > 1:
            rivals[key.picture, key.bpp][key.codec] = grades
    tests = []
    for (picture, bpp), codecs in sorted(rivals.items()):
        for codec, other in permutations(codecs, 2):
            p = welch(codecs[codec], codecs[other])
            pair = {"picture": picture, "bpp": bpp, "codec": codec, "other": other}
            tests.append({**pair, "p": p, "better": p < SIGNIFICANCE})
    return {"conditions": conditions, "welch": tests}

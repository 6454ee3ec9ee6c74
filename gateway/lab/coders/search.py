"""Finds the setting at which a codec with no rate control comes nearest to a rate."""

import math
from collections.abc import Callable, Mapping
from typing import TypeVar

from xsgate.gateway.lab.rates import on_target

Result = TypeVar("Result")

_CLOSE_ENOUGH = 0.02
_MOST_TRIES = 12


def search(
    attempt: Callable[[float], tuple[float, Result]],
    guesses: Mapping[float, float],
    target: float,
    last: float | None = None,
) -> tuple[float, Result]:
    """The best setting and its result.

    `attempt` gives a setting's rate and result. `guesses` holds every setting with a rough rate; their order
    must be right, and the nearer their ratios are to the truth, the fewer the slow attempts.
    `last`, the setting of the generation before, is kept while it stays on target: a change would add loss.
    """
    scale = {setting: math.log(rate) for setting, rate in guesses.items()}
    misses: dict[float, float] = {}
    results: dict[float, Result] = {}
    setting = min(scale, key=lambda each: abs(scale[each] - math.log(target))) if last is None else last
    while True:
        rate, results[setting] = attempt(setting)
        if setting == last and on_target(rate, target):
            return setting, results[setting]
        misses[setting] = math.log(max(rate, 1e-9) / target)
        best, *others = sorted(misses, key=lambda each: abs(math.expm1(misses[each])))
        low = max((scale[each] for each, miss in misses.items() if miss < 0), default=-math.inf)
        high = min((scale[each] for each, miss in misses.items() if miss > 0), default=math.inf)
        untried = [each for each in scale if low < scale[each] < high]
        if abs(misses[best]) < _CLOSE_ENOUGH or not untried or len(misses) == _MOST_TRIES:
            return best, results[best]
        slope = (misses[best] - misses[others[0]]) / (scale[best] - scale[others[0]]) if others else 1
        wanted = scale[best] - misses[best] / max(slope, 0.01)
        if others and not low < wanted < high and math.isfinite(high - low):
            wanted = (low + high) / 2
        setting = min(untried, key=lambda each: abs(scale[each] - wanted))
        if abs(scale[setting] - wanted) > abs(scale[best] - wanted) and on_target(math.exp(misses[best]), 1):
            return best, results[best]

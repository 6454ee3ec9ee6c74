"""How well the labs agree, pair by pair, on the conditions that both tested."""

from itertools import combinations
from statistics import fmean
from typing import Any

import numpy as np
import scipy
from numpy.polynomial import Polynomial

from xsgate.gateway.lab.analysis.opinion import interval
from xsgate.gateway.lab.analysis.votes import Condition, Vote, by_condition, group, observer_means

_FITS = {"none": 0, "linear": 1, "cubic": 3}


def agreement(votes: list[Vote]) -> list[dict[str, Any]]:
    """The second lab's scores against the first's: as they are, and fitted to the same scale."""
    labs = {lab: _scores(own) for lab, own in group(votes, lambda vote: vote.lab).items()}
    rows = []
    for first, second in combinations(labs, 2):
        common = sorted(labs[first].keys() & labs[second].keys())
        if len(common) < 3:
            continue
        (x, x_reach), (y, y_reach) = (
            np.array([labs[lab][key] for key in common]).T for lab in (first, second)
        )
        for fit, degree in _FITS.items():
            if degree and len(set(x)) < degree + 2:
                continue  # a curve through every point would prove nothing
            fitted = Polynomial.fit(x, y, degree)(x) if degree else x
            varies = min(np.ptp(fitted), np.ptp(y)) > 1e-9
            rows.append(
                {
                    "labs": [first, second],
                    "conditions": len(common),
                    "fit": fit,
                    "pearson": float(np.corrcoef(fitted, y)[0, 1]) if varies else None,
                    "spearman": float(scipy.stats.spearmanr(x, y).statistic) if varies else None,
                    "rmse": float(np.sqrt(np.mean((fitted - y) ** 2))),
                    "outlier_ratio": float(np.mean(abs(fitted - y) > x_reach + y_reach + 1e-9)),
                }
            )
    return rows


def _scores(votes: list[Vote]) -> dict[Condition, tuple[float, float]]:
    means = {key: observer_means(own) for key, own in by_condition(votes).items()}
    return {key: (round(fmean(values), 12), interval(values) or 0.0) for key, values in means.items()}

"""The flicker test's results: the JPEG XS campaign's score, and the ISO/IEC 29170-2 and VESA criteria."""

from collections import defaultdict
from itertools import takewhile
from statistics import fmean, stdev
from typing import Any

from xsgate.gateway.lab.analysis.votes import (
    CORRECT,
    UNDECIDED,
    WRONG,
    Vote,
    by_condition,
    group,
    observer_means,
)
from xsgate.gateway.lab.protocols import THREE_WAY

PASS_SCORE = 0.5
DETECTION_LIMIT = 0.75
CONTROL_SHARE = 0.95
_ROUNDING = 1e-9  # so that a value exactly on a limit falls on the published side of it


def screen(votes: list[Vote], protocol: str) -> dict[str, str]:
    """The observers of one lab to leave out, each with the reason."""
    rejected = {}
    wrong_shares = {}
    for observer, own in group(votes, lambda vote: vote.observer).items():
        controls = [vote.value == CORRECT for vote in own if vote.role == "control"]
        tests = [vote.value == WRONG for vote in own if vote.role == "test"]
        if controls and fmean(controls) < CONTROL_SHARE:
            rejected[observer] = f"missed {controls.count(False)} of {len(controls)} controls"
        elif tests:
            # Shares rather than counts: the same rule, and fair to a session that was cut short.
            wrong_shares[observer] = fmean(tests)
    # Where a choice is forced, wrong answers are what an honest observer gives to a lossless picture.
    if protocol == THREE_WAY.name and len(wrong_shares) > 1:
        limit = fmean(wrong_shares.values()) + 2 * stdev(wrong_shares.values())
        for observer, share in wrong_shares.items():
            if share > limit + _ROUNDING:
                rejected[observer] = f"{share:.0%} wrong votes, above the limit of {limit:.0%}"
    return rejected


def results(votes: list[Vote]) -> dict[str, Any]:
    conditions = [{**key._asdict(), **_judge(own)} for key, own in by_condition(votes).items()]
    return {"conditions": conditions, "lowest_passing": _lowest_passing(conditions)}


def _judge(votes: list[Vote]) -> dict[str, Any]:
    values = [vote.value for vote in votes]
    score = fmean(values)
    detection = [1 - mean / 2 for mean in observer_means(votes)]
    mean, deviation = fmean(detection), stdev(detection) if len(detection) > 1 else 0.0
    if mean > DETECTION_LIMIT + _ROUNDING:
        vesa = "lossy"
    else:
        vesa = "borderline" if mean + deviation >= DETECTION_LIMIT - _ROUNDING else "lossless"
    return {
        "on_target": all(vote.on_target for vote in votes),
        "correct": values.count(CORRECT),
        "undecided": values.count(UNDECIDED),
        "wrong": values.count(WRONG),
        "score": score,
        "passes": score > PASS_SCORE + _ROUNDING,
        "detection": {"mean": mean, "deviation": deviation, "min": min(detection), "max": max(detection)},
        "iso": "lossless" if max(detection) <= DETECTION_LIMIT + _ROUNDING else "lossy",
        "vesa": vesa,
    }


def _lowest_passing(conditions: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """A pass below a failure is luck, so a rate counts only if every higher one passes too."""
    ladders: dict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)
    for row in conditions:
        ladders[row["picture"], row["codec"]] += [row] if row["on_target"] else []
    return [
        {
            "picture": picture,
            "codec": codec,
            "bpp": min(
                (row["bpp"] for row in takewhile(lambda row: row["passes"], rows[::-1])), default=None
            ),
        }
        for (picture, codec), rows in ladders.items()
    ]

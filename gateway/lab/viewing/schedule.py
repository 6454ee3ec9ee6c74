"""The order and sides of an observer's trials: random, and the same each time they are asked for."""

import random
import re
import unicodedata
from collections import Counter
from dataclasses import dataclass

from xsgate.gateway.errors import UserError
from xsgate.gateway.lab.protocols import DSIS
from xsgate.gateway.lab.viewing.study import Stimulus, Study

CONTROLS = 6
DUMMIES = 2
SIDES = ("left", "right")


@dataclass(frozen=True)
class Trial:
    stimulus: Stimulus
    role: str
    side: str  # where the test picture is


def observer_name(text: str) -> str:
    name = " ".join(unicodedata.normalize("NFKC", text).split()).rstrip(". ")  # as a table of votes reads it
    if not re.fullmatch(r"\w[\w .'-]{0,39}", name):
        raise UserError("Give the observer a name or number: up to 40 letters, digits, spaces and . ' -")
    return name


def schedule(study: Study, observer: str, steady_side: str) -> list[Trial]:
    """An observer's trials. In the impairment test, the test picture is always on `steady_side`."""
    chance = random.Random(f"{study.seed} {observer.casefold()}")
    training, controls, tests = (
        [stimulus for stimulus in study.stimuli if stimulus.role == role]
        for role in ("training", "control", "test")
    )
    if study.protocol == DSIS.name:
        # The first votes, cast while an opinion settles, are dummies that the observer is not told of.
        trials = [Trial(stimulus, "test", steady_side) for stimulus in tests * study.repeats]
        order = _apart(trials, chance)
        for _ in range(DUMMIES):
            others = [stimulus for stimulus in tests if stimulus.picture != order[0].stimulus.picture]
            order.insert(0, Trial(chance.choice(others or tests), "dummy", steady_side))
        return [Trial(stimulus, "training", steady_side) for stimulus in training] + order
    # Each side is a toss of its own: a balanced set would let an observer count on the last ones.
    chance.shuffle(controls)
    mixed = tests * study.repeats + (controls * CONTROLS)[:CONTROLS]
    first, rest = (
        [Trial(each, each.role, chance.choice(SIDES)) for each in part] for part in (training, mixed)
    )
    return first + _apart(rest, chance)


def _apart(trials: list[Trial], chance: random.Random) -> list[Trial]:
    """A shuffle that shows no picture twice running, as far as their numbers allow."""
    chance.shuffle(trials)
    left = Counter(trial.stimulus.picture for trial in trials)
    order: list[Trial] = []
    while trials:
        last = order[-1].stimulus.picture if order else None
        most, count = left.most_common(1)[0]
        urgent = 2 * count > len(trials) and most != last
        allowed = {most} if urgent else {picture for picture in +left if picture != last} or {most}
        order.append(trials.pop(next(n for n, each in enumerate(trials) if each.stimulus.picture in allowed)))
        left[order[-1].stimulus.picture] -= 1
    return order

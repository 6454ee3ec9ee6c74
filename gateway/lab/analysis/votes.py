"""Reads votes, from our own tests or from tables typed elsewhere."""

import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean
from typing import NamedTuple, TypeVar

from xsgate.gateway.errors import UserError, suggest
from xsgate.gateway.lab.protocols import DSIS, FORCED_CHOICE, GRADES, PROTOCOLS, THREE_WAY
from xsgate.gateway.lab.rates import MOST_BPP, on_target
from xsgate.gateway.lab.tables import read_table

Key = TypeVar("Key", bound=Hashable)
Value = TypeVar("Value")

COLUMNS = {
    "observer": ("subject", "viewer", "participant"),
    "picture": ("image", "content", "clip"),
    "codec": (),
    "bpp": ("rate", "target_bpp", "rate_bpp"),
    "vote": ("grade", "score", "rating", "result", "decision"),
    **dict.fromkeys(("correct", "side", "answer", "role", "lab", "trial", "protocol"), ()),
    **dict.fromkeys(("actual_bpp", "missed_frames", "display_bits"), ()),
}
_REQUIRED = ("observer", "picture", "codec", "bpp")

# A flicker vote is its share of the paper's score, 2(1 - (correct + undecided/2)/N).
CORRECT, UNDECIDED, WRONG = 0.0, 1.0, 2.0
_OUTCOMES = {
    **dict.fromkeys(("correct", "ok"), CORRECT),
    **dict.fromkeys(("undecided", "no decision", "nd"), UNDECIDED),
    **dict.fromkeys(("wrong", "incorrect"), WRONG),
}
_YES_NO = {**dict.fromkeys(("1", "yes", "true"), CORRECT), **dict.fromkeys(("0", "no", "false"), WRONG)}
_GRADES = {word.casefold(): float(grade) for grade, label in GRADES.items() for word in (grade, label)}
_SIDES = {"left": "left", "l": "left", "right": "right", "r": "right"}
_ROLES = {role: role for role in ("test", "control", "training", "dummy")}


class Condition(NamedTuple):
    picture: str
    codec: str
    bpp: float


@dataclass(frozen=True)
class Vote:
    lab: str
    observer: str
    condition: Condition
    value: float  # a grade from 1 to 5, or one of CORRECT, UNDECIDED and WRONG
    role: str = "test"
    on_target: bool = True
    missed_frames: float = 0
    display_bits: float = 0


def group(votes: Iterable[Vote], key: Callable[[Vote], Key]) -> dict[Key, list[Vote]]:
    groups = defaultdict(list)
    for vote in votes:
        groups[key(vote)].append(vote)
    return dict(groups)


def by_condition(votes: Iterable[Vote]) -> dict[Condition, list[Vote]]:
    return dict(sorted(group(votes, lambda vote: vote.condition).items()))


def observer_means(votes: Iterable[Vote]) -> list[float]:
    """One value for each observer, since an observer's repeats are not independent opinions."""
    by_observer = group(votes, lambda vote: (vote.lab, vote.observer))
    return [fmean(vote.value for vote in own) for own in by_observer.values()]


def read_votes(paths: Sequence[Path], protocol: str | None = None) -> tuple[list[Vote], str]:
    """The votes of tables or test folders, and their protocol. Each is one lab unless it has a lab column."""
    files = [path / "votes.csv" if path.is_dir() else path for path in paths]
    if len({file.resolve() for file in files}) < len(files):
        raise UserError("The same votes are named twice. Name each table once.")
    stems = [path.resolve().stem for path in paths]
    reader = _Reader(protocol)
    votes: list[Vote] = []
    for file, path, stem in zip(files, paths, stems, strict=True):
        before = len(votes)
        for line, row in read_table(file, COLUMNS, _REQUIRED):
            try:
                votes.append(reader.vote(row, stem if stems.count(stem) == 1 else str(path)))
            except ValueError as error:
                raise UserError(f"{file}, line {line}: {error}") from None
        if len(votes) == before:
            raise UserError(f"{file} holds no votes. Add a row for each vote.")
    if reader.graded:
        return votes, DSIS.name
    undecided = any(vote.value == UNDECIDED for vote in votes)
    return votes, reader.protocol or (THREE_WAY if undecided else FORCED_CHOICE).name


class _Reader:
    """Turns rows into votes, and holds each row to those before it."""

    def __init__(self, protocol: str | None) -> None:
        self.protocol = protocol
        self.graded: bool | None = None
        self._spellings: dict[tuple[str, str], str] = {}
        self._trials: set[tuple[str, str, Condition, str]] = set()

    def vote(self, row: dict[str, str], lab: str) -> Vote:
        role = _choose(row, "role", _ROLES) if row.get("role") else "test"
        if row.get("protocol"):
            protocol = _choose(row, "protocol", {name: name for name in PROTOCOLS})
            if self.protocol not in (None, protocol):
                raise ValueError(f"a {protocol} vote among {self.protocol} votes. Analyze them separately.")
            self.protocol = protocol
        value, graded = _value(row)
        if self.graded not in (None, graded):
            raise ValueError("grades and flicker votes are mixed. Analyze them separately.")
        self.graded = graded
        if self.protocol and graded != (self.protocol == DSIS.name):
            kind = "a grade" if graded else "a flicker vote"
            raise ValueError(f"{kind} in a {self.protocol} test. Correct the vote or the protocol.")
        if self.protocol == FORCED_CHOICE.name and value == UNDECIDED:
            raise ValueError("an undecided vote in a forced-choice test. Correct the vote or the protocol.")
        condition = Condition("", "", 0)
        if role == "test":
            condition = Condition(self._name(row, "picture"), self._name(row, "codec"), _number(row, "bpp"))
            if condition.bpp > MOST_BPP:
                raise ValueError(f"{condition.bpp:g} bpp is over {MOST_BPP}. Give bits per pixel, not Mb/s.")
        vote = Vote(
            self._name(row, "lab") if row.get("lab") else lab,
            self._name(row, "observer"),
            condition,
            value,
            role,
            not row.get("actual_bpp") or on_target(_number(row, "actual_bpp"), condition.bpp),
            _number(row, "missed_frames") if row.get("missed_frames") else 0,
            _number(row, "display_bits") if row.get("display_bits") else 0,
        )
        if role == "test" and row.get("trial"):
            key = (vote.lab, vote.observer, condition, row["trial"])
            if key in self._trials:
                raise ValueError(f"trial {row['trial'][:40]} of {vote.observer} stands twice. Remove one.")
            self._trials.add(key)
        return vote

    def _name(self, row: dict[str, str], column: str) -> str:
        """A name as it was first spelt, whatever its letter case or final full stop here."""
        if not row[column]:
            raise ValueError(f"the {column} is empty. Fill it in on every row.")
        if re.search(r"[\x00-\x1f\x7f-\x9f]", row[column]):  # unseen, it would make one name two
            raise ValueError(f"the {column} holds a control character. Type it again.")
        name = row[column].rstrip(".") or row[column]
        return self._spellings.setdefault((column, name.casefold()), name)


def _value(row: dict[str, str]) -> tuple[float, bool]:
    """The vote, and whether it is a grade."""
    if row.get("vote"):
        vote = {"vote": re.sub(r"^(\d)[.,]0+$", r"\1", row["vote"])}
        return _choose(vote, "vote", _OUTCOMES | _GRADES), vote["vote"].casefold() not in _OUTCOMES
    if row.get("correct"):
        return _choose(row, "correct", _YES_NO | _OUTCOMES), False
    if row.get("answer") and "side" in row:
        if _OUTCOMES.get(row["answer"].casefold()) == UNDECIDED:
            return UNDECIDED, False
        return CORRECT if _choose(row, "answer", _SIDES) == _choose(row, "side", _SIDES) else WRONG, False
    raise ValueError('there is no vote. Give a "vote" (correct, wrong, undecided, or a grade from 1 to 5).')


def _choose(row: dict[str, str], column: str, meanings: Mapping[str, Value]) -> Value:
    word = row[column].casefold()
    if word not in meanings:
        advice = suggest(word, meanings) or f" Use one of: {', '.join(meanings)}."
        raise ValueError(f'"{row[column][:40]}" is no {column}.{advice}')
    return meanings[word]


def _number(row: dict[str, str], column: str) -> float:
    # No rate reaches 1000 bits per pixel, so a comma can only be a decimal mark.
    match = re.fullmatch(
        r"\+?(\d{1,9}(?:[.,]\d*)?|[.,]\d+)(e[+-]?0?\d)? ?(?:bpp)?", row[column], re.IGNORECASE
    )
    if not match:
        raise ValueError(f'the {column} "{row[column][:40]}" is not a number. Write it like 4 or 2.5.')
    return float(match[1].replace(",", ".") + (match[2] or ""))

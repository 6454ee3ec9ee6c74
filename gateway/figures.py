"""How the record in stats.py declares its figures, and the arithmetic that follows from what they are."""

import dataclasses
import functools
import typing
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any, TypeVar

Report = dict[str, Any]  # a record, or a part of one, as plain JSON values
Record = TypeVar("Record")


@dataclass(frozen=True)
class Figure:
    unit: str
    meaning: str
    counts: bool = False  # it never falls
    metric: str | None = None  # its name in Prometheus; "" for a name made of its place in the record
    fault: str | None = None  # what befell those counted, if a rise makes the link degraded
    highest: bool = False  # it is the most that has been seen, and so outlasts a change


@dataclass(frozen=True)
class Group:
    """A record in a record: one, or many in a tuple or a mapping, which metrics tell apart by `label`."""

    kind: type
    label: str | None = None


@typing.dataclass_transform(frozen_default=True)
def record(kind: type[Record]) -> type[Record]:
    return dataclass(frozen=True)(kind)


def _field(about: Figure | Group, default: Any) -> Any:
    return dataclasses.field(default_factory=lambda: default, metadata={"about": about})


def counter(
    unit: str, meaning: str, *, metric: str | None = "", fault: str | None = None, default: Any = None
) -> Any:
    return _field(Figure(unit, meaning, True, metric, fault), default)


def gauge(unit: str, meaning: str, *, metric: str | None = None, default: Any = None) -> Any:
    return _field(Figure(unit, meaning, metric=metric), default)


def most(unit: str, meaning: str) -> Any:
    return _field(Figure(unit, meaning, highest=True), None)


def text(meaning: str, *, default: Any = None) -> Any:
    return gauge("", meaning, default=default)


def each(kind: type, label: str, default: Any) -> Any:
    return _field(Group(kind, label), default)


@functools.cache
def _layout(kind: type) -> dict[str, Figure | Group]:
    return {
        field.name: field.metadata.get("about") or Group(_without_none(field.type))
        for field in dataclasses.fields(kind)
    }


def _without_none(kind: Any) -> Any:
    return next(iter(typing.get_args(kind)), kind)


def build(kind: type[Record], report: Report) -> Record:
    """The record that holds these values. A key that it does not declare is a mistake in the code."""
    layout, values = _layout(typing.cast(type, kind)), {}
    for key, value in report.items():
        if key not in layout:
            raise TypeError(f'Declare "{key}" in {kind.__name__}, in gateway/stats.py.')
        if isinstance(about := layout[key], Group) and value is not None:
            value = (
                _map(functools.partial(build, about.kind), value) if about.label else build(about.kind, value)
            )
        if value is not None:
            values[key] = _frozen(value)
    return kind(**values)


def _map(change: Callable[[Any], Any], many: Any) -> Any:
    if isinstance(many, Mapping):
        return {name: change(one) for name, one in many.items()}
    return [change(one) for one in many]


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return MappingProxyType(dict(value))
    return tuple(value) if isinstance(value, list) else value


def plain(value: Any) -> Any:
    """The reverse of build()."""
    if dataclasses.is_dataclass(value):
        return {key: plain(inner) for key, inner in vars(value).items()}
    return _map(plain, value) if isinstance(value, tuple | Mapping) else value


def merge(report: Report, more: Report) -> Report:
    """The report with all that `more` knows."""
    merged = dict(report)
    for key, value in more.items():
        if isinstance(value, dict) and isinstance(report.get(key), dict):
            merged[key] = merge(report[key], value)
        elif value is not None or key not in report:
            merged[key] = value
    return merged


def fold(kind: type, earlier: Report, later: Report, join: Callable[[Any, Any], Any]) -> Report:
    """`later`, with each counter joined to its value in `earlier`, whose other figures are left behind."""
    result = dict(later)
    for key, about in _layout(kind).items():
        if (old := earlier.get(key)) is None:
            continue
        if isinstance(about, Group):
            inner = functools.partial(fold, about.kind, join=join)
            new = later.get(key) or type(old)()
            result[key] = _pairwise(inner, old, new, {}) if about.label else inner(old, new)
        elif about.highest:
            result[key] = max(old, later.get(key) or 0)
        elif about.counts and isinstance(old, list | dict):
            result[key] = _pairwise(join, old, later.get(key) or type(old)(), 0)
        elif about.counts:
            result[key] = join(old, later.get(key) or 0)
    return result


def _pairwise(join: Callable[[Any, Any], Any], old: Any, new: Any, absent: Any) -> Any:
    if isinstance(old, dict):
        return {key: join(old.get(key, absent), new.get(key, absent)) for key in old | new}
    return list(_pairwise(join, dict(enumerate(old)), dict(enumerate(new)), absent).values())


class Reading(typing.NamedTuple):
    keys: tuple[str | int, ...]  # where it is in the report
    labels: dict[str, str]
    figure: Figure
    value: Any


def readings(
    kind: type, report: Report, keys: tuple[str | int, ...] = (), labels: dict[str, str] | None = None
) -> Iterator[Reading]:
    """Each single number or text that the report knows."""
    for key, about in _layout(kind).items():
        if (value := report.get(key)) is None:
            continue
        if isinstance(about, Figure):
            if not isinstance(value, list | dict):
                yield Reading((*keys, key), labels or {}, about, value)
        elif about.label:
            for name, one in value.items() if isinstance(value, dict) else enumerate(value):
                label = {about.label: name if isinstance(name, str) else str(name + 1)}
                yield from readings(about.kind, one, (*keys, key, name), label)
        else:
            yield from readings(about.kind, value, (*keys, key), labels)

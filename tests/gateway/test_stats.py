"""The record, and the arithmetic on it."""

import operator

import pytest
from hypothesis import given
from hypothesis import strategies as st

from xsgate.gateway.figures import build, fold, readings
from xsgate.gateway.stats import Stats

COUNT = st.integers(0, 2**53)
REPORTS = st.fixed_dictionaries(
    {},
    optional={
        "video": st.text(),
        "frames": st.fixed_dictionaries({}, optional={"sent": COUNT, "lost": st.none() | COUNT}),
        "paths": st.lists(st.fixed_dictionaries({"address": st.text(), "packets": COUNT}), max_size=2),
        "latency": st.fixed_dictionaries(
            {"stages": st.dictionaries(st.text(max_size=1), st.fixed_dictionaries({"count": COUNT}))}
        ),
        "audio": st.fixed_dictionaries({"packets": st.fixed_dictionaries({"lost": COUNT})}),
    },
)


def counts(report):
    return {keys: value for keys, _, figure, value in readings(Stats, report) if figure.counts}


@given(REPORTS)
def test_a_report_makes_the_same_record_again(report):
    record = build(Stats, report)
    assert build(Stats, record.report()) == record
    assert counts(report).items() <= counts(record.report()).items()


@given(REPORTS, REPORTS)
def test_counters_add_up_across_a_change_and_other_figures_start_afresh(earlier, later):
    both, old, new = fold(Stats, earlier, later, operator.add), counts(earlier), counts(later)
    assert counts(both) == {key: old.get(key, 0) + new.get(key, 0) for key in old | new}
    assert build(Stats, both).video == later.get("video")


def test_a_peak_outlasts_a_change_as_its_violations_do():
    earlier, later = ({"pacing": {"peak": peak, "violations": 1}} for peak in (40, 20))
    assert fold(Stats, earlier, later, operator.add) == {"pacing": {"peak": 40, "violations": 2}}


def test_a_figure_that_is_not_declared_is_a_mistake():
    with pytest.raises(TypeError, match='"stolen" in Frames'):
        build(Stats, {"frames": {"stolen": 1}})

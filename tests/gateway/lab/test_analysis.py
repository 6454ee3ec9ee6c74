"""Every observer here is simulated or a worked example."""

import json
import random

import numpy as np
import pytest
from scipy import stats

from tests.gateway.run import xsgate
from xsgate.gateway.lab.tables import csv_lines

COLUMNS = ["observer", "picture", "codec", "bpp", "vote"]


@pytest.fixture
def analyze(tmp_path):
    def run(*labs, extra=()):
        files = [tmp_path / f"lab{number}.csv" for number in range(len(labs))]
        for file, rows in zip(files, labs, strict=True):
            file.write_text(csv_lines([[*COLUMNS, *extra], *rows]))
        assert xsgate("lab", "analyze", *files).out.startswith("Protocol: ")
        return json.loads(xsgate("lab", "analyze", *files, "--json").out, parse_constant=pytest.fail)

    return run


def flicker_votes(observer, bpp, correct=0, undecided=0, wrong=0):
    votes = ["correct"] * correct + ["undecided"] * undecided + ["wrong"] * wrong
    return [[observer, "lake", "high", bpp, vote] for vote in votes]


def grades(codec, values, picture="lake", bpp=1):
    return [[f"simulated {n}", picture, codec, bpp, int(value)] for n, value in enumerate(values)]


def test_the_score_and_the_lowest_passing_rate(analyze):
    counts = {1: (8, 0, 0), 2: (3, 4, 1), 3: (4, 4, 0), 4: (3, 5, 0), 5: (0, 8, 0), 6: (0, 0, 8)}
    results = analyze([row for bpp, each in counts.items() for row in flicker_votes("a", bpp, *each)])
    assert [row["score"] for row in results["conditions"]] == [0, 0.75, 0.5, 0.625, 1, 2]
    # Exactly a half fails, and so the pass at 2 bpp does not count.
    assert results["lowest_passing"] == [{"picture": "lake", "codec": "high", "bpp": 4}]


def test_a_rate_off_target_cannot_be_the_lowest_passing(analyze):
    rows = [[*flicker_votes("a", bpp, undecided=1)[0], actual] for bpp, actual in ((2, 3.75), (4, 4.1))]
    assert analyze(rows, extra=["actual_bpp"])["lowest_passing"][0]["bpp"] == 4


@pytest.mark.parametrize(
    ("correct", "iso", "vesa"),
    [
        ([10, 11, 9, 12], "lossless", "lossless"),
        ([15, 15, 15, 15], "lossless", "borderline"),
        ([10] * 9 + [16], "lossy", "lossless"),
        ([10, 13, 14, 18], "lossy", "borderline"),
        ([15, 15, 15, 16], "lossy", "lossy"),
    ],
)
def test_the_iso_and_vesa_criteria(analyze, correct, iso, vesa):
    results = analyze(
        [row for n, each in enumerate(correct) for row in flicker_votes(n, 6, each, 0, 20 - each)]
    )
    [row] = results["conditions"]
    assert (results["protocol"], row["iso"], row["vesa"]) == ("forced-choice", iso, vesa)
    assert row["detection"]["deviation"] == pytest.approx(np.std(correct, ddof=1) / 20)


def test_both_steps_of_flicker_screening(analyze):
    # Wrong votes have a mean of 1.6 and a deviation of 2.01, so the limit is 5.6.
    wrong = [0, 0, 1, 1, 1, 1, 1, 2, 2, 7]
    rows = [[*row, "test"] for n, each in enumerate(wrong) for row in flicker_votes(n, 4, 0, 10 - each, each)]
    rows += [[*row, "test"] for row in flicker_votes("dozy", 4, wrong=10)]
    rows += [[*row, "control"] for row in flicker_votes("dozy", "", 5, 1) + flicker_votes(0, "", 6)]
    rows += [[*row, "training"] for row in flicker_votes(0, "", wrong=3)]
    results = analyze(rows, extra=["role"])
    assert {row["observer"]: row["reason"] for row in results["rejected"]} == {
        "dozy": "missed 1 of 6 controls",
        "9": "70% wrong votes, above the limit of 56%",
    }
    assert (results["votes"], results["conditions"][0]["wrong"]) == (90, 9)


def test_simulated_observers_of_known_sensitivity_are_found_out(analyze):
    chance = random.Random(1)
    seen = {2: 0.95, 3: 0.7, 4: 0.3, 5: 0.05}
    rows = [
        [f"simulated {n}", "lake", "high", bpp, "correct" if chance.random() < share else "undecided"]
        for n in range(30)
        for bpp, share in list(seen.items()) * 8
    ]
    results = analyze(rows)
    assert [row["score"] for row in results["conditions"]] == pytest.approx(
        [1 - p for p in seen.values()], abs=0.07
    )
    assert results["lowest_passing"][0]["bpp"] == 4
    assert "no subjective result" in results["notes"][0]


def test_mos_intervals_and_welch_tests_are_those_of_scipy(analyze):
    first, second = [5, 4, 4, 5, 3, 4, 5, 4], [3, 4, 2, 3, 3, 5]
    results = analyze(grades("high", first) + grades("jpeg", second))
    row = results["conditions"][0]
    assert (row["mos"], row["ci95"]) == pytest.approx((4.25, 2.3646 * 0.7071 / 8**0.5), abs=1e-4)
    interval = stats.ttest_1samp(first, 0).confidence_interval()
    assert (row["mos"] - row["ci95"], row["mos"] + row["ci95"]) == pytest.approx(tuple(interval))
    expected = [
        stats.ttest_ind(first, second, equal_var=False, alternative=way).pvalue for way in ("greater", "less")
    ]
    assert [test["p"] for test in results["welch"]] == pytest.approx(expected)
    assert [test["better"] for test in results["welch"]] == [True, False]


def test_unanimous_grades_reject_nobody_and_a_rate_off_target_is_not_tested(analyze):
    rates = {"high": (5, 1), "main": (5, 1.1), "jpeg": (2, 0.95), "webp": (1, 1.11)}
    rows = [[*row, actual] for name, (grade, actual) in rates.items() for row in grades(name, [grade] * 5)]
    results = analyze(rows, extra=["actual_bpp"])
    assert results["rejected"] == []
    better = {(test["codec"], test["other"]) for test in results["welch"] if test["better"]}
    assert better == {("high", "jpeg"), ("main", "jpeg")}


def test_bt500_rejects_an_erratic_observer_and_keeps_a_harsh_one(analyze):
    # With a 1 and a 5, these have a mean of 3, a deviation of 0.92 and a kurtosis of 3.1: both stray.
    panel = [2] * 4 + [3] * 10 + [4] * 4
    rows = []
    for picture in range(12):
        erratic, harsh, kind = [(1, 3, 5), (5, 1, 3)][picture % 2]
        rows += grades("high", [erratic, harsh, kind, *panel], picture=picture)
    assert [row["observer"] for row in analyze(rows)["rejected"]] == ["simulated 0"]


def test_agreement_between_labs_is_that_of_scipy(analyze):
    chance = np.random.RandomState(3)
    truth = np.linspace(1.5, 4.8, 12)
    tables = [
        np.clip(np.rint(truth[:, None] - bias + chance.normal(0, 0.4, (12, 15))), 1, 5) for bias in (0, 0.5)
    ]
    tables[1][0] = [4, 5, 5] * 5
    tables[0][1] = tables[0][2]  # a tie
    results = analyze(
        *([row for n, each in enumerate(table) for row in grades("x", each, bpp=n + 1)] for table in tables)
    )
    assert results["rejected"] == []
    x, y = (table.mean(axis=1) for table in tables)
    reach = sum(stats.t.ppf(0.975, 14) * stats.sem(table, axis=1) for table in tables)
    line = stats.linregress(x, y)
    fits = {"none": x, "linear": line.intercept + line.slope * x, "cubic": np.polyval(np.polyfit(x, y, 3), x)}
    assert [row["fit"] for row in results["agreement"]] == list(fits)
    for row, fitted in zip(results["agreement"], fits.values(), strict=True):
        assert row["pearson"] == pytest.approx(stats.pearsonr(fitted, y).statistic)
        assert row["spearman"] == pytest.approx(stats.spearmanr(x, y).statistic)
        assert row["rmse"] == pytest.approx(np.linalg.norm(fitted - y) / 12**0.5)
        assert (
            row["outlier_ratio"] == pytest.approx(np.mean(abs(fitted - y) > reach))
            and row["outlier_ratio"] > 0
        )

"""A quick slice of benchmarks/silent_errors.py, and checks of its oracle and its judge."""

import decimal
import math
import sys
import warnings

import numpy as np
import pytest
from scipy import stats

import pycum
from support import ROOT, reference

sys.path.append(str(ROOT / "benchmarks"))

import silent_errors
from campaign import arma, judge, laws, precise, ratios
from campaign.precise import exact
from campaign.problems import bordered


@pytest.fixture(autouse=True)
def _decimals():
    with decimal.localcontext(precise.CONTEXT), np.errstate(all="ignore"):
        yield


def reduced(case, *names):
    """The forms of a reference case in standard normal variables."""
    factor = precise.root(exact(case["cov"]))[0]
    change = np.column_stack([factor, exact(case["mean"])])
    change = np.vstack([change, exact(np.eye(change.shape[1])[-1])])
    terms = case.get("linear"), case.get("constant", 0.0)
    return [change.T @ bordered(case[name], *terms) @ change for name in names]


def test_the_oracle_meets_the_reference_tails():
    cases = [case for case in reference("distribution")["cases"] if min(case["df"]) >= 1]
    cases = [case for case in cases if min(float(case["logcdf"]), float(case["logsf"])) > -700]
    assert len(cases) > 50
    for case in cases:
        w, df, nc = (exact([*case[name], 0]) for name in ("weights", "df", "nc"))
        df[-1] += 1
        shifts = w * np.sqrt(nc / df)
        shifts[-1] = exact(case["sigma"])[()] / 2
        point = laws.Law(w, shifts, df, w @ nc).at(case["x"])
        for name in ("logcdf", "logsf", "logpdf"):
            expected = float(case[name])
            assert getattr(point, name) == pytest.approx(expected, rel=1e-14, abs=5e-12), case["id"]


def test_the_oracle_meets_the_reference_moments():
    for case in reference("moments")["forms"]:
        found = precise.doubles(laws.cumulants(*reduced(case, "A"), 4))
        np.testing.assert_allclose(found[: case["order"]], case["cumulants"][:4], 1e-12)
    cases = [case for case in reference("moments")["ratios"] if case["p"] <= 2 and case["q"]]
    assert len(cases) > 5
    for case in cases:
        found = ratios.Moments(*reduced(case, "A", "B")).moment(case["p"], case["q"])
        assert found == pytest.approx(case["value"], rel=1e-12, abs=0), case["name"]


def test_the_oracle_meets_closed_forms():
    first, rest = bordered(np.diag([1, 1, 0, 0, 0])), bordered(np.diag([0, 0, 1, 1, 1]))
    point, peer = ratios.at(first / 2, rest / 3, 40.0), stats.f(2, 3)
    np.testing.assert_allclose(point[1:3], [peer.logsf(40), peer.logpdf(40)], 1e-13)
    assert ratios.support(first, rest) == (0, math.inf)
    assert ratios.Moments(first, rest).moment(1, 1.5) is None
    # Beyond any point, χ²(2) exceeds it by 2 on average.
    means = laws.Law.of((first, 1)).at(9.0, first).means
    np.testing.assert_allclose([mean for mean, _ in means], [9, 11], 1e-13)
    gamma = precise.doubles(arma.autocovariances(3, exact([0.5, 0.25, 3]), 1))
    np.testing.assert_allclose(gamma, [5.25, 3.375, 1.6875], 1e-15)


def warned(value):
    warnings.warn("doubtful", pycum.AccuracyWarning, stacklevel=1)
    return value


@pytest.mark.parametrize(
    ("expression", "readings", "outcome"),
    [
        ("1 + 1e-11", [1], "right"),
        ("1 + 1e-9", [1], "silently wrong"),
        ("np.nan", [1], "silently wrong"),
        ("warned(2.0)", [1], "warned"),
        ("warned(1.0)", [1], "needless warning"),
        ("cumulants([[1, 2]], 1)", [1], "needless refusal"),
        ("np.exp(-1e4)", [0], "foreign exception"),
        ("1 + 1e-8", [1 + 1e-8, 1, 1], "right"),
        ("1.0", [2, 1, 1], "right"),
        ("2.0", [2, 1, 1], "silently wrong"),
        ("2.0", [2, 2, 1], "right"),
        ("1.5", [2, 2, 1], "silently wrong"),
        ("1.0", [None], "no oracle"),
    ],
)
def test_the_judge(expression, readings, outcome):
    call = judge.Call(expression, lambda found, reading: found - reading, 1e-10)
    case = judge.Case("", {"np": np, "warned": warned}, [call], readings, clean=True)
    assert {verdict.outcome for verdict in judge.verdicts(case)} == {outcome}


@pytest.mark.parametrize("family", silent_errors.FAMILIES)
def test_a_slice_of_the_campaign(family):
    numbers = [number for number in range(200) if silent_errors.family_of(number) == family]
    results = [silent_errors.run_case(0, number) for number in numbers]
    verdicts = [(number, verdict) for number, _, each in results for verdict in each]
    assert not [pair for pair in verdicts if pair[1].outcome in judge.FAILURES]
    # Warning of everything, or refusing it, must not pass either.
    assert sum(verdict.outcome == "right" for _, verdict in verdicts) > len(verdicts) / 2


# Seeds and numbers of cases that each need a check of their own, or could warn needlessly.
HARD_CASES = {
    100: [845, 3010, 3353, 7984, 8850, 9714, 10111, 10712, 13877, 14023, 14440, 16988, 18454],
    101: [1357, 1991, 3708, 3796, 5044, 8265, 11047, 16912, 17707],
    102: [2841, 8045, 9988, 15065, 15492, 16596, 17754, 19712],
    103: [2535, 3650, 13396, 14914],
    104: [2946, 4647, 4915, 7391, 8145, 9095, 9993, 11109],
    105: [3461, 3728, 5488, 6238, 8426, 12137, 15634, 16461, 18947],
    106: [496, 4630, 6315, 8810, 12634, 14496],
    109: [4510, 4810, 10544, 16827],
    110: [1726, 11069, 11245, 12079],
    111: [6542, 10184, 10761, 19952],
    112: [3610, 4691],
    113: [9295, 11069],
    114: [5781, 13935],
    115: [19772],
    116: [5791],
    119: [23, 16572, 19026],
}


@pytest.mark.parametrize("seed", HARD_CASES)
def test_hard_cases_of_the_campaign(seed):
    results = [silent_errors.run_case(seed, number) for number in HARD_CASES[seed]]
    verdicts = [(number, verdict) for number, _, each in results for verdict in each]
    assert not [pair for pair in verdicts if pair[1].outcome in judge.PRINTED]


def test_the_campaign_outlives_its_oracle(monkeypatch, capsys):
    monkeypatch.setitem(silent_errors.FAMILIES, "forms", (lambda rng: [][0], 49))
    assert silent_errors.main(["--only", "0"]) == 0
    assert "case 0 | no oracle" in capsys.readouterr().out


def test_the_command_counts_cases_and_shows_one(capsys):
    assert silent_errors.main(["--cases", "3"]) == 0
    totals = next(line for line in capsys.readouterr().out.splitlines() if "all cases" in line)
    assert sum(map(int, totals.split()[2:])) == 3
    assert silent_errors.main(["--case", "0"]) == 0
    assert "on fortran: error" in capsys.readouterr().out

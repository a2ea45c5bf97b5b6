"""One table with the group of each row gives what separate groups give."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.stats
from numpy.testing import assert_allclose

from pycum import AccuracyWarning, InputError, stats

TESTS = [
    stats.equal_means,
    stats.equal_covariances,
    stats.equal_means_and_covariances,
    stats.equal_correlations,
]
RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(RNG.standard_normal((900, 3)), RNG.permutation(900), list("xyz"))
FRAME.insert(1, "site", RNG.choice(["south", "north", "west"], 900))
SCHOOL = RNG.integers(90, size=900)
ANSWER = RNG.choice(["yes", "no", "maybe"], 900)
VALUES, SITE = FRAME[list("xyz")], FRAME["site"]
PARTS = [VALUES[site == SITE] for site in ("north", "south", "west")]
POLARS = pl.DataFrame(FRAME.to_dict("list"))

WAYS = {
    "name": lambda: ([FRAME], {"by": "site"}),
    "own column": lambda: ([FRAME], {"by": SITE}),
    "own column as an array": lambda: ([FRAME], {"by": SITE.to_numpy()}),
    "list": lambda: ([VALUES], {"by": list(SITE)}),
    "index level": lambda: ([FRAME.set_index("site")], {"by": "site"}),
    "unused category": lambda: (
        [FRAME.astype({"site": pd.CategoricalDtype(["east", "north", "south", "west"])})],
        {"by": "site"},
    ),
    "groupby": lambda: ([FRAME.groupby("site")], {}),
    "groupby, selected": lambda: ([FRAME.assign(id="a").groupby("site")[list("xyz")]], {}),
    "groupby, no index": lambda: ([FRAME.groupby("site", as_index=False)], {}),
    "groupby of a Series": lambda: ([VALUES.groupby(SITE)], {}),
    "groupby as by": lambda: ([FRAME], {"by": FRAME.groupby("site")}),
    "Polars": lambda: ([POLARS], {"by": "site"}),
    "Polars column": lambda: ([POLARS], {"by": POLARS["site"]}),
    "Polars group_by": lambda: ([POLARS.group_by("site")], {}),
}


def assert_same(found, expected):
    assert str(found) == str(expected)
    assert_allclose(found.statistic, expected.statistic, rtol=1e-12)


@pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)
@pytest.mark.parametrize("test", TESTS)
def test_long_format_equals_separate_groups(test, way):
    arguments, options = way()
    found = pickle.loads(pickle.dumps(test(*arguments, **options)))
    assert_same(found, test(*PARTS))
    assert found.groups == ("north", "south", "west")
    assert list(found.sizes) == list(map(len, PARTS))
    assert list(FRAME) == ["x", "site", "y", "z"]


def test_arrays_series_and_several_keys():
    assert_same(
        stats.equal_means(VALUES.to_numpy(), by=SITE.to_numpy()),
        stats.equal_means(*(part.to_numpy() for part in PARTS)),
    )
    assert_same(
        stats.equal_means(FRAME.groupby("site")["x"]), stats.equal_means(*(p["x"] for p in PARTS))
    )
    frame = FRAME.assign(odd=SCHOOL % 2)
    expected = stats.equal_means(*(part[list("xyz")] for _, part in frame.groupby(["site", "odd"])))
    for found in (
        stats.equal_means(frame, by=["site", "odd"]),
        stats.equal_means(frame.groupby(["site", "odd"])),
    ):
        assert_same(found, expected)
        assert found.groups[:2] == (("north", 0), ("north", 1))


def test_summaries_of_a_groupby():
    grouped = FRAME.groupby("site")
    found = stats.equal_means_and_covariances_from_stats(
        grouped.mean(), grouped.cov(), grouped.size()
    )
    assert_same(found, stats.equal_means_and_covariances(grouped, method="normal"))
    with pytest.raises(InputError, match="rows of correlations and the rows of sizes disagree"):
        stats.equal_correlations_from_stats(grouped.corr(), grouped.size()[::-1])


def test_groups_by_period():
    days = pd.Timestamp("2021-01-01") + pd.to_timedelta(SCHOOL, "D")
    grouped = VALUES.assign(day=days).groupby(pd.Grouper(key="day", freq="MS"))
    assert_same(stats.equal_means(grouped), stats.equal_means(VALUES, by=days.month))


@pytest.mark.parametrize("test", TESTS)
def test_clusters_by_name(test):
    frame = FRAME.assign(school=SCHOOL)
    expected = test(*PARTS, clusters=[SCHOOL[site == SITE] for site in ("north", "south", "west")])
    for found in (
        test(frame, by="site", clusters="school"),
        test(frame, by="site", clusters=frame["school"]),
        test(FRAME, by="site", clusters=SCHOOL),
        test(frame.groupby("site")[list("xyz")], clusters="school"),
        test(pl.DataFrame(frame.to_dict("list")), by="site", clusters="school"),
        test(*(part.drop(columns="site") for _, part in frame.groupby("site")), clusters="school"),
    ):
        assert_same(found, expected)
    named = stats.moment_covariance(VALUES.assign(school=SCHOOL), "school")
    assert named.equals(stats.moment_covariance(VALUES, SCHOOL))


def test_subjects_seen_in_both_groups_warn():
    rng = np.random.default_rng(1)
    subject, visit = np.tile(np.arange(60), 2), np.repeat([1, 2], 60)
    y = rng.standard_normal(60)[subject] + 0.5 * rng.standard_normal(120)
    with pytest.warns(AccuracyWarning, match="as paired data are"):
        stats.equal_means(y, by=visit, clusters=subject)
    with pytest.warns(AccuracyWarning, match="as paired data are"):
        stats.equal_proportions(y > 0, by=visit, clusters=subject)


def test_proportions_of_a_column_of_categories():
    frame = pd.DataFrame({"site": SITE, "answer": ANSWER, "school": SCHOOL})
    table = pd.crosstab(frame["site"], frame["answer"])
    expected = scipy.stats.chi2_contingency(table)
    for found in (
        stats.equal_proportions(frame[["site", "answer"]], by="site"),
        stats.equal_proportions(frame.groupby("site")["answer"]),
        stats.equal_proportions(list(ANSWER), by=list(SITE)),
        stats.equal_proportions(pl.DataFrame({"site": list(SITE), "answer": ANSWER}), by="site"),
        stats.equal_proportions(table.reset_index(), by="site"),
    ):
        assert_allclose([found.statistic, found.pvalue], expected[:2], rtol=1e-12)
        assert found.names == ("maybe", "no", "yes")
    by_school = pd.crosstab([frame["site"], frame["school"]], frame["answer"])
    clustered = stats.equal_proportions([part for _, part in by_school.groupby("site")])
    assert_same(stats.equal_proportions(frame, by="site", clusters="school"), clustered)
    assert_same(stats.equal_proportions(by_school, by="site"), clustered)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ([FRAME], {"by": "place"}, "'place' is no column"),
        ([FRAME], {"by": "site", "clusters": "class"}, "clusters='class' is no column"),
        ([VALUES.to_numpy()], {"by": "site"}, "no data frame"),
        ([FRAME, FRAME], {"by": "site"}, "one table"),
        ([3.0], {"by": [1]}, "must be a table"),
        ([FRAME.groupby("site")], {"by": "site"}, "grouped already"),
        ([VALUES], {"by": SITE[::-1]}, "disagree"),
        ([VALUES], {"by": [1, 2]}, "label for each of the 900 rows"),
        ([VALUES], {"by": SITE.where(SITE != "west")}, r"by\[\d+\] is a missing value"),
        ([VALUES.groupby(SITE.where(SITE != "west"))], {}, "in no group"),
        ([VALUES], {"by": np.zeros(900)}, "by gives 1"),
        ([VALUES], {"by": np.arange(900) > 0}, "group False has only one observation"),
        ([FRAME], {"by": "site", "clusters": "site"}, "group 'north' has only one cluster"),
        ([FRAME.assign(note="a")], {"by": "site"}, "column 'note' holds text"),
        ([FRAME.assign(y=np.nan)], {"by": "site"}, r"data\[0, 1\] is NaN .* column 'y'"),
        ([POLARS.group_by(pl.col("x") > 0)], {}, "column names alone"),
        ([VALUES.assign(note=pd.array([None] * 900, "string"))], {"by": SITE}, "column 'note'"),
        ([POLARS.lazy()], {"by": "site"}, "LazyFrame"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input(arguments, options, message):
    with pytest.raises(InputError, match=message):
        stats.equal_means(*arguments, **options)

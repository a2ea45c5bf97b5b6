"""Input that the Wald tests refuse, and what the messages say."""

import numpy as np
import pandas as pd
import pytest

from pycum import InputError, stats

pytestmark = pytest.mark.filterwarnings("ignore:the groups are too small")


def sample(seed=0, sizes=(40, 55, 70), h=3):
    rng = np.random.default_rng(seed)
    mixes = np.eye(h) + 0.2 * rng.standard_normal((len(sizes), h, h))
    return [rng.standard_t(8, (n, h)) @ mix + 1 for n, mix in zip(sizes, mixes, strict=True)]


def bad_calls():
    a, b = sample(sizes=(6, 6))
    frame, eye, pair = pd.DataFrame(a, columns=list("xyz")), np.eye(2), [[0, 0], [1, 1]]
    holed, labels = np.where(b == b[4, 1], np.nan, b), list("aabbcc")
    labelled = pd.DataFrame(eye, list("xy"), list("xy"))
    dependent = [np.column_stack([x, 1e6 + x.sum(axis=1)]) for x in (a, b)]

    def clustered(second):
        return lambda: stats.equal_means(a, b, clusters=[labels, second])

    return [
        (lambda: stats.equal_means([a, b]), "at least 2 groups"),
        (lambda: stats.equal_means(a, b[:, :2]), "2 columns"),
        (lambda: stats.equal_means(a, b[:1]), "one observation"),
        (lambda: stats.equal_means(a, holed), r"groups\[1\]\[4, 1\] is NaN"),
        (lambda: stats.equal_means(frame, frame[list("zyx")]), "columns of groups"),
        (lambda: stats.equal_means(a * [1, 0, 1] + 0.1, b * [1, 0, 1]), "covariance is singular"),
        (lambda: stats.equal_covariances(*dependent), "singular: a variable"),
        (lambda: stats.equal_correlations(a[:, [0, 0]], b[:, [0, 0]]), "correlation is singular"),
        (lambda: stats.equal_correlations(a[:, 0], b[:, 0]), "at least 2 variables"),
        (lambda: stats.equal_correlations(frame, frame.assign(y=0.1)), "'y'.* constant in"),
        (lambda: stats.equal_covariances(a, b, pooled=False), "with pooled=False"),
        (lambda: stats.equal_covariances(a, b, method="box"), "method must be"),
        (lambda: stats.equal_covariances(a, b[:3], method="elliptical"), "which is singular"),
        (lambda: stats.equal_covariances(a[:4], b[:4], method="elliptical"), "same Mahalanobis"),
        (lambda: stats.equal_covariances(*sample(0, (99, 99), 101), method="weighted"), "limit"),
        (clustered([1] * 6), "only one cluster"),
        (clustered([1, 2]), "label for each"),
        (clustered(["a", "b", np.nan, "a", "b", "b"]), r"clusters\[1\]\[2\] is a missing"),
        (clustered(np.array([1, 2, 1, np.nan, 1, 2])), r"\[3\] is a missing"),
        (clustered(pd.array([1, None, 1, 2, 1, 2])), r"\[1\] is a missing"),
        (clustered(np.ma.masked_equal([1, 2, 1, 2, 0, 2], 0)), r"\[4\] is a missing"),
        (lambda: stats.equal_means(a, b, clusters=labels), "each of the 2 groups"),
        (lambda: stats.moment_covariance(frame, pd.Series(labels)[::-1]), "rows of values"),
        (lambda: stats.equal_proportions([[1, -2], [3, 4]]), r"counts\[0, 1\] is a negative"),
        (lambda: stats.equal_proportions([[1, 2], [0, 0]]), "group is empty"),
        (lambda: stats.equal_proportions([[1, 2]]), "counts has 1"),
        (lambda: stats.equal_proportions([[0.3, 0.7], [0.5, 0.5]]), "holds proportions"),
        (lambda: stats.equal_moments(labelled.x, labelled.x[::-1], [5, 5]), "rows of the var"),
        (lambda: stats.equal_proportions([1, 2]), "column for each category"),
        (lambda: stats.equal_proportions([[[1, 2], [0, 0]], pair]), r"counts\[0\] has only one"),
        (lambda: stats.equal_moments(pair, eye, [5, 0]), "must be positive"),
        (lambda: stats.equal_moments(pair, eye, [5, 5, 5]), "3 groups"),
        (lambda: stats.equal_moments(pair, np.eye(3), [5, 5]), "2×2 matrix"),
        (lambda: stats.equal_moments(pair, [eye, [[1, 0.5], [0, 1]]], [5, 5]), "not symmetric"),
        (lambda: stats.equal_moments(pair, [[1, 1.1], [1.1, 1]], [5, 5]), "eigenvalue -0.1"),
        (lambda: stats.equal_moments(pair, [[0, 1], [1, 1]], [5, 5]), "semidefinite"),
        (lambda: stats.equal_moments(pair, -eye, [5, 5]), "negative variance"),
        (lambda: stats.equal_moments(pair, eye, [5, 5], weight=eye, pooled=False), "weight is"),
        (lambda: stats.equal_moments(labelled[list("yx")], labelled, [5, 5]), "disagree"),
        (lambda: stats.equal_covariances_from_stats([eye, eye], [1, 5]), "exceed ddof"),
        (lambda: stats.equal_covariances_from_stats([0 * eye] * 2, [5, 5]), "is singular"),
    ]


@pytest.mark.parametrize(("call", "message"), bad_calls(), ids=[case[1] for case in bad_calls()])
def test_bad_input(call, message):
    with pytest.raises(InputError, match=message):
        call()

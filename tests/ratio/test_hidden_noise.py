"""Noise that shows only indirectly, and small eigenvalues that only look like noise."""

import math

import numpy as np
import pytest

from pycum import AccuracyWarning, QuadraticRatio
from pycum._moments.real_powers.moment import check_powers
from pycum._ratio.moments import MAX_WHOLE_WORK


def test_noise_of_b_that_shows_only_beside_a_constant_variable_warns(backend):
    B = np.eye(5)
    B[np.tril_indices(5, -1)] = [
        0.818482, -0.74051, -0.943498, -0.527708, -0.895024,
        0.77659, -0.900344, -0.972138, 0.955349, 0.765605,
    ]  # fmt: skip
    B = B + B.T - np.eye(5)
    assert np.linalg.eigvalsh(B)[0] < 0 < np.linalg.eigvalsh(B[1:, 1:])[0] < 1e-6
    with pytest.warns(AccuracyWarning, match="B misses being symmetric and positive semidefinite"):
        ratio = QuadraticRatio(np.eye(5), B, cov=np.diag([0.0, 1, 1, 1, 1]))
    with pytest.warns(AccuracyWarning, match="hangs on the rank of B"):
        ratio.moment(2, 1.25)


def test_definite_numerator_in_a_narrow_type_is_used_whole(backend):
    A = (0.9966 + 0.0034 * np.eye(4)).astype(np.float16)
    X = np.vander(np.arange(4.0), 2)
    B = np.eye(4) - X @ np.linalg.pinv(X)
    wide = QuadraticRatio(A.astype(float), B, mean=np.full(4, 134.0)).logpdf(5220.0)
    narrow = QuadraticRatio(A, B, mean=np.full(4, 134.0)).logpdf(5220.0)
    assert math.isclose(narrow, wide, rel_tol=1e-12)


def test_support_that_hangs_on_a_narrow_covariance_warns(backend):
    cov = [[1.15, 0.1492, -0.8003], [0.1492, 0.0199, -0.1148], [-0.8003, -0.1148, 0.7803]]
    A = [[36.25, -16, -14], [-16, 10.25, 13], [-14, 13, 20]]
    B, mean = np.diag([1.4e-2, 4e-4, 2e-8]), [-0.900881, -0.111235, 0.512408]
    ratio = QuadraticRatio(A, B, mean=mean, cov=np.array(cov, np.float16))
    with pytest.warns(AccuracyWarning, match="hangs on the rank of cov"):
        ratio.support()


def test_rounding_that_two_repetitions_miss_warns(backend):
    A = [
        [1.5472444295883179, -0.25199317932128906, -0.2271174192428589],
        [-0.25199317932128906, 1.9434537887573242, 0.9981189370155334],
        [-0.2271174192428589, 0.9981189370155334, 0.7890698909759521],
    ]
    B = np.diag([0.10090643541569097, 0.5079402813678159, 0.0])
    inv_chol = [
        [0.9377582926271081, 0.0, 0.0],
        [0.25370640456225, 0.0023638802574605187, 0.0],
        [0.237152010654199, 0.002404309149188168, 1.4265387909424862e-05],
    ]
    ratio = QuadraticRatio(A, B, mean=np.full(3, -4737249.805927455), inv_chol=inv_chol)
    with pytest.warns(AccuracyWarning, match="rounding may have cost cdf"):
        ratio.cdf(8.823308174499543)


def test_noise_in_a_far_tail_is_not_taken_for_its_slope(backend):
    B = [
        [
            0.3929915832949761,
            -0.3376667243944978,
            0.2170521245324428,
            -0.010720264560099111,
            0.2542442744637365,
            -0.11223337499549942,
        ],
        [
            -0.3376667243944978,
            0.29032958555162597,
            -0.18614523908087557,
            0.008756516754471212,
            -0.21847484934152786,
            0.09748066884088072,
        ],
        [
            0.2170521245324428,
            -0.18614523908087557,
            0.12068707818174512,
            -0.007102489257344823,
            0.14033557900506807,
            -0.05953931757763047,
        ],
        [
            -0.010720264560099111,
            0.008756516754471212,
            -0.007102489257344823,
            0.0021049757821035254,
            -0.006790142141796258,
            -0.00055151058589572,
        ],
        [
            0.2542442744637365,
            -0.21847484934152786,
            0.14033557900506807,
            -0.006790142141796258,
            0.16449625772370327,
            -0.07287525559597602,
        ],
        [
            -0.11223337499549942,
            0.09748066884088072,
            -0.05953931757763047,
            -0.0005515105858957199,
            -0.07287525559597602,
            0.039491529565846145,
        ],
    ]
    mean = [
        -2.488007674624177e-05,
        2.1425637040388447e-05,
        -0.0021926762079311347,
        0.0006681527646725637,
        -2.7093837598273163e-05,
        -0.08540297326047373,
    ]
    cov = np.diag(
        [
            3.250731208562153e-17,
            0.0,
            2.936189704143234e-06,
            3.042395860887122e-10,
            8.161613200945112e-15,
            0.0,
        ]
    )
    ratio = QuadraticRatio(np.eye(6, k=1), B, mean=mean, cov=cov)
    with pytest.warns(AccuracyWarning, match="rounding may have cost logsf"):
        ratio.logsf(0.04018493172483723)


def test_work_limit_spares_every_whole_power_within_the_other_limits():
    assert check_powers([100, -2599], 5000, MAX_WHOLE_WORK) is None


def test_graded_variances_keep_the_digits_of_a_large_mean(backend):
    A = [
        [
            1.7519611999530988,
            1.2815097544698606,
            1.756433280107344,
            -0.03577511260726074,
            -1.012141412226798,
            -0.5567528527045356,
        ],
        [
            1.2815097544698606,
            -1.3664163679096197,
            1.6092926715205058,
            0.45718637737003887,
            0.4864390058983909,
            0.41751267675672055,
        ],
        [
            1.756433280107344,
            1.6092926715205058,
            0.01644175060119324,
            0.7858019650656107,
            0.1168625530739642,
            0.34966530916333605,
        ],
        [
            -0.03577511260726074,
            0.45718637737003887,
            0.7858019650656107,
            -0.7921943610235672,
            -1.2881604405178004,
            0.4963966780098767,
        ],
        [
            -1.012141412226798,
            0.4864390058983909,
            0.1168625530739642,
            -1.2881604405178004,
            -0.32823802817899406,
            -0.5524934162971614,
        ],
        [
            -0.5567528527045356,
            0.41751267675672055,
            0.34966530916333605,
            0.4963966780098767,
            -0.5524934162971614,
            1.4209932553075808,
        ],
    ]
    root = [1.5, 1, -1, 2, 4, 3]
    mean = [
        2502.0479502364205,
        838.1933503888952,
        454.86673608992555,
        1745.4224503636053,
        -1019.1799224713607,
        -1324.3489176362941,
    ]
    cov = [
        6.799890082348308e-08,
        0.0,
        0.0,
        1.3381392932248965e-08,
        0.37491676764969967,
        5.770340398757732e-15,
    ]
    ratio = QuadraticRatio(A, np.outer(root, root), mean=mean, cov=cov)
    # From the high-precision oracle of benchmarks/silent_errors.py.
    assert abs(ratio.logpdf(165.55976106949439) + 2.3386696187568514) < 1e-10

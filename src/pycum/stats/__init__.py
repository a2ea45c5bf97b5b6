"""Statistical tests and regressions that rest on quadratic forms."""

from pycum.stats._arma.regression import ARMARegressionResult, arma_regression
from pycum.stats._durbin_watson import durbin_watson
from pycum.stats._information_matrix.conditional_fit import ConditionalFit
from pycum.stats._information_matrix.random_coefficients import (
    RandomCoefficientMoments,
    random_coefficient_moments,
)
from pycum.stats._information_matrix.specification import (
    InformationMatrixResult,
    arch_test,
    information_matrix_test,
)
from pycum.stats._moran import MoranResult, moran_test
from pycum.stats._replicated.regression import ReplicatedResult, replicated_regression
from pycum.stats._shared.results import ChiSquareResult, RegressionResult, SignificanceResult
from pycum.stats._wald.equal_groups import (
    equal_correlations,
    equal_covariances,
    equal_means,
    equal_means_and_covariances,
)
from pycum.stats._wald.equal_moments import (
    PowerResult,
    equal_moments,
    equal_moments_limit,
    equal_moments_power,
    moment_covariance,
)
from pycum.stats._wald.from_stats import (
    equal_correlations_from_stats,
    equal_covariances_from_stats,
    equal_means_and_covariances_from_stats,
)
from pycum.stats._wald.proportions import equal_proportions
from pycum.stats._wald.result import WaldResult

__all__ = [
    "ARMARegressionResult",
    "ChiSquareResult",
    "ConditionalFit",
    "InformationMatrixResult",
    "MoranResult",
    "PowerResult",
    "RandomCoefficientMoments",
    "RegressionResult",
    "ReplicatedResult",
    "SignificanceResult",
    "WaldResult",
    "arch_test",
    "arma_regression",
    "durbin_watson",
    "equal_correlations",
    "equal_correlations_from_stats",
    "equal_covariances",
    "equal_covariances_from_stats",
    "equal_means",
    "equal_means_and_covariances",
    "equal_means_and_covariances_from_stats",
    "equal_moments",
    "equal_moments_limit",
    "equal_moments_power",
    "equal_proportions",
    "information_matrix_test",
    "moment_covariance",
    "moran_test",
    "random_coefficient_moments",
    "replicated_regression",
]

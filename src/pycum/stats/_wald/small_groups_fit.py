"""The coefficients that `benchmarks/small_groups.py fit` prints."""

# For each subject, method and pooling: a factor, a sum over the groups, and a power.
# fmt: off
COEFFICIENTS: dict[tuple[str, str, bool], tuple[tuple[float, str, str], ...]] = {
    ("correlations", "distribution-free", False): (
        (19.4, "pooled", "p"), (1.95, "pooled", "pp"), (6.59, "many", "ph"),
        (7.82, "unequal", "ph"), (-0.863, "typical", "ph"), (-36.1, "tiny", "1"),
    ),
    ("correlations", "distribution-free", True): (
        (3.79, "pooled", "1"), (6.25, "pooled", "ph"), (4.54, "many", "p"),
        (0.196, "unequal", "ph"), (8.9, "unequal", "sp"),
    ),
    ("correlations", "elliptical", True): (
        (4.09, "pooled", "1"), (4.68, "pooled", "p"), (2.29, "many", "p"),
        (0.179, "unequal", "ph"), (50.0, "tiny", "sph"),
    ),
    ("correlations", "normal", False): (
        (9.99, "pooled", "p"), (4.07, "many", "ph"), (4.46, "unequal", "ph"),
        (0.158, "typical", "ph"),
    ),
    ("correlations", "normal", True): (
        (4.56, "pooled", "1"), (0.27, "many", "ph"), (-0.975, "unequal", "1"),
        (1.67, "unequal", "p"), (0.13, "tiny", "p"), (7.9, "unequal", "sp"),
        (3.2, "many", "sp"),
    ),
    ("correlations", "scaled", True): (
        (11.6, "pooled", "1"), (5.09, "many", "p"), (7.11, "unequal", "1"),
        (1.79, "unequal", "p"), (3.2, "typical", "p"), (-22.0, "tiny", "1"),
    ),
    ("correlations", "weighted", True): (
        (2.61, "pooled", "p"), (3.67, "many", "p"), (2.4, "unequal", "p"),
        (8.73, "typical", "1"),
    ),
    ("covariances", "distribution-free", False): (
        (3.39, "pooled", "p"), (1.09, "pooled", "pp"), (11.4, "many", "p"),
        (15.8, "unequal", "ph"),
    ),
    ("covariances", "distribution-free", True): (
        (4.45, "pooled", "p"), (0.832, "pooled", "pp"), (0.344, "many", "1"),
        (1.44, "many", "p"), (-0.478, "unequal", "1"),
    ),
    ("covariances", "elliptical", True): (
        (11.9, "pooled", "1"), (3.15, "pooled", "p"), (3.13, "many", "p"),
        (-2.5, "typical", "1"),
    ),
    ("covariances", "normal", False): (
        (-11.8, "pooled", "p"), (3.48, "many", "p"), (0.482, "many", "ph"),
        (17.7, "unequal", "p"), (1.59, "unequal", "ph"), (-8.16, "tiny", "ph"),
    ),
    ("covariances", "normal", True): (
        (0.987, "many", "p"),
    ),
    ("covariances", "scaled", True): (
        (-10.1, "pooled", "1"), (2.36, "many", "p"), (1.33, "unequal", "p"),
        (7.7, "typical", "1"), (0.856, "typical", "p"),
    ),
    ("covariances", "weighted", True): (
        (-9.42, "pooled", "1"), (8.26, "typical", "1"), (4.56, "tiny", "p"),
    ),
    ("means", "distribution-free", False): (
        (2.43, "pooled", "p"), (2.02, "many", "p"), (0.98, "many", "ph"),
        (1.32, "unequal", "ph"), (0.415, "typical", "ph"), (8.28, "tiny", "ph"),
    ),
    ("means", "distribution-free", True): (
        (4.07, "pooled", "p"), (0.884, "pooled", "ph"), (0.849, "many", "p"),
    ),
    ("means", "scaled", True): (
        (1.88, "pooled", "p"), (0.887, "many", "p"), (1.1, "unequal", "p"),
        (1.79, "typical", "1"),
    ),
    ("means", "weighted", True): (
        (0.678, "many", "1"), (0.342, "many", "p"), (0.572, "unequal", "1"),
        (2.28, "typical", "1"), (0.451, "typical", "p"), (0.654, "tiny", "p"),
    ),
    ("means and covariances", "distribution-free", False): (
        (9.05, "many", "ph"), (12.7, "unequal", "p"), (1.51, "unequal", "pp"),
        (1.94, "typical", "ph"),
    ),
    ("means and covariances", "distribution-free", True): (
        (2.39, "pooled", "1"), (3.55, "pooled", "ph"), (0.827, "many", "p"),
        (0.237, "unequal", "ph"),
    ),
    ("means and covariances", "elliptical", True): (
        (3.05, "pooled", "1"), (1.63, "pooled", "p"), (1.42, "many", "p"),
        (-1.37, "unequal", "1"), (1.02, "unequal", "p"),
    ),
    ("means and covariances", "normal", False): (
        (1.63, "pooled", "p"), (3.42, "many", "p"), (-7.41, "unequal", "1"),
        (15.6, "unequal", "p"),
    ),
    ("means and covariances", "normal", True): (
        (0.997, "unequal", "p"), (-1.14, "tiny", "1"), (-0.907, "tiny", "p"),
    ),
    ("means and covariances", "scaled", True): (
        (-3.94, "pooled", "1"), (1.03, "many", "p"), (0.822, "unequal", "p"),
        (4.58, "typical", "1"),
    ),
    ("means and covariances", "weighted", True): (
        (-6.04, "pooled", "1"), (0.202, "many", "p"), (5.08, "typical", "1"),
        (2.15, "tiny", "1"),
    ),
    ("proportions", "distribution-free", False): (
        (6.87, "pooled", "p"), (1.14, "pooled", "pp"), (1.65, "many", "ph"),
        (2.51, "unequal", "ph"), (-3.17, "tiny", "ph"),
    ),
    ("proportions", "distribution-free", True): (
        (4.46, "pooled", "p"), (0.743, "pooled", "pp"), (0.857, "many", "p"),
        (-0.305, "typical", "p"), (0.0392, "typical", "ph"),
    ),
    ("proportions", "scaled", True): (
        (1.06, "many", "p"), (0.852, "unequal", "p"), (2.64, "typical", "1"),
    ),
    ("proportions", "weighted", True): (
        (0.437, "many", "1"), (0.501, "many", "p"), (0.923, "unequal", "1"),
        (2.83, "typical", "1"),
    ),
}
# fmt: on

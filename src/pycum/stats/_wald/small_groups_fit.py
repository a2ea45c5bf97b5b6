"""The coefficients that `benchmarks/small_groups.py fit` prints."""

# For each subject, method and pooling: a factor, a sum over the groups, and a power.
# fmt: off
COEFFICIENTS: dict[tuple[str, str, bool], tuple[tuple[float, str, str], ...]] = {
    ("correlations", "distribution-free", False): (
        (18.6, "pooled", "p"), (1.83, "pooled", "pp"), (6.46, "many", "ph"),
        (7.55, "unequal", "ph"), (-0.778, "typical", "ph"), (-34.9, "tiny", "1"),
    ),
    ("correlations", "distribution-free", True): (
        (2.65, "pooled", "1"), (6.23, "pooled", "ph"), (4.41, "many", "p"),
        (0.576, "unequal", "p"),
    ),
    ("correlations", "elliptical", True): (
        (4.07, "pooled", "1"), (4.5, "pooled", "p"), (2.23, "many", "p"),
        (0.16, "unequal", "ph"),
    ),
    ("correlations", "normal", False): (
        (12.3, "pooled", "p"), (3.2, "many", "ph"), (4.64, "unequal", "ph"),
        (-1.89, "typical", "p"),
    ),
    ("correlations", "normal", True): (
        (3.55, "pooled", "1"), (0.22, "many", "ph"), (0.878, "unequal", "p"),
    ),
    ("correlations", "scaled", True): (
        (11.0, "pooled", "1"), (4.91, "many", "p"), (6.9, "unequal", "1"),
        (1.75, "unequal", "p"), (3.07, "typical", "p"), (-21.0, "tiny", "1"),
    ),
    ("correlations", "weighted", True): (
        (3.47, "many", "p"), (1.58, "unequal", "p"), (9.75, "typical", "1"),
    ),
    ("covariances", "distribution-free", False): (
        (3.83, "pooled", "ph"), (10.9, "many", "p"), (15.1, "unequal", "ph"),
    ),
    ("covariances", "distribution-free", True): (
        (4.39, "pooled", "p"), (0.797, "pooled", "pp"), (0.351, "many", "1"),
        (1.41, "many", "p"), (-0.495, "unequal", "1"),
    ),
    ("covariances", "elliptical", True): (
        (11.8, "pooled", "1"), (2.97, "pooled", "p"), (3.02, "many", "p"),
        (-2.5, "typical", "1"),
    ),
    ("covariances", "normal", False): (
        (-6.1, "pooled", "ph"), (3.23, "many", "p"), (0.156, "many", "pp"),
        (7.84, "unequal", "p"), (5.67, "unequal", "ph"), (-7.08, "tiny", "ph"),
    ),
    ("covariances", "normal", True): (
        (-0.122, "pooled", "ph"), (0.15, "many", "1"), (0.852, "many", "p"),
        (-0.409, "unequal", "1"), (0.00949, "typical", "pp"), (-0.0347, "tiny", "ph"),
    ),
    ("covariances", "scaled", True): (
        (-8.35, "pooled", "1"), (2.23, "many", "p"), (1.29, "unequal", "p"),
        (6.56, "typical", "1"), (0.834, "typical", "p"),
    ),
    ("covariances", "weighted", True): (
        (-9.36, "pooled", "1"), (0.614, "many", "1"), (0.289, "many", "p"),
        (7.91, "typical", "1"), (1.11, "tiny", "p"),
    ),
    ("means", "distribution-free", False): (
        (2.14, "pooled", "p"), (1.94, "many", "p"), (0.927, "many", "ph"),
        (1.15, "unequal", "ph"), (0.408, "typical", "ph"), (8.81, "tiny", "ph"),
    ),
    ("means", "distribution-free", True): (
        (4.0, "pooled", "p"), (0.854, "pooled", "ph"), (0.834, "many", "p"),
    ),
    ("means", "scaled", True): (
        (1.4, "pooled", "p"), (0.905, "many", "p"), (0.94, "unequal", "p"),
        (1.67, "typical", "1"), (0.239, "typical", "p"),
    ),
    ("means", "weighted", True): (
        (0.452, "many", "1"), (0.482, "many", "p"), (-0.0195, "many", "ph"),
        (0.656, "unequal", "1"), (0.0107, "unequal", "pp"), (2.64, "typical", "1"),
    ),
    ("means and covariances", "distribution-free", False): (
        (3.76, "pooled", "ph"), (-16.2, "many", "1"), (17.5, "many", "p"),
        (11.5, "unequal", "1"), (10.3, "unequal", "ph"),
    ),
    ("means and covariances", "distribution-free", True): (
        (2.38, "pooled", "1"), (3.43, "pooled", "ph"), (0.81, "many", "p"),
        (0.217, "unequal", "ph"),
    ),
    ("means and covariances", "elliptical", True): (
        (3.16, "pooled", "1"), (1.52, "pooled", "p"), (1.39, "many", "p"),
        (-1.39, "unequal", "1"), (0.984, "unequal", "p"),
    ),
    ("means and covariances", "normal", False): (
        (0.98, "pooled", "p"), (2.66, "many", "p"), (7.21, "unequal", "p"),
    ),
    ("means and covariances", "normal", True): (
        (0.701, "unequal", "p"), (0.000357, "typical", "pp"), (-0.651, "tiny", "p"),
    ),
    ("means and covariances", "scaled", True): (
        (-3.47, "pooled", "1"), (0.984, "many", "p"), (0.814, "unequal", "p"),
        (4.19, "typical", "1"),
    ),
    ("means and covariances", "weighted", True): (
        (-7.5, "pooled", "1"), (-1.05, "unequal", "1"), (5.82, "typical", "1"),
        (-0.411, "typical", "p"), (3.23, "tiny", "1"), (0.0607, "tiny", "ph"),
    ),
    ("proportions", "distribution-free", False): (
        (5.91, "pooled", "p"), (2.61, "many", "pp"), (3.36, "unequal", "pp"),
    ),
    ("proportions", "distribution-free", True): (
        (4.29, "pooled", "p"), (0.733, "pooled", "pp"), (0.834, "many", "p"),
        (-0.327, "typical", "p"), (0.0393, "typical", "ph"),
    ),
    ("proportions", "scaled", True): (
        (1.02, "many", "p"), (0.816, "unequal", "p"), (2.43, "typical", "1"),
    ),
    ("proportions", "weighted", True): (
        (0.229, "many", "1"), (0.762, "many", "p"), (-0.057, "many", "ph"),
        (3.04, "typical", "1"), (-0.0895, "typical", "ph"), (0.168, "tiny", "pp"),
    ),
}
# fmt: on

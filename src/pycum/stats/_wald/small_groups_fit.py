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
        (12.4, "pooled", "p"), (3.19, "many", "ph"), (4.64, "unequal", "ph"),
        (-1.88, "typical", "p"),
    ),
    ("correlations", "normal", True): (
        (3.55, "pooled", "1"), (0.22, "many", "ph"), (0.878, "unequal", "p"),
    ),
    ("correlations", "scaled", True): (
        (11.0, "pooled", "1"), (4.91, "many", "p"), (6.9, "unequal", "1"),
        (1.75, "unequal", "p"), (3.07, "typical", "p"), (-21.0, "tiny", "1"),
    ),
    ("correlations", "weighted", True): (
        (2.39, "pooled", "p"), (1.82, "many", "1"), (2.73, "many", "p"),
        (2.36, "unequal", "p"), (8.07, "typical", "1"),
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
        (-8.02, "pooled", "p"), (3.24, "many", "1"), (0.65, "many", "ph"),
        (-4.19, "unequal", "1"), (18.8, "unequal", "p"), (-9.53, "tiny", "p"),
    ),
    ("covariances", "normal", True): (
        (0.257, "many", "1"), (0.764, "many", "p"), (-0.345, "unequal", "1"),
        (-0.149, "tiny", "p"),
    ),
    ("covariances", "scaled", True): (
        (-8.35, "pooled", "1"), (2.23, "many", "p"), (1.29, "unequal", "p"),
        (6.56, "typical", "1"), (0.834, "typical", "p"),
    ),
    ("covariances", "weighted", True): (
        (-7.68, "pooled", "1"), (7.09, "typical", "1"), (4.18, "tiny", "p"),
    ),
    ("means", "distribution-free", False): (
        (2.14, "pooled", "p"), (1.94, "many", "p"), (0.927, "many", "ph"),
        (1.15, "unequal", "ph"), (0.408, "typical", "ph"), (8.81, "tiny", "ph"),
    ),
    ("means", "distribution-free", True): (
        (4.0, "pooled", "p"), (0.854, "pooled", "ph"), (0.834, "many", "p"),
    ),
    ("means", "scaled", True): (
        (1.84, "pooled", "p"), (0.861, "many", "p"), (1.06, "unequal", "p"),
        (1.72, "typical", "1"),
    ),
    ("means", "weighted", True): (
        (0.67, "many", "1"), (0.312, "many", "p"), (0.504, "unequal", "1"),
        (2.27, "typical", "1"), (0.393, "typical", "p"), (0.708, "tiny", "p"),
    ),
    ("means and covariances", "distribution-free", False): (
        (3.76, "pooled", "ph"), (-16.2, "many", "1"), (17.5, "many", "p"),
        (11.5, "unequal", "1"), (10.3, "unequal", "ph"),
    ),
    ("means and covariances", "distribution-free", True): (
        (2.81, "pooled", "p"), (0.779, "pooled", "ph"), (0.549, "pooled", "pp"),
        (0.845, "many", "p"), (0.347, "unequal", "ph"), (-0.177, "tiny", "pp"),
    ),
    ("means and covariances", "elliptical", True): (
        (3.16, "pooled", "1"), (1.52, "pooled", "p"), (1.39, "many", "p"),
        (-1.39, "unequal", "1"), (0.984, "unequal", "p"),
    ),
    ("means and covariances", "normal", False): (
        (1.16, "pooled", "p"), (2.68, "many", "p"), (7.46, "unequal", "p"),
    ),
    ("means and covariances", "normal", True): (
        (0.716, "unequal", "p"), (-0.668, "tiny", "p"),
    ),
    ("means and covariances", "scaled", True): (
        (-3.47, "pooled", "1"), (0.984, "many", "p"), (0.814, "unequal", "p"),
        (4.19, "typical", "1"),
    ),
    ("means and covariances", "weighted", True): (
        (-5.78, "pooled", "1"), (0.178, "many", "p"), (4.87, "typical", "1"),
        (2.11, "tiny", "1"),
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
        (0.586, "many", "1"), (0.382, "many", "p"), (0.326, "unequal", "p"),
        (2.81, "typical", "1"),
    ),
}
# fmt: on

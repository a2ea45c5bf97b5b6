"""From (A, mean, cov) to Q = z'Mz + 2g'z + c₀, with z standard normal."""

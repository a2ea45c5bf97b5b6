"""Layer 2: a covariance held as a factor F with FF' = Ω."""

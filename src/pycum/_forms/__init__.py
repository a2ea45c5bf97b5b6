"""Layer 3: quadratic forms, reduced once to standard normal variables."""

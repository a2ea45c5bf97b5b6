"""Generalized Wald tests of equal moments."""

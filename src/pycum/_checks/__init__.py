"""Checks of what callers pass: scalars, arrays, matrices and labels."""

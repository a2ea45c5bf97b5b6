"""Floating-point tools that know nothing of quadratic forms."""

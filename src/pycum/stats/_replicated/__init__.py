"""Regression on replicated designs."""

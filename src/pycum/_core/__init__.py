"""Errors, limits and the choice of backend."""

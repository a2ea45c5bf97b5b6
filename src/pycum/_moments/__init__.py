"""Cumulants and moments of forms and of their products."""

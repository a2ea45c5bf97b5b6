"""Checks of a port of the 1990 routine CUM, written in any language."""

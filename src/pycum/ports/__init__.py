"""Checks of a port of the 1990 routine CUM, written in any language."""

from pycum.ports._report import CaseReport, Report
from pycum.ports._validate import validate, validate_results

__all__ = ["CaseReport", "Report", "validate", "validate_results"]

"""Every cutoff that decides what counts as rounding, with its reason."""

import sys

EPS = sys.float_info.epsilon

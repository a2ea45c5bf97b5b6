"""Products of real powers of forms, and the change of variables that a ratio shares with them."""

"""The exact distribution of one form: `QuadraticForm`."""

"""The law of a weighted sum of chi-squares."""

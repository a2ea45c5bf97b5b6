"""The law of a weighted sum of chi-squares, a normal variable and a constant."""

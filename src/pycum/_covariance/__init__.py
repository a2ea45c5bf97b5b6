"""The covariance of x: one class for each structure, and one parser."""

"""The covariance of a stationary ARMA process."""

"""The information matrix test under autoregressive errors."""

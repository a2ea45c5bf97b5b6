"""The ratio of two forms: `QuadraticRatio`."""

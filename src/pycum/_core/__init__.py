"""Layer 1: errors, input checks and the choice of backend."""

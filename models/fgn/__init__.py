"""Fractional Gaussian noise: its simulation, its Hurst exponent, and the paper's trend under it."""

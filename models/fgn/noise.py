"""Fractional Gaussian noise (fGn): the increments of fractional Brownian motion."""

import numpy as np


def fgn_autocovariance(length: int, hurst: float) -> np.ndarray:
    """Autocovariance of unit-variance fGn at lags 0 to length - 1: (|k+1|^2H - 2|k|^2H + |k-1|^2H) / 2."""
    lag = np.arange(length, dtype=float)
    return ((lag + 1) ** (2 * hurst) - 2 * lag ** (2 * hurst) + np.abs(lag - 1) ** (2 * hurst)) / 2


def fgn_covariance(length: int, hurst: float) -> np.ndarray:
    """The covariance matrix of `length` consecutive samples."""
    index = np.arange(length)
    return fgn_autocovariance(length, hurst)[np.abs(index[:, None] - index)]


def simulate_fgn(length: int, hurst: float, rng: np.random.Generator) -> np.ndarray:
    """An exact sample of unit-variance fGn, by circulant embedding (Davies and Harte, 1987)."""
    if not 0 < hurst < 1:
        raise ValueError(f"the Hurst exponent must lie between 0 and 1, not {hurst}")
    autocovariance = fgn_autocovariance(length + 1, hurst)
    circle = np.r_[autocovariance, autocovariance[-2:0:-1]]
    amplitude = np.sqrt(np.fft.rfft(circle).real.clip(0))
    return np.fft.irfft(amplitude * np.fft.rfft(rng.standard_normal(len(circle))))[:length]

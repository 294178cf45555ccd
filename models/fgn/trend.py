"""The paper's trend: a cubic fitted to a sliding window by maximum likelihood under fGn.

For a known H that fit is generalised least squares, theta = (P' C^-1 P)^-1 P' C^-1 x, where P holds the powers of time
and C is the covariance of fGn. It is linear in x, so it is precomputed as filters for each H of a grid.

Reference: Artemov and Burnaev, "Detecting Performance Degradation of Software-Intensive Systems in the Presence of
Trends and Long-Range Dependence", section III.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .hurst import HURST_GRID, estimate_hurst
from .noise import fgn_covariance

# Half a day of five-minute samples. A window as long as the period biases the cubic badly.
WINDOW = 144
TERMS = 4


class TrendFilters(NamedTuple):
    """Linear filters over one window, oldest sample first."""

    powers: np.ndarray  # [length, 4]: 1, t, t^2 and t^3, with t from -1 to 1
    fit: np.ndarray  # [4, length]: gives the cubic's coefficients
    extrapolate: np.ndarray  # gives the cubic one step past the window
    predict: np.ndarray  # gives the next sample: that cubic, plus what the residuals say of the next noise


@lru_cache(maxsize=256)
def trend_filters(length: int, hurst: float) -> TrendFilters:
    """The filters for a window of `length` samples whose noise has this Hurst exponent."""
    powers = np.vander(np.arange(length + 1) * 2 / (length - 1) - 1, TERMS, increasing=True)
    powers, ahead = powers[:-1], powers[-1]
    covariance = fgn_covariance(length + 1, hurst)
    solved = np.linalg.solve(covariance[:-1, :-1], np.c_[powers, covariance[:-1, -1]])
    whitened, noise_weights = solved[:, :-1], solved[:, -1]
    fit = np.linalg.solve(powers.T @ whitened, whitened.T)
    extrapolate = ahead @ fit
    return TrendFilters(powers, fit, extrapolate, extrapolate + noise_weights - noise_weights @ powers @ fit)


def smooth_trend(values: np.ndarray, window: int = WINDOW, hurst: float | None = None) -> np.ndarray:
    """The paper's smooth trend: at each sample, the mean of the cubics of all windows that contain it.

    It looks into the future, so it is for charts and not for alarms. H is estimated for each window's stretch of the
    series unless `hurst` is given. Values must be finite and evenly spaced.

    >>> bool(np.allclose(smooth_trend(np.arange(500.0) ** 2), np.arange(500.0) ** 2))
    True
    """
    values = np.asarray(values, float)
    window = min(window, len(values))
    if window <= TERMS:
        return values.copy()
    unit = np.abs(values).max() or 1.0
    windows = sliding_window_view(values / unit, window)
    coefficients = np.empty((len(windows), TERMS))
    for start in range(0, len(windows), window):
        nearby = values[max(0, start - window) : start + 3 * window]
        fit = trend_filters(window, _on_grid(estimate_hurst(nearby, window)) if hurst is None else hurst).fit
        coefficients[start : start + window] = windows[start : start + window] @ fit.T
    powers = trend_filters(window, 0.5).powers
    summed = sum(np.convolve(coefficients[:, term], powers[:, term]) for term in range(TERMS))
    return summed / np.convolve(np.ones(len(windows)), np.ones(window)) * unit


class CausalTrend(NamedTuple):
    """Estimates for each sample from the window before it. They are NaN until one window has passed."""

    trend: np.ndarray
    forecast: np.ndarray


def causal_trend(values: np.ndarray, window: int = WINDOW, hurst: float | None = None) -> CausalTrend:
    """The extrapolated cubic and the one-step forecast of a whole series, with H estimated from the past only."""
    values = np.asarray(values, float)
    result = CausalTrend(np.full(len(values), np.nan), np.full(len(values), np.nan))
    for start in range(window, len(values), window):
        past = values[max(0, start - 8 * window) : start]
        filters = trend_filters(window, _on_grid(estimate_hurst(past, window)) if hurst is None else hurst)
        windows = sliding_window_view(values[start - window : min(start + window, len(values)) - 1], window)
        result.trend[start : start + window] = windows @ filters.extrapolate
        result.forecast[start : start + window] = windows @ filters.predict
    return result


def _on_grid(hurst: float) -> float:
    return float(HURST_GRID[np.abs(HURST_GRID - hurst).argmin()])

"""The rivals in the paper: two detectors on an EWMA's residuals, and singular spectrum analysis (SSA).

They serve for comparison only. The EWMA functions work along the last axis, so they take many series at once.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import eigh, toeplitz
from scipy.signal import correlate, lfilter

VARIANCE_WEIGHT = 0.002


def ewma(values: np.ndarray, weight: float) -> np.ndarray:
    """The mean of the samples so far, of which each weighs `1 - weight` times as much as the next.

    >>> ewma(np.array([3.0, 6.0]), 0.5)
    array([3., 5.])
    """
    feedback = [1, weight - 1]
    return np.asarray(lfilter([1], feedback, values)) / lfilter([1], feedback, np.ones(values.shape[-1]))


def ewma_forecast(values: np.ndarray, weight: float) -> np.ndarray:
    return _delayed(ewma(values, weight))


def ewma_residuals(values: np.ndarray, weight: float) -> np.ndarray:
    """Forecast errors, in standard deviations of the earlier ones."""
    errors = values - ewma_forecast(values, weight)
    scale = np.sqrt(ewma_forecast(errors**2, VARIANCE_WEIGHT))
    return np.divide(errors, scale, out=np.zeros_like(errors), where=scale > 0)


def count_above(residuals: np.ndarray, level: float, window: int) -> np.ndarray:
    """EWMA-Threshold: how many of the last `window` residuals reach `level`."""
    counts = np.cumsum(residuals >= level, axis=-1, dtype=float)
    counts[..., window:] -= counts[..., :-window].copy()
    return counts


def cusum(residuals: np.ndarray, shift: float) -> np.ndarray:
    """EWMA-CUSUM: T = max(0, T + z), with z the log-likelihood ratio of a rise by `shift`."""
    walk = np.cumsum(shift * (residuals - shift / 2), axis=-1)
    return walk - np.minimum(np.minimum.accumulate(walk, axis=-1), 0)


def ssa_basis(values: np.ndarray, length: int, rank: int) -> np.ndarray:
    """The leading eigenvectors, as [length, rank], of the covariance of `length` consecutive samples."""
    products = correlate(values, values, method="fft")[len(values) - 1 :][:length]
    covariance = toeplitz(products / len(values))
    return eigh(covariance, subset_by_index=(length - rank, length - 1), check_finite=False)[1][:, ::-1]


class Subspace(NamedTuple):
    """Arrays of [rank - 1, sample], for each rank up to the one asked for. They are 0 before the first fit."""

    window_residual: np.ndarray  # the norm of what the subspace leaves of the window that ends at the sample
    last_residual: np.ndarray  # the same, of the sample alone
    forecast: np.ndarray  # the sample that would bring its window closest to the subspace


def causal_ssa(values: np.ndarray, length: int, rank: int, first: int, refit_every: int) -> Subspace:
    """PCA: from sample `first` on, project each window on a basis that was fitted to earlier samples."""
    found = Subspace(*np.zeros((3, rank, len(values))))
    for start in range(first, len(values), refit_every):
        part = slice(start, start + refit_every)
        basis = ssa_basis(values[:start], length, rank)
        windows = sliding_window_view(values[start - length + 1 : part.stop], length).copy()
        weights = basis.T @ windows.T
        energy = np.einsum("ij,ij->i", windows, windows) - np.cumsum(weights**2, axis=0)
        left = values[part] - np.cumsum(weights * basis[-1, :, None], axis=0)
        found.window_residual[:, part] = np.sqrt(np.maximum(energy, 0))
        found.last_residual[:, part] = np.abs(left)
        found.forecast[:, part] = values[part] - left / (1 - np.cumsum(basis[-1] ** 2))[:, None]
    return found


def ssa_trend(values: np.ndarray, length: int, rank: int) -> np.ndarray:
    """The mean of the projections of all windows that hold a sample, as [rank - 1, sample]. It looks ahead."""
    parts = [np.convolve(np.correlate(values, vector), vector) for vector in ssa_basis(values, length, rank).T]
    return np.cumsum(parts, axis=0) / np.convolve(np.ones(len(values) - length + 1), np.ones(length))


def _delayed(values: np.ndarray) -> np.ndarray:
    return np.concatenate([values[..., :1], values[..., :-1]], axis=-1)

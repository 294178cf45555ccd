"""The Hurst exponent by detrended fluctuation analysis (DFA), corrected for its bias on short windows.

DFA sums a window's residuals, cuts the sum into boxes of n samples, and takes the mean square F2(n) about a line in
each box. For long fGn, log F2 grows as 2H log n. On a short window with a cubic removed it does not, so the slope is
read against the slope that fGn of each H is expected to give there. F2 is a quadratic form, which makes that
expectation a matter of traces and needs no simulation.
"""

from functools import cache

import numpy as np

from ..compiler.jit import compiled
from .noise import fgn_covariance

HURST_GRID = np.linspace(0.05, 0.95, 19)
BOXES = (4, 6, 9, 16, 24)
SHORTEST_WINDOW = 2 * BOXES[-1]

# Wider than the grid of filters, so that estimates near its ends are not pulled inwards before they are averaged.
CALIBRATION_GRID = np.linspace(0.01, 0.99, 15)
_CENTRED_LOG_BOXES = np.log(BOXES) - np.log(BOXES).mean()
_SLOPE_WEIGHTS = _CENTRED_LOG_BOXES / (2 * np.sum(_CENTRED_LOG_BOXES**2))
_TINY = 1e-300


@cache
def cubic_basis(length: int) -> np.ndarray:
    """Four orthonormal rows that span the cubics on `length` points."""
    return np.ascontiguousarray(np.linalg.qr(np.vander(np.linspace(-1, 1, length), 4))[0].T)


@compiled
def dfa_slope(window: np.ndarray, basis: np.ndarray) -> float:
    """The uncorrected DFA exponent of a window's residuals from its least-squares cubic. Overwrites the window."""
    length = len(window)
    for row in range(len(basis)):
        coefficient = 0.0
        for i in range(length):
            coefficient += basis[row, i] * window[i]
        for i in range(length):
            window[i] -= coefficient * basis[row, i]
    for i in range(1, length):
        window[i] += window[i - 1]
    slope = 0.0
    for place in range(len(BOXES)):
        box = BOXES[place]
        squares = 0.0
        for start in range(0, length - box + 1, box):
            level = tilt = square = 0.0
            for i in range(box):
                height = window[start + i] - window[start]
                level += height
                tilt += height * (i - (box - 1) / 2)
                square += height * height
            squares += square - level * level / box - tilt * tilt * 12 / (box * (box * box - 1))
        slope += _SLOPE_WEIGHTS[place] * np.log(max(squares / (length // box * box), _TINY))
    return slope


@cache
def expected_slopes(length: int) -> np.ndarray:
    """The mean of `dfa_slope` on fGn, for each H of `CALIBRATION_GRID`."""
    basis = cubic_basis(length)
    summed = np.cumsum(np.eye(length) - basis.T @ basis, axis=0)
    covariances = [summed @ fgn_covariance(length, hurst) @ summed.T for hurst in CALIBRATION_GRID]
    slopes = np.zeros(len(covariances))
    for box, weight in zip(BOXES, _SLOPE_WEIGHTS, strict=True):
        line = np.linalg.qr(np.vander(np.arange(box), 2))[0]
        detrend = np.kron(np.eye(length // box), np.eye(box) - line @ line.T)
        used = len(detrend)
        for place, covariance in enumerate(covariances):
            form = detrend @ covariance[:used, :used] / used
            mean = np.trace(form)
            # E log Q = log E Q - Var Q / (2 (E Q)^2) to second order, and Var Q is twice the trace of the square.
            slopes[place] += weight * (np.log(mean) - np.sum(form * form.T) / mean**2)
    return slopes


def estimate_hurst(values: np.ndarray, window: int = 144, *, corrected: bool = True) -> float:
    """The Hurst exponent of the noise about a smooth trend, from the mean DFA slope of consecutive windows.

    It is 1/2 for a series that is constant or shorter than `SHORTEST_WINDOW`.

    >>> from hurstwatch.models import simulate_fgn
    >>> round(estimate_hurst(simulate_fgn(20_000, 0.8, np.random.default_rng(0))), 1)
    0.8
    """
    values = np.asarray(values, float)
    window = min(window, len(values))
    if window < SHORTEST_WINDOW:
        return 0.5
    parts = values[: len(values) // window * window].reshape(-1, window) / max(np.abs(values).max(), _TINY)
    slopes = [dfa_slope(part - part[0], cubic_basis(window)) for part in parts if np.ptp(part) > 0]
    if not slopes:
        return 0.5
    slope = np.mean(slopes)
    return float(np.interp(slope, expected_slopes(window), CALIBRATION_GRID) if corrected else slope)

"""The paper's sliding window, as a stream: the cubic trend, the fGn forecast and the Hurst estimate.

The window holds differences of consecutive values. Both filters reproduce a constant, so they can be written on
differences, which keep their precision in float32 however large the values are.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..compiler.jit import Record, inlined, record
from ..compiler.simd import WIDTH, clip, load, maximum, total
from ..fgn.hurst import CALIBRATION_GRID, HURST_GRID, cubic_basis, dfa_slope, expected_slopes
from ..fgn.trend import WINDOW, trend_filters

# A young window uses the longest of these lengths that it can fill.
LENGTHS = (16, 32, 64, 96, WINDOW)
# H is the mean of about this many windows' estimates, since one alone is too noisy.
HURST_MEMORY = 8

WINDOW_STATE = record(
    last="f8",
    hurst="f4",
    slope="f4",
    refits="i2",
    filled="i2",
    head="i2",  # where the next difference goes
    grid_index="i2",
    differences=("f4", WINDOW),
)


class Tables(NamedTuple):
    """What the kernel needs precomputed."""

    filters: np.ndarray  # [length, H, trend or forecast, 2 * WINDOW]: written twice, to be read at any ring position
    basis: np.ndarray
    slopes: np.ndarray


@cache
def tables() -> Tables:
    filters = np.zeros((len(LENGTHS), len(HURST_GRID), 2, WINDOW), np.float32)
    for size, length in enumerate(LENGTHS):
        for place, hurst in enumerate(HURST_GRID):
            made = trend_filters(length, float(hurst))
            filters[size, place, :, 1 - length :] = -np.cumsum([made.extrapolate, made.predict], axis=1)[:, :-1]
    return Tables(np.tile(filters, 2), cubic_basis(WINDOW), expected_slopes(WINDOW))


@inlined
def restart(window: Record, value: float) -> None:
    window.last = value
    window.filled = window.head = 0
    if window.refits == 0:
        window.hurst = 0.5
        window.grid_index = len(HURST_GRID) // 2


@inlined
def extrapolate(window: Record, filters: np.ndarray, largest_jump: float) -> tuple[float, float]:
    """The cubic and the forecast for the next sample. The forecast takes no jump as larger than `largest_jump`."""
    size = len(LENGTHS) - 1
    while size >= 0 and window.filled + 1 < LENGTHS[size]:
        size -= 1
    if size < 0:
        return window.last, window.last
    start = (size * len(HURST_GRID) + window.grid_index) * 4 * WINDOW + WINDOW - window.head
    trend = forecast = maximum(0.0, 0.0)
    for place in range(0, WINDOW, WIDTH):
        differences = load(window.differences, place)
        trend = trend + differences * load(filters, start + place)
        forecast = forecast + clip(differences, largest_jump) * load(filters, start + 2 * WINDOW + place)
    return window.last + total(trend), window.last + total(forecast)


@inlined
def push(window: Record, value: float, tables: Tables, scratch: np.ndarray) -> None:
    """Add a sample, and estimate H anew whenever the whole window has been replaced."""
    window.differences[window.head] = value - window.last
    window.last = value
    window.filled = min(window.filled + 1, WINDOW)
    window.head += 1
    if window.head == WINDOW:
        window.head = 0
        _refit(window, tables, scratch)


@inlined
def _refit(window: Record, tables: Tables, scratch: np.ndarray) -> None:
    scratch[0], moved = 0.0, False
    for i in range(1, WINDOW):
        scratch[i] = scratch[i - 1] + window.differences[i]
        moved |= window.differences[i] != 0
    if not moved:
        return
    window.refits = min(window.refits + 1, HURST_MEMORY)
    window.slope += (dfa_slope(scratch, tables.basis) - window.slope) / window.refits
    slopes, above = tables.slopes, 1
    while above < len(slopes) - 1 and slopes[above] < window.slope:
        above += 1
    share = min(max((window.slope - slopes[above - 1]) / (slopes[above] - slopes[above - 1]), 0.0), 1.0)
    window.hurst = CALIBRATION_GRID[above - 1] + share * (CALIBRATION_GRID[above] - CALIBRATION_GRID[above - 1])
    nearest = int((window.hurst - HURST_GRID[0]) / (HURST_GRID[1] - HURST_GRID[0]) + 0.5)
    window.grid_index = min(max(nearest, 0), len(HURST_GRID) - 1)

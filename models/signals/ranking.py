"""Order statistics of a handful of numbers, in a scratch array."""

import numpy as np

from ..compiler.jit import inlined, outlined


@outlined
def insert(ranked: np.ndarray, count: int, value: float) -> int:
    """Add a value to the first `count` elements, which are sorted, unless it is NaN. Returns their new number."""
    if np.isnan(value):
        return count
    for place in range(count):
        ranked[place], value = min(ranked[place], value), max(ranked[place], value)
    ranked[count] = value
    return count + 1


@inlined
def median(ranked: np.ndarray, count: int) -> float:
    return (ranked[(count - 1) // 2] + ranked[count // 2]) / 2


@inlined
def median_nearest(ranked: np.ndarray, count: int, value: float) -> float:
    """Of all that lies between the middle two of an even number, what is nearest to `value`."""
    return clamp(value, ranked[(count - 1) // 2], ranked[count // 2])


@inlined
def spread(ranked: np.ndarray, count: int) -> float:
    """The width of the closest majority. For seven Gaussian numbers it is about their standard deviation."""
    reach, width = count // 2, np.inf
    for first in range(count - reach):
        width = min(width, ranked[first + reach] - ranked[first])
    return width


@inlined
def clamp(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)


@inlined
def between(value: float, one: float, other: float) -> float:
    """The point nearest to `value` between two ends in any order, which is also the median of the three."""
    return clamp(value, min(one, other), max(one, other))

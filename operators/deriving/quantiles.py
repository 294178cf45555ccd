"""The quantile of histograms that need not have the same buckets.

As in Prometheus' `histogram_quantile`, observations lie evenly within their bucket, the lowest bucket begins at zero,
and those above the highest bound count as that bound.
"""

import numpy as np
from numpy.typing import NDArray

from ...models.compiler.jit import inlined, record

BUCKET = record(lower="f8", upper="f8", count="f8")
HALVINGS = 56


@inlined
def put(buckets: NDArray, used: int, lower: float, upper: float, count: float) -> int:
    """Append a bucket unless it is empty or has no bound. Returns how many there are."""
    if count <= 0 or (lower == -np.inf and upper == np.inf):
        return used
    bucket = buckets[used]
    bucket.lower, bucket.upper, bucket.count = min(0.0, upper) if lower == -np.inf else lower, upper, count
    return used + 1


@inlined
def quantile_of(buckets: NDArray, quantile: float) -> float:
    total, low, high = 0.0, np.inf, -np.inf
    for bucket in buckets:
        total, low = total + bucket.count, min(low, bucket.lower)
        high = max(high, bucket.upper if bucket.upper < np.inf else bucket.lower)
    for _ in range(HALVINGS):
        middle, below = (low + high) / 2, 0.0
        for bucket in buckets:
            if middle >= bucket.upper or (middle >= bucket.lower and bucket.upper == np.inf):
                below += bucket.count
            elif middle > bucket.lower:
                below += bucket.count * (middle - bucket.lower) / (bucket.upper - bucket.lower)
        low, high = (low, middle) if below >= quantile * total else (middle, high)
    return high

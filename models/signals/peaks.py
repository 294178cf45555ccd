"""Sizes in one byte, on a logarithmic scale. Codes sort as the sizes do, and 0 means that there was no sample."""

import numpy as np

from ..compiler.jit import inlined

PER_DOUBLING = 6
UNIT_CODE = 100
NO_SIZE = 1


@inlined
def encode(size: float, unit: float) -> int:
    if size <= 0 or unit <= 0:
        return NO_SIZE
    return int(min(max(np.log2(size / unit) * PER_DOUBLING + UNIT_CODE + 0.5, NO_SIZE), 255))


@inlined
def decode(code: int, unit: float) -> float:
    return min(np.exp2((code - UNIT_CODE) / PER_DOUBLING) * unit, 1e38) if code > NO_SIZE else 0.0

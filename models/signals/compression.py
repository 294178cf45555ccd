"""Every signal is log(1 + x) of a measure x, so that it fits in a byte and no one sample outweighs all else."""

import math

import numpy as np

from ..compiler.jit import inlined
from ..compiler.simd import Vector, log1p, maximum, minimum

UNIT = 1 / 40  # of a signal that is kept in a byte
LARGEST = math.expm1(255 * UNIT)


@inlined
def compressed(measure: Vector) -> Vector:
    """A measure that is negative, or not a number, counts as zero."""
    return log1p(minimum(maximum(measure, 0.0), LARGEST))


@inlined
def to_bytes(signals: np.ndarray, codes: np.ndarray) -> None:
    for place in range(len(codes)):
        codes[place] = np.int32(signals[place] * np.float32(1 / UNIT) + np.float32(0.5))


@inlined
def from_bytes(codes: np.ndarray, signals: np.ndarray) -> None:
    for place in range(len(codes)):
        signals[place] = np.float32(codes[place]) * np.float32(UNIT)

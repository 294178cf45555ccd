"""The largest size of each residual on each of the last days, and what a usual and a rough day bring.

Both are order statistics, so an incident moves neither with no special rule.
"""

import numpy as np

from ..compiler.jit import Record, inlined, outlined, record
from .ranking import insert

DAYS = 11
ONE_EXCUSED = 8  # with so many days, the roughest of them does not count as a rough day
# A row of sizes is kept as its largest, and a byte for each that says how far below that it lies.
PER_DOUBLING = 10
_SHARES = np.exp2(-np.arange(256) / PER_DOUBLING)


def day_peaks(lanes: int) -> np.dtype:
    """Each field has the peaks upwards, and then those downwards."""
    return record(today=("f4", 2 * lanes), usual=("f4", 2 * lanes), rough=("f4", 2 * lanes))


def rows_of(count: int, width: int) -> np.dtype:
    return record(largest=("f4", count), codes=("u1", (count, width)))


@outlined
def keep(largest: np.ndarray, codes: np.ndarray, row: int, sizes: np.ndarray) -> None:
    largest[row] = 0.0
    for size in sizes:
        largest[row] = max(largest[row], size)
    for place in range(len(sizes)):
        below = np.log2(float(largest[row]) / sizes[place]) * PER_DOUBLING if sizes[place] > 0 else np.inf
        codes[row, place] = min(below + 0.5, 255)


@inlined
def kept(rows: Record, row: int, place: int) -> float:
    return rows.largest[row] * _SHARES[rows.codes[row, place]]


@inlined
def close_day(peaks: Record, rows: Record, days: int, ranked: np.ndarray) -> None:
    """File today's peaks after those of so many earlier days."""
    keep(rows.largest, rows.codes, days % DAYS, peaks.today)
    for place in range(len(peaks.today)):
        count = 0
        for day in range(min(days + 1, DAYS)):
            count = insert(ranked, count, kept(rows, day, place))
        peaks.usual[place] = np.sqrt(ranked[(count - 1) // 2] * ranked[count // 2])
        peaks.rough[place], peaks.today[place] = ranked[count - 1 - (count >= ONE_EXCUSED)], 0.0


@inlined
def stand_in(peaks: Record) -> None:
    """Until a day has been filed, the peaks so far stand in for those of all days."""
    for place in range(len(peaks.today)):
        peaks.usual[place] = peaks.rough[place] = peaks.today[place]

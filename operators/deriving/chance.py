"""Whether a share or a quantile rests on enough events to raise an alarm.

Both split a step's events in two: the part and the rest, or those above and below a bucket's bound. A likelihood-ratio
test (the G-test) compares that split with the usual one, for the step alone and for the last few steps together.
"""

import numpy as np
from numpy.typing import NDArray

from ...models.compiler.jit import Record, inlined

PLENTY = 50.0  # events on each side; the detector's own band then covers chance
SIGNIFICANT = 20.0  # the statistic is chi-squared, so this is 4.5 standard deviations
RECENT_STEPS = 10
USUAL_STEPS = 1440
UNUSUAL_WEIGHT = 0.05  # an incident must not become the usual


@inlined
def within_chance(target: Record, cells: NDArray, cell: int) -> bool:
    """Judge a step's events, counted in `cells`, at both bounds of `cell`. Then learn from them."""
    for index in range(len(cells)):
        target.recent[index] += cells[index] - target.recent[index] / RECENT_STEPS
    unusual = plenty = False
    for cut in range(cell, cell + 2):
        usual_below, usual_above = _split(target.usual, cut)
        usual = (usual_above + 0.5) / (usual_below + usual_above + 1)
        below, above = _split(cells, cut)
        recent_below, recent_above = _split(target.recent, cut)
        surprise = max(_surprise(below, above, usual), _surprise(recent_below, recent_above, usual))
        unusual |= cut > 0 and usual_below + usual_above > 0 and surprise > SIGNIFICANT
        plenty |= min(below, above) >= PLENTY
    weight = UNUSUAL_WEIGHT if unusual else 1.0
    for index in range(len(cells)):
        target.usual[index] += weight * (cells[index] - target.usual[index] / USUAL_STEPS)
    return not (unusual or plenty)


@inlined
def _split(cells: NDArray, cut: int) -> tuple[float, float]:
    below = above = 0.0
    for index in range(len(cells)):
        below, above = (below + cells[index], above) if index < cut else (below, above + cells[index])
    return below, above


@inlined
def _surprise(below: float, above: float, usual: float) -> float:
    total = below + above
    upper = above * np.log(above / (total * usual)) if above > 0 else 0.0
    return 2 * (upper + (below * np.log(below / (total * (1 - usual))) if below > 0 else 0.0))

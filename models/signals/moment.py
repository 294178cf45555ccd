"""What the formulas of `evidence.py` and `circumstances.py` read, and the measures that both use."""

from typing import NamedTuple

from ..compiler.jit import Record, inlined


class Moment(NamedTuple):
    """A series at its newest sample, with the parts that are read most at hand."""

    series: Record
    sample: Record
    texture: Record
    means: Record
    own: Record  # the yardsticks
    counts: Record
    noise: Record


@inlined
def share_of(s: Moment, distance: float, whole: float) -> float:
    """A distance in twentieths of something."""
    return 20 * abs(distance) / (abs(whole) + s.sample.floor)


@inlined
def in_sizes(s: Moment, size: float, lane: int) -> float:
    """A size in mean sizes of a residual."""
    return size / (s.own.size[lane] + s.sample.floor)

"""The level of a series with its spikes left out, and whether that level is one that it has not had before.

This sees a slow drift, and a shift that is smaller than the series' ordinary bursts.
"""

import numpy as np

from ..compiler.jit import Record, inlined, record
from .baseline import within_reach
from .clock import DAY

RATE = 1 / 6
# Going beyond the known range by this share of it counts in full.
CLEAR_BREAK = 0.02
FADING_TIME = 21 * DAY
LEAST_FADING_SAMPLES = 1500.0
# The usual range widens at only this rate, so a level stays far from it for a while. A young series' widens faster.
WIDENING_RATE = 0.02
YOUNG = 10.0
# The ranges are known well enough after this many samples.
KNOWN_AFTER = 300.0
# A series that grows all day breaks its range all day, and that counts this many times less.
HABITUATION = 4.0
# No level counts as more scales than this from the expected value, or absurd values would hide all that follow.
REACH = 1000.0

TRACK = record(level="f8", lowest="f8", highest="f8")  # a smoothed median, and the range that it has had
LEVEL_STATE = record(known=TRACK, usual=TRACK, earlier=("f8", 4), breaking_share="f8", seen="i8")


@inlined
def advance(state: Record, sample: Record) -> tuple[float, float]:
    """Take the sample in. Returns how new its level is, and how far from the usual range."""
    earlier, value = state.earlier, sample.value
    if sample.count == 1:
        earlier[0] = earlier[1] = earlier[2] = earlier[3] = value
    a, b, c, d = earlier[0], earlier[1], earlier[2], earlier[3]
    earlier[0], earlier[1], earlier[2], earlier[3] = value, a, b, c
    median_of_five = _median(value, max(min(a, b), min(c, d)), min(max(a, b), max(c, d)))
    return _new(state, sample, _median(value, a, b)), _far(state.usual, sample, median_of_five)


@inlined
def move_to(state: Record, value: float) -> None:
    """Take the level of a new or an old normal for a usual one."""
    usual = state.usual
    usual.level, usual.lowest, usual.highest = value, min(usual.lowest, value), max(usual.highest, value)


@inlined
def _new(state: Record, sample: Record, median: float) -> float:
    """From 0 for a level within the known range, to 1 for one clearly beyond it."""
    if state.seen == 0:
        _start(state.known, sample.value)
    state.seen += 1
    broken = min(_follow(state.known, sample, median, 1.0, sample.scale / 3) / CLEAR_BREAK, 1.0)
    # The constant keeps it from fading into denormal numbers, on which processors are slow.
    state.breaking_share += (broken - state.breaking_share) / sample.memory + 1e-12
    return broken * min(state.seen / KNOWN_AFTER, 1.0) / (1 + HABITUATION * state.breaking_share)


@inlined
def _far(usual: Record, sample: Record, median: float) -> float:
    """The level's distance from the usual range, in tenths of that range up to ten, as log(1 + x)."""
    if sample.count == 1:
        _start(usual, sample.value)
    widening = max(WIDENING_RATE, YOUNG / (sample.count + YOUNG))
    excess = _follow(usual, sample, median, widening, 2 * sample.scale)
    return np.log1p(10 * min(excess, 1.0)) * min(sample.count / KNOWN_AFTER, 1.0)


@inlined
def _start(track: Record, value: float) -> None:
    track.level = track.lowest = track.highest = value


@inlined
def _follow(track: Record, sample: Record, median: float, widening: float, least_range: float) -> float:
    """Move the level, and return how far outside the range that is, as a share of it. Then widen or fade the range."""
    level = track.level = within_reach(track.level + RATE * (median - track.level), sample, REACH)
    below, above = track.lowest - level, level - track.highest
    excess = max(below, above, 0.0) / max(track.highest - track.lowest, least_range)
    fading = min(sample.step / FADING_TIME, 1 / LEAST_FADING_SAMPLES)
    track.lowest = within_reach(track.lowest - (widening if below > 0 else fading) * below, sample, REACH)
    track.highest = within_reach(track.highest + (widening if above > 0 else fading) * above, sample, REACH)
    return excess


@inlined
def _median(a: float, b: float, c: float) -> float:
    return max(min(a, b), min(max(a, b), c))

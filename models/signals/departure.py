"""A stretch in which the views see a series away from its usual course: when it began, and how it ends.

It ends when the series is back, or has stopped moving further away and so is the new normal. A leak does neither.
"""

import numpy as np

from ..compiler.jit import Record, inlined, record
from ..compiler.simd import WIDTH
from . import history, views
from .clock import DAY, HOUR
from .ranking import clamp

# In rough peaks: a departure begins above the first size, and dates from when all views were last below the second.
DEPARTED = 1.5
CALM = 0.75
# The series is back when less than this share of the departure is left: for a quarter as long as it lasted, but for no
# more than so many slots, which see an hourly job come round.
BACK = 0.3
PATIENCE = 5
CLEAR = 6.0  # rough peaks; the end of a smaller departure always takes that long to tell
HOURLY_RATE = 0.4
# It is the new normal if it has not grown by this factor for this long, and in at least so many slots. Half of that
# is enough once the baseline has moved there.
FURTHER = 1.15
SETTLED_AFTER = 8 * HOUR
SETTLED_AFTER_SLOTS = 16
# The first day of a new normal shows how far it is from the old. That much is excused, until it has not been
# needed for this long.
EXCUSED_FOR = 1.5 * DAY

DEPARTURE = record(
    since="f8",
    distance="f8",  # from the usual, on the view that is furthest off
    before="f8",  # the distance that the series kept before
    furthest="f8",
    mean="f8",  # of the last slot, and what was expected of it
    expected="f8",
    largest="f4",  # size so far
    staleness="f4",  # log(2 + the slots since that was new)
    hourly="f8",  # the running mean of the distance
    grew_at="f8",
    settled_at="f8",
    excused_at="f8",
    edge_at="f8",  # when the pattern last had an edge
    back_for="i4",
    slots="i4",
    stale_for="i4",
    open="?",
    outlasted="?",  # whether the baseline has taken it for a new normal
    settled="?",  # whether the last one became the new normal, less than a day ago
)


@inlined
def follow(series: Record, mean: float, formerly: float, scratch: np.ndarray) -> None:
    """Show the views a slot that has just closed. Going back to what was `formerly` usual is no departure."""
    state, seen, usual, time = series.departure, series.views, series.pattern.now, series.learned.sample.time
    distance = mean - usual.usual
    distance -= clamp(distance, min(usual.below, formerly - usual.usual), max(usual.above, formerly - usual.usual))
    if abs(seen.means[1]) > seen.excused[1] / 2 > 0 or state.settled:
        state.excused_at = time
    for view in range(views.COUNT if time > state.excused_at + EXCUSED_FOR else 0):
        seen.excused[view] = 0.0
    state.settled &= time < state.settled_at + DAY
    views.observe(series, distance, state.settled, scratch)
    lead = 0
    for lane in range(WIDTH):
        lead = lane if abs(seen.sizes[lane]) > abs(seen.sizes[lead]) else lead
    size, noise = abs(seen.sizes[lead]), views.noise_factor(series, distance)
    if size < CALM:
        _close(series)
    if not state.open and abs(seen.sizes[1]) < CALM / 2:
        state.since = time
    if size < DEPARTED and not state.open:
        views.mark(seen)
    elif size > DEPARTED and not state.open:
        state.open, state.furthest, state.grew_at, state.slots, state.back_for = True, 0.0, time, 0, 0
        state.largest, state.since = (
            0.0,
            max(min(state.since, time - DAY / series.slot.per_day), time - 2 * views.SPANS[lead % views.COUNT]),
        )
        state.before = seen.calm[2] * noise * (lead >= views.COUNT)
    if state.open:
        state.distance = seen.means[lead % views.COUNT] * noise - state.before
        state.mean, state.expected = mean, mean - distance + state.before
        state.stale_for = 0 if size > FURTHER * state.largest else state.stale_for + 1
        state.largest, state.staleness = size if state.stale_for == 0 else state.largest, np.log(2 + state.stale_for)
        _follow_open(series, mean, distance - state.before)


@inlined
def settle(series: Record) -> None:
    """Take the present course for the new normal."""
    series.departure.settled_at, series.departure.open = series.learned.sample.time, False
    series.departure.settled, series.departure.outlasted = True, False
    views.mark(series.views)
    views.calm_down(series.views)


@inlined
def start_afresh(series: Record) -> None:
    """The series is back at its old normal."""
    series.departure.open = series.departure.outlasted = False
    for view in range(views.COUNT):
        series.views.calm[view] = 0.0
    views.calm_down(series.views)


@inlined
def _close(series: Record) -> None:
    """A series that lost its pattern for long crosses the usual twice a day, which is no recovery."""
    state = series.departure
    state.since, state.open = series.learned.sample.time, False
    if state.outlasted:
        settle(series)


@inlined
def _follow_open(series: Record, mean: float, distance: float) -> None:
    state, time = series.departure, series.learned.sample.time
    state.slots, sizes = state.slots + 1, series.views.sizes
    since_yesterday = (mean - history.mean_at(series.slot, series.history.means, 1, 0)) / state.distance
    state.hourly += (distance - state.hourly) * max(1 / state.slots, HOURLY_RATE)
    if abs(state.hourly) > FURTHER * abs(state.furthest):
        state.furthest, state.grew_at = state.hourly, time
    elif state.slots > series.slot.per_day and since_yesterday > 1 / 8:
        state.grew_at = time
    back = abs(distance) < BACK * abs(state.furthest) and (
        abs(sizes[0]) < DEPARTED or abs(state.before) > abs(distance)
    )
    state.back_for = state.back_for + 1 if back else 0
    unclear = state.largest < CLEAR or time < state.edge_at + PATIENCE * HOUR / 4
    patience = PATIENCE if unclear else min(1 + state.slots // 8, PATIENCE)
    if state.back_for >= patience:
        views.calm_down(series.views)
        _close(series)
    elif time > state.grew_at + max(SETTLED_AFTER, SETTLED_AFTER_SLOTS * DAY / series.slot.per_day) / (
        1 + state.outlasted
    ):
        settle(series)

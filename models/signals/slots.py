"""The work that is done once a slot: close it, show it to the views, and forecast the next."""

import numpy as np

from ..compiler.jit import Record, inlined, outlined, wipe
from . import departure, history, long_cycle, noise, pattern, regime, scales, views
from .clock import DAY

TOO_FINE = 1.8  # slots to a sample. The step of an irregular series is found only slowly.


@inlined
def keep_up(series: Record, scratch: np.ndarray, floats: np.ndarray) -> None:
    """Bring the history and the pattern to the slot of the clock's time."""
    clock, slot = series.clock, series.slot
    too_fine = slot.per_day * clock.step > TOO_FINE * DAY and slot.per_day > 1
    if (clock.step_changed or too_fine) and history.fit_to_step(
        slot, series.history.means, clock.step, clock.local_time
    ):
        wipe(series.pattern)
        series.pattern_is_stale = True
    number = history.locate(slot, clock.local_time)
    if number != history.current(slot) or series.pattern_is_stale:
        _turn(series, number, scratch, floats)


@outlined
def _turn(series: Record, number: int, scratch: np.ndarray, floats: np.ndarray) -> None:
    slot, means, forecast, learned = series.slot, series.history.means, series.pattern, series.learned
    moved, holiday = number - history.current(slot), series.clock.holiday
    if moved:
        if slot.count and forecast.now.days > 1 and not series.pattern_is_stale:
            formerly = learned.old.usual if regime.displaced(learned) else forecast.now.usual
            departure.follow(series, slot.total / slot.count, formerly, floats)
        history.move_to(slot, means, number, not series.in_holiday)
    if slot.day != series.views.day:
        views.turn_day(series.views, series.history.view_peaks, slot.day, learned.sample.scale, scratch)
    if long_cycle.is_due(slot):
        long_cycle.search(forecast.shifts, slot, means, floats)
    afresh = series.pattern_is_stale or holiday != series.in_holiday
    pattern.advance(forecast, slot, means, 0 if afresh else moved, holiday, scratch)
    learned.sample.seasonal &= not series.pattern_is_stale
    series.pattern_is_stale, series.in_holiday = False, holiday
    level = (
        max(forecast.now.usual + forecast.now.above, 0.0) if forecast.now.days and learned.texture.lowest >= 0 else -1.0
    )
    factor = noise.advance(learned.noise, series.clock.local_time, level)
    scales.multiply(learned.scales, factor)
    scales.multiply(learned.old.scales, factor)
    learned.old.scale *= factor
    if regime.displaced(learned):
        days_back = int((series.clock.time - learned.old.since) / DAY) + 1
        usual = pattern.usual_before(forecast, slot, means, days_back, scratch)
        learned.old.usual = learned.old.usual if np.isnan(usual) else usual

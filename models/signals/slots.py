"""The work that is done once a slot: close it, file the hour and the day if they have ended, and forecast the next."""

import numpy as np

from ..compiler.jit import Record, inlined, outlined, wipe
from . import history, long_cycle, noise, pattern, peaks, texture, time_scales, yardsticks
from .clock import DAY

TOO_FINE = 1.8  # slots to a sample. The step of an irregular series is found only slowly.
FEWEST_SAMPLES = 7  # a day's peak is taken over at least so many steps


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
        if slot.count and not series.pattern_is_stale:
            time_scales.close_slot(series, floats)
        learned.texture.slot_jumps = 0.0
        history.move_to(slot, means, number, not series.in_holiday)
    _file_peaks(series, scratch)
    if long_cycle.is_due(slot):
        long_cycle.search(forecast.shifts, slot, means, floats)
    afresh = series.pattern_is_stale or holiday != series.in_holiday
    pattern.advance(forecast, slot, means, 0 if afresh else moved, holiday, scratch)
    series.pattern_is_stale, series.in_holiday = False, holiday
    has_level = forecast.now.days and learned.texture.lowest >= 0
    level = max(forecast.now.usual + forecast.now.above, 0.0) if has_level else -1.0
    noise.advance(learned.noise, series.clock.local_time, level)


@inlined
def _file_peaks(series: Record, ranked: np.ndarray) -> None:
    """A series' days are counted in the time that its samples cover, so that a gap leaves none half empty."""
    learned, stored = series.learned, series.history
    sample, kind, own = learned.sample, learned.texture, learned.yardsticks
    if sample.seconds >= kind.day_began + max(DAY, FEWEST_SAMPLES * sample.step):
        peaks.close_day(own.peaks, stored.sample_peaks.days, kind.days, ranked)
        peaks.close_day(series.time_scales.peaks, stored.slot_peaks, kind.days, ranked)
        texture.close_day(kind, stored.ranges, sample.value, ranked)
        kind.day_began = sample.seconds
    elif kind.days == 0:
        peaks.stand_in(own.peaks)
        peaks.stand_in(series.time_scales.peaks)
        texture.stand_in(kind)
    hour = int(np.floor(series.clock.local_time * (yardsticks.HOURS / DAY))) % yardsticks.HOURS
    if hour != own.hour or sample.step >= DAY:
        yardsticks.turn_hour(own, stored.sample_peaks, hour)

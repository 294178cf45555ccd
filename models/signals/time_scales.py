"""The paper's pipeline on longer time scales: residuals of closed slots, over yardsticks and through the detectors.

They see what is too small for any one sample, or so slow that the running means follow it.
"""

import numpy as np

from ..compiler.jit import Record, inlined, record
from ..compiler.simd import WIDTH, absolute, clip, load, maximum, minimum, store
from ..compiler.tables import Formula, number_writer, padded, vector_writer
from . import detectors, peaks
from .clock import DAY, HOUR
from .compression import compressed, to_bytes
from .ranking import between, clamp
from .residuals import forgetful, swing
from .yardsticks import CEILING, CEILING_FLOORS, PEAK_SHARE, Lanes, sided, usual_peak

TIME_SCALES = {"15m": HOUR / 4, "1h": HOUR, "4h": 4 * HOUR, "1d": DAY}
SPANS = tuple(TIME_SCALES.values())
TREND_SPANS = 4.0  # a time scale's trend remembers this many of its spans
GROWTH = 1.1  # a change has grown if it is this many times its furthest so far
FORGETTING = 3 * HOUR  # of that, once the series is back
SIZE_SLOTS = 500
LEAST_SHARE = 0.25  # of the mean size; no yardstick is smaller
FLOOR_SHARE = 2e-4  # of the level
ROUGH_PEAK = 1.5  # the standard deviations that the detectors take a rough day's peak for
LARGEST = 100.0  # standard deviations

RESIDUALS = {
    "usual_15m": Formula("A quarter hour away from what is usual", lambda s: s.means[0]),
    "usual_1h": Formula("An hour away from what is usual", lambda s: s.means[1]),
    "usual_4h": Formula("Four hours away from what is usual", lambda s: s.means[2]),
    "usual_1d": Formula("A day away from what is usual", lambda s: s.means[3]),
    "change_15m": Formula("A quarter hour moving away", lambda s: between(s.means[0] - s.trends[0], 0.0, s.means[0])),
    "change_1h": Formula("An hour moving away", lambda s: between(s.means[1] - s.trends[1], 0.0, s.means[1])),
    "change_4h": Formula("Four hours moving away", lambda s: between(s.means[2] - s.trends[2], 0.0, s.means[2])),
    "change_1d": Formula("A day moving away", lambda s: between(s.means[3] - s.trends[3], 0.0, s.means[3])),
    "distance_15m": Formula("A quarter hour far from the last days", lambda s: s.distance),
    "share_15m": Formula("A quarter hour off by a large share", lambda s: s.distance * s.per_level),
    "weeks_1h": Formula("An hour away from earlier weeks", lambda s: s.hour_off_weeks),
    "both_15m": Formula("A quarter hour unlike days and weeks", lambda s: between(s.distance, 0.0, s.off_weeks)),
    "misfit_1h": Formula("An hour that does not follow the pattern", lambda s: s.misfit),
    "level_1d": Formula("A day's level away from the week's", lambda s: s.day_level - s.week_level),
    "step_15m": Formula("A quarter hour away from the hour before", lambda s: s.mean - s.hour_level),
    "jitter_1h": Formula("An hour that jitters more or less than usual", lambda s: s.jitter),
}
NAMES = padded(RESIDUALS)
LANES = len(NAMES)
YARDSTICKS = {
    "noise": Formula("large for its noise", lambda x: load(x.own.size, x.at)),
    "usual_day": Formula("beyond a usual day", lambda x: sided(x.own.peaks.usual, x.at, x.up) * PEAK_SHARE),
    "rough_day": Formula("beyond a rough day", lambda x: sided(x.own.peaks.rough, x.at, x.up) * PEAK_SHARE),
}
SIGNALS = (
    *(f"{residual}.{yardstick}" for yardstick in YARDSTICKS for residual in NAMES),
    *(f"{residual}.{detector}" for detector in detectors.DETECTORS for residual in NAMES[:WIDTH]),
)
_COUNT, _RATIOS = len(YARDSTICKS), len(YARDSTICKS) * LANES
_write_residuals = number_writer(RESIDUALS.values())
_write_yardsticks = vector_writer([formula.compute for formula in YARDSTICKS.values()])

TIME_SCALE_STATE = record(
    mean="f4",  # of the last slot
    hour_level="f4",
    day_level="f4",
    week_level="f4",
    distance="f4",  # of that mean from what is usual
    off_weeks="f4",
    hour_off_weeks="f4",
    per_level="f4",  # the series' magnitude over the slot's usual level
    misfit="f4",
    jitter="f4",
    noise="f4",  # what the distance was divided by, for the noise of its hour
    furthest="f4",  # that the hourly mean has gone since it was last as usual
    stale_for="f4",  # seconds since then
    slots="i4",
    means=("f4", len(SPANS)),  # of that quotient
    trends=("f4", len(SPANS)),
    size=("f4", LANES),
    peaks=peaks.day_peaks(LANES),
    detectors=detectors.DETECTOR_STATE,
)
SLOT_SIGNALS = ("u1", len(SIGNALS))  # those of the last slot that closed
SLOT_PEAKS = peaks.rows_of(peaks.DAYS, 2 * LANES)


@inlined
def close_slot(series: Record, scratch: np.ndarray) -> None:
    """Measure the current slot, which has ended, and learn from it."""
    own, learned = series.time_scales, series.learned
    level = min(abs(series.slot.total) / series.slot.count, abs(learned.sample.usual))
    floor = max(learned.sample.floor / series.slot.count, FLOOR_SHARE * level)
    residuals, yardsticks, signals = scratch[:LANES], scratch[LANES:], scratch[LANES + _COUNT * WIDTH :]
    _smooth(series, max(usual_peak(own.peaks, 0), learned.sample.scale / series.slot.count))
    _write_residuals(own, residuals)
    for at in range(0, LANES, WIDTH):
        residual, mean = load(residuals, at), load(own.size, at)
        size, up = absolute(residual), maximum(residual, 0.0)
        _write_yardsticks(Lanes(own, at, up), yardsticks)
        for each in range(_COUNT):
            yardstick = maximum(load(yardsticks, each * WIDTH), mean * LEAST_SHARE) + floor
            store(signals, each * LANES + at, compressed(size / yardstick))
        if at == 0:
            deviation = maximum(sided(own.peaks.rough, at, up) * (1 / ROUGH_PEAK), mean) + floor
            detectors.detect(own.detectors, clip(residual / deviation, LARGEST), signals[_RATIOS:])
        usual = maximum(load(own.peaks.usual, at), load(own.peaks.usual, LANES + at))
        ceiling = usual * CEILING + (CEILING_FLOORS * floor if learned.texture.days else np.inf)
        store(own.size, at, minimum(mean + (size - mean) * (1 / own.slots), ceiling))
        for place, height in ((at, residual), (LANES + at, 0.0 - residual)):
            store(own.peaks.today, place, maximum(load(own.peaks.today, place), height))
    if learned.texture.days:
        to_bytes(signals, series.slot_signals)


@inlined
def _smooth(series: Record, slack: float) -> None:
    """Take the slot's mean into the running means. None is further off than `slack` beyond the slot itself."""
    own, slot, now, learned = series.time_scales, series.slot, series.pattern.now, series.learned
    length, texture, factor = DAY / slot.per_day, learned.texture, learned.noise.factor
    first, own.slots = own.slots == 0, min(own.slots + 1, SIZE_SLOTS)
    hourly = 2 / (max(HOUR / length, 2.0) + 1)
    mean = slot.total / slot.count
    own.hour_level, own.mean = mean if first else own.hour_level + hourly * (own.mean - own.hour_level), mean
    usual = now.usual if now.days else learned.means.slow
    own.distance = mean - clamp(mean, usual + now.below, usual + now.above)
    weeks = clamp(mean, now.same_weekday - now.weeks_differ, now.same_weekday + now.weeks_differ)
    own.off_weeks = mean - weeks if now.days and now.weeks else own.distance
    own.per_level = texture.magnitude / (abs(usual) + texture.magnitude / 10) if texture.magnitude else 1.0
    own.noise = min(factor, np.sqrt(factor))
    for place in range(len(SPANS)):
        slots = max(SPANS[place] / length, 1.0)
        trend = 1 / (TREND_SPANS * max(slots, TREND_SPANS))
        own.trends[place] = forgetful(own.trends[place], own.means[place], trend, slack)
        own.means[place] = forgetful(own.means[place], own.distance / own.noise, 2 / (slots + 1), slack)
    far = abs(own.means[1]) > max(usual_peak(own.peaks, 1), own.furthest / 4)
    own.furthest *= 1.0 if far else 1 - min(length / FORGETTING, 0.5)
    grew = abs(own.means[1]) > GROWTH * own.furthest
    own.furthest, own.stale_for = (abs(own.means[1]), 0.0) if grew else (own.furthest, min(own.stale_for + length, DAY))
    own.hour_off_weeks = forgetful(own.hour_off_weeks, own.off_weeks, hourly, slack)
    own.misfit = forgetful(own.misfit, abs(own.distance), hourly / 2, 2 * slack)
    jitter = (texture.slot_jumps / slot.count - learned.noise.usual_move) / own.noise
    own.jitter = forgetful(own.jitter, jitter, hourly, 4 * learned.sample.scale)
    reach, young = slack + swing(learned), 1 / own.slots
    own.day_level = usual + forgetful(own.day_level - usual, mean - usual, max(1 / slot.per_day, young), reach)
    own.week_level = usual + forgetful(own.week_level - usual, mean - usual, max(1 / (5 * slot.per_day), young), reach)

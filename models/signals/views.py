"""The paper's pipeline on longer time scales: the mean of a quarter hour, an hour, four hours and a day.

Each *view* has two residuals: its distance from what is usual at this time (`pattern.py`), and from its own trend.
They are standardised by how far they go on one of the series' rougher days, and read by the five detectors.
"""

import numpy as np

from ..compiler.jit import Record, inlined, record, wipe
from ..compiler.simd import WIDTH, load, maximum
from . import detectors, peaks
from .clock import DAY, HOUR
from .ranking import between, clamp, insert
from .sample import DOWN, UP

TIME_SCALES = {"15m": HOUR / 4, "1h": HOUR, "4h": 4 * HOUR, "1d": DAY}
SPANS = tuple(TIME_SCALES.values())
COUNT = len(SPANS)
RESIDUALS = tuple(f"{scale}.{reference}" for reference in ("usual", "trend") for scale in TIME_SCALES)
VIEWS = tuple(f"{residual}.{name}" for name in detectors.DETECTORS for residual in RESIDUALS)

TREND_SPANS = 4.0  # a view's trend remembers this many of its spans
DAYS = 14  # of peaks
FEWEST_DAYS = 2
# A rough day's peak counts as this many standard deviations.
ROUGH_PEAK = 2.0
# It is taken to be at least this share of the level, and this many deviations of a mean of fGn.
LEAST_SHARE = 0.01
LEAST_PEAK = 3.0
CALMEST = 0.2
NOISE_PEAK = 3.5  # in scales, that plain noise reaches in some hours
LARGEST = 20.0  # rough peaks; no slot counts as more

VIEW_STATE = record(
    means=("f8", COUNT),  # of the distance from the usual
    trends=("f8", COUNT),
    calm=("f8", COUNT),  # the means before the last departure
    sizes=("f4", WIDTH),  # the residuals, in rough peaks
    today=("f4", (2, WIDTH)),  # the peaks of this day, up and down
    rough=("f4", (2, WIDTH)),
    excused=("f4", COUNT),  # by a new normal
    day="i8",
    unit="f8",
    days="i8",  # how many have peaks
    watched="?",  # whether this day has any
    detectors=detectors.DETECTOR_STATE,
    signals=("f4", len(VIEWS)),
)
VIEW_PEAKS = record(by_day=("u1", (2, WIDTH, DAYS)))


@inlined
def observe(series: Record, distance: float, excusing: bool, scratch: np.ndarray) -> None:
    """Take in a slot whose mean lies at this distance from the usual. With `excusing` it shows what is normal now."""
    views, slot, sample = series.views, series.slot, series.learned.sample
    length, noise = DAY / slot.per_day, noise_factor(series, distance)
    level = LEAST_SHARE * abs(series.pattern.now.usual) / noise
    deviation = LEAST_PEAK * max(series.learned.scales.quick, sample.floor) / noise
    limit = LARGEST * max(views.rough[UP, 0], views.rough[DOWN, 0], views.excused[0], deviation, level)
    distance = clamp(distance / noise, -limit, limit)
    views.watched = True
    standardised = scratch[:WIDTH]
    for view in range(COUNT):
        slots = max(SPANS[view] / length, 1.0)
        views.means[view] += (distance - views.means[view]) * 2 / (slots + 1)
        mean = views.means[view]
        # The mean of m samples of fGn has m ** (H - 1) times their deviation.
        prior = deviation * (slots * slot.count) ** (series.learned.window.hurst - 1)
        least = max(level, prior * FEWEST_DAYS / max(views.days, 1), deviation / np.sqrt(slots * slot.count))
        views.excused[view] = max(views.excused[view], abs(mean) * excusing)
        known = max(least, views.excused[view]) if views.days >= FEWEST_DAYS else np.inf
        for lane, residual in ((view, mean), (COUNT + view, between(mean - views.trends[view], 0.0, mean))):
            side = UP if residual >= 0 else DOWN
            views.today[side, lane] = max(views.today[side, lane], abs(residual))
            views.sizes[lane] = residual / max(views.rough[side, lane], known)
            standardised[lane] = ROUGH_PEAK * views.sizes[lane]
        views.trends[view] += (mean - views.trends[view]) / (TREND_SPANS * max(slots, COUNT))
    _detect(views, slot.day * slot.per_day + slot.place + 1, length, scratch)


@inlined
def noise_factor(series: Record, distance: float) -> float:
    """What a distance is divided by, for this hour's noise and its habits on that side."""
    sample = series.learned.sample
    habit = max(series.learned.habits.rough[UP if distance >= 0 else DOWN] / (NOISE_PEAK * sample.scale), 1.0)
    factor = series.learned.noise.factor or 1.0
    return max(min(factor, np.sqrt(factor)), CALMEST) * np.sqrt(min(habit, 1 / CALMEST**2))


@inlined
def mark(views: Record) -> None:
    for view in range(COUNT):
        views.calm[view] = views.means[view]


@inlined
def calm_down(views: Record) -> None:
    """Forget a departure that has ended, of which the longer means would speak for hours."""
    wipe(views.detectors)
    for view in range(COUNT):
        views.means[view] = views.trends[view] = views.calm[view]
    for place in range(len(VIEWS)):
        views.signals[place] = views.sizes[place % WIDTH] = 0.0


@inlined
def turn_day(views: Record, stored: Record, day: int, scale: float, ranked: np.ndarray) -> None:
    """File the peaks of the day that has ended, and find those of a rough day."""
    views.unit = views.unit or scale / np.e * views.watched
    for lane in range(WIDTH):
        for side in (UP, DOWN):
            codes = stored.by_day[side, lane]
            codes[views.day % DAYS] = peaks.encode(views.today[side, lane], views.unit) * views.watched
            count = 0
            for code in codes:
                count = insert(ranked, count, float(code) if code else np.nan)
            views.today[side, lane], views.days = 0.0, count
            if count:
                views.rough[side, lane] = peaks.decode(ranked[count - 1 - count // 5], views.unit)
        rough = views.rough
        rough[UP, lane], rough[DOWN, lane] = (
            _lean(rough[UP, lane], rough[DOWN, lane]),
            _lean(rough[DOWN, lane], rough[UP, lane]),
        )
    views.day, views.watched = day, False


@inlined
def _lean(own: float, other: float) -> float:
    """A side that happened to be calm takes on some of the other's roughness."""
    return max(own, np.sqrt(own) * np.sqrt(other))


@inlined
def _detect(views: Record, slots_closed: int, length: float, scratch: np.ndarray) -> None:
    """Run the detectors on the residuals in `scratch`. A view's move on once a span, and until then only look ahead."""
    residual, up, down, due = load(scratch, 0), scratch[16:24], scratch[24:32], scratch[32:40]
    for lane in range(WIDTH):
        up[lane], down[lane] = scratch[lane] >= 0, scratch[lane] < 0
        due[lane] = slots_closed % max(int(SPANS[lane % COUNT] / length), 1) == 0
    masks = detectors.Masks(load(up, 0), load(down, 0), maximum(1.0, 1.0), load(due, 0))
    detectors.detect(views.detectors, residual, masks, views.signals)

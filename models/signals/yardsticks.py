"""How large each residual of a sample usually is, by several measures. A signal is a residual over one of them."""

from typing import NamedTuple

import numpy as np

from ..compiler.jit import Record, inlined, record
from ..compiler.simd import WIDTH, Vector, absolute, choose, load, maximum, minimum, square_root, store
from ..compiler.tables import Formula, vector_writer
from . import peaks
from .compression import compressed
from .residuals import LANES, LEAP

HOURS = 12  # parts of a day that have peaks of their own, each called an hour here
# The memories, in samples. One of less than a minute counts for its share of it, down to a least one, or an incident
# of an hour would fill them.
MINUTE, LEAST_PACE = 60.0, 1 / 30
RMS_SAMPLES, SIZE_SAMPLES, RECENT_SAMPLES, FADING_SAMPLES = 1000, 300, 30, 330
FADING_RISE = 0.3  # of the way to a larger size
SIZE_CLIP = 4.0  # a sample counts towards the mean size as no more than this many of it
UNCLIPPED_SAMPLES = 20
# No running yardstick exceeds so many usual days' peaks and floors, or absurd values would blind it for weeks.
CEILING, CEILING_FLOORS = 30.0, 300.0
HOUR_RATE, HOUR_RISE = 0.25, 3.0  # an hour's peak counts by this much, and as at most that many of the earlier ones
PEAK_SHARE = 0.25  # of a peak is the yardstick, which makes it about a standard deviation
LEAST_SHARE = 0.1  # of the mean size; no yardstick is smaller
TINY = 1e-32

YARDSTICK_STATE = record(
    rms=("f4", LANES),
    size=("f4", LANES),
    recent=("f4", LANES),
    fading=("f4", 2 * LANES),  # upwards, and then downwards
    peaks=peaks.day_peaks(LANES),
    this_hour=("f4", LANES),
    usual_hour=("f4", LANES),
    calmest_hour="f4",  # the least of the hours' peaks of a jump
    hour="i2",
    samples="i2",
)
STORED_PEAKS = record(
    days=peaks.rows_of(peaks.DAYS, 2 * LANES), hours=peaks.rows_of(HOURS, LANES), hours_seen=("u1", HOURS)
)


class Lanes(NamedTuple):
    """Eight residuals of a series."""

    own: Record
    at: int
    up: Vector  # not zero where the residual is positive


@inlined
def sided(sizes: np.ndarray, at: int, up: Vector) -> Vector:
    """Of sizes upwards and then downwards, those on the residuals' side."""
    return choose(up, load(sizes, at), load(sizes, len(sizes) // 2 + at))


YARDSTICKS = {
    "rms": Formula("large for this series, bursts included", lambda x: load(x.own.rms, x.at)),
    "noise": Formula("large for its noise", lambda x: load(x.own.size, x.at)),
    "lately": Formula("large for the last while", lambda x: load(x.own.recent, x.at)),
    "last_peak": Formula("beyond its recent peaks", lambda x: sided(x.own.fading, x.at, x.up) * PEAK_SHARE),
    "usual_day": Formula("beyond a usual day", lambda x: sided(x.own.peaks.usual, x.at, x.up) * PEAK_SHARE),
    "rough_day": Formula("beyond a rough day", lambda x: sided(x.own.peaks.rough, x.at, x.up) * PEAK_SHARE),
    "this_hour": Formula("beyond this hour of other days", lambda x: load(x.own.usual_hour, x.at) * PEAK_SHARE),
}
COUNT = len(YARDSTICKS)
_write = vector_writer([formula.compute for formula in YARDSTICKS.values()])


@inlined
def measure(own: Record, residuals: np.ndarray, floor: float, signals: np.ndarray, scratch: np.ndarray) -> None:
    """Write each residual over each yardstick, one yardstick after another."""
    for at in range(0, LANES, WIDTH):
        residual = load(residuals, at)
        _write(Lanes(own, at, maximum(residual, 0.0)), scratch)
        size, least = absolute(residual), load(own.size, at) * LEAST_SHARE
        for each in range(COUNT):
            store(signals, each * LANES + at, compressed(size / (maximum(load(scratch, each * WIDTH), least) + floor)))


@inlined
def learn(own: Record, residuals: np.ndarray, floor: float, has_days: bool, step: float) -> None:
    pace = min(max(step / MINUTE, LEAST_PACE), 1.0)
    own.samples = min(own.samples + 1, RMS_SAMPLES / pace)
    first = 1 / own.samples
    size_rate, recent_rate = max(pace / SIZE_SAMPLES, first), max(pace / RECENT_SAMPLES, first)
    for at in range(0, LANES, WIDTH):
        residual = load(residuals, at)
        size, mean = absolute(residual), load(own.size, at)
        usual = maximum(load(own.peaks.usual, at), load(own.peaks.usual, LANES + at))
        ceiling = usual * CEILING + (CEILING_FLOORS * floor if has_days else np.inf)
        clipped = minimum(size, mean * SIZE_CLIP + (floor if own.samples > UNCLIPPED_SAMPLES else np.inf))
        store(own.size, at, maximum(minimum(mean + (clipped - mean) * size_rate, ceiling), TINY))
        store(own.rms, at, minimum(_rms(load(own.rms, at), size, first), ceiling))
        store(own.recent, at, minimum(_rms(load(own.recent, at), size, recent_rate), ceiling))
        store(own.this_hour, at, maximum(load(own.this_hour, at), size))
        for place, height in ((at, residual), (LANES + at, 0.0 - residual)):
            faded = load(own.fading, place) * (1 - pace / FADING_SAMPLES)
            store(own.fading, place, minimum(faded + maximum(height - faded, TINY) * FADING_RISE, ceiling))
            store(own.peaks.today, place, maximum(load(own.peaks.today, place), height))


@inlined
def turn_hour(own: Record, stored: Record, hour: int) -> None:
    """File the peaks of the hour that has ended, and recall those of a new hour of the day and its neighbours."""
    hours, ended = stored.hours, own.hour
    if own.samples:
        seen = stored.hours_seen[ended] = min(stored.hours_seen[ended] + 1, 1 / HOUR_RATE)
        for lane in range(LANES):
            earlier = peaks.kept(hours, ended, lane)
            most = HOUR_RISE * max(earlier, own.size[lane]) if seen > 1 else np.inf
            own.this_hour[lane] = min(earlier + (min(own.this_hour[lane], most) - earlier) / seen, _ceiling(own, lane))
        peaks.keep(hours.largest, hours.codes, ended, own.this_hour)
    own.hour, own.calmest_hour = hour, usual_peak(own.peaks, LEAP)
    for each in range(HOURS):
        own.calmest_hour = min(own.calmest_hour, peaks.kept(hours, each, LEAP) if stored.hours_seen[each] else np.inf)
    for lane in range(LANES):
        beside = max(peaks.kept(hours, (hour - 1) % HOURS, lane), peaks.kept(hours, (hour + 1) % HOURS, lane)) / 2
        known = max(peaks.kept(hours, hour, lane), beside)
        own.usual_hour[lane] = known if stored.hours_seen[hour] else usual_peak(own.peaks, lane)
        own.this_hour[lane] = 0.0


@inlined
def usual_peak(days: Record, lane: int) -> float:
    """A usual day's peak on either side."""
    return max(days.usual[lane], days.usual[len(days.usual) // 2 + lane])


@inlined
def widen(own: Record, stored: Record, factor: float) -> None:
    for sizes in (own.rms, own.size, own.recent, own.this_hour, own.usual_hour):
        _multiply(sizes[:], factor)
    for sizes in (own.fading, own.peaks.today, own.peaks.usual, own.peaks.rough):
        _multiply(sizes[:], factor)
    _multiply(stored.days.largest[:], factor)
    _multiply(stored.hours.largest[:], factor)


@inlined
def _ceiling(own: Record, lane: int) -> float:
    return CEILING * usual_peak(own.peaks, lane) or np.inf


@inlined
def _multiply(sizes: np.ndarray, factor: float) -> None:
    for place in range(len(sizes)):
        sizes[place] = min(sizes[place] * factor, 1 / TINY)


@inlined
def _rms(rms: Vector, size: Vector, rate: float) -> Vector:
    """It works in units of the larger of the two, since their squares may not fit in float32."""
    unit = maximum(maximum(rms, size), TINY)
    old, new = rms / unit, size / unit
    return unit * square_root(old * old * (1 - rate) + new * new * rate)

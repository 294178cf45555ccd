"""New and old normals.

A disturbance that outlasts the hold becomes the new normal. The old one is remembered for some days, so that going
back to it is no incident, and a long outage leaves nothing behind.
"""

from ..compiler.jit import Record, inlined, record
from . import baseline, departure, habits, history, hold, level, pattern, ratios, records, scales
from .clock import DAY

OLD_NORMAL_KEPT = 10 * DAY
# A new normal whose scale is this many times the old one's teaches nothing about the old one.
ERRATIC = 2.5
# No distance from the old normal counts as more than this many of its scales.
FAR = 5.0
# An outage that is longer than a weekend would sway the medians, and is taken out of the history when it ends.
LONG_OUTAGE = 2.6 * DAY
FAR_OFF = 100.0  # scales

OLD_NORMAL = record(
    moves="i8",  # how often a new normal was accepted
    moved_at="f8",
    since="f8",
    usual="f8",  # its value in the current slot
    trust=("f8", 2),
    anchor="f8",
    scale="f8",
    quantum="f8",
    distance="f8",
    kept="?",
    far_off="?",  # whether the new one is so far away that the history of its last day cannot hold both
    established="?",  # whether it had been seen for a week, and so is not just some part of the week
    scales=scales.SCALES,
)


@inlined
def displaced(learned: Record) -> bool:
    """Whether an old normal is being kept."""
    return learned.old.kept and learned.sample.time < learned.old.since + OLD_NORMAL_KEPT


@inlined
def erratic(learned: Record) -> bool:
    """Whether the series now moves in a way that its old normal did not."""
    wider = max(learned.scales.slow, learned.sample.floor) > ERRATIC * learned.old.scale
    return displaced(learned) and learned.old.established and wider


@inlined
def is_in_history(learned: Record) -> bool:
    """Whether a hold has lasted for so many days, as it can with long steps, that the usual may be the incident."""
    return learned.hold.age * learned.sample.step > pattern.DAYS / 2 * DAY


@inlined
def accept(series: Record) -> None:
    """Take the current disturbance as the new normal."""
    learned = series.learned
    old, base, held, sample = learned.old, learned.baseline, learned.hold, learned.sample
    records.drop_pending(learned.records)
    if sample.warm and not displaced(learned):
        _keep(learned)
    series.departure.outlasted = series.departure.open or hold.outlasted(held.disturbed_for, sample.step)
    old.distance, old.moves, old.moved_at = FAR, old.moves + 1, sample.time
    # The disturbance's centre lags behind one that moves, and its last sample is a poor guess of a noisy one.
    height = (sample.expected + held.centre if held.spread > 0.8 * held.swing else sample.value) - sample.cycle
    old.far_off = abs(height - old.usual) > FAR_OFF * old.scale
    base.anchor += height - baseline.level_forecast(base.slow, sample.season)
    scales.widen(learned.scales, scales.GAUSSIAN * held.spread, scales.GAUSSIAN * held.swing)
    ratios.widen(learned.ratios, learned.scales.quick)
    _move(learned, height)


@inlined
def _keep(learned: Record) -> None:
    """Put what is known of the present normal aside."""
    old, base, sample = learned.old, learned.baseline, learned.sample
    old.usual, old.anchor = baseline.level_forecast(base.slow, sample.season), base.anchor
    old.trust[0], old.trust[1] = base.quick.trust, base.slow.trust
    old.scales = learned.scales
    old.scales.ewma_variance = old.scales.quick**2  # it has taken in the disturbance
    old.kept, old.since = True, sample.time - min(learned.hold.disturbed_for * sample.step, DAY)
    old.established = sample.seconds > 7 * DAY
    old.scale, old.quantum = sample.slow_scale, learned.texture.quantum


@inlined
def go_back(series: Record) -> None:
    """Restore the old normal."""
    learned = series.learned
    old, sample, base = learned.old, learned.sample, learned.baseline
    lasted = sample.time - old.since
    if erratic(learned):
        habits.forget(learned.habits, series.history.peaks, lasted)
    series.slot.total = series.slot.count = 0.0
    if old.established and (old.far_off or erratic(learned) or lasted > LONG_OUTAGE):
        history.replace_since(series.slot, series.history.means, int(lasted / DAY * series.slot.per_day) + 1)
        series.pattern_is_stale = True
    baseline.set_trust(base.quick, old.trust[0], old.scale)
    baseline.set_trust(base.slow, old.trust[1], old.scale)
    base.anchor, learned.scales = old.anchor, old.scales
    records.go_back(learned.records, old.scale)
    ratios.go_back(learned.ratios, old.scale)
    learned.texture.quantum, old.kept = old.quantum, False
    learned.level.seen = 0  # the known range is learned anew
    departure.start_afresh(series)
    _move(learned, (sample.value - sample.cycle + old.usual + sample.rise) / 2)


@inlined
def _move(learned: Record, height: float) -> None:
    sample = learned.sample
    baseline.move_to(learned.baseline, height, sample.season)
    level.move_to(learned.level, height)
    ratios.move_to(learned.ratios, height)
    hold.clear(learned.hold)
    sample.expected, sample.moved = sample.value, True
    sample.deviation = sample.slow_deviation = sample.ewma_deviation = sample.change = 0.0

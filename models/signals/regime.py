"""New and old normals.

A disturbance that outlasts the hold becomes the new normal. What was learned of the old one is put aside for some days,
so that going back to it is no incident, and a long outage leaves nothing behind.
"""

from ..compiler.jit import Record, inlined, record
from . import baseline, habits, hold, level, profile, records, scales
from .clock import DAY, HOUR

OLD_NORMAL_KEPT = 10 * DAY
# A new normal whose scale is this many times the old one's teaches nothing about the old one.
ALIEN = 2.5
# No distance from the old normal counts as more than this many of its scales.
FAR = 5.0
# A shift that comes every week brings a pattern of its own, which may differ by this share of the shift.
WEEKLY_SLACK = 0.1

OLD_NORMAL = record(
    moves="i8",  # how often a new normal was accepted
    moved_at="f8",
    since="f8",
    since_hour="i8",
    level="f8",
    season="f8",  # the height of its profile at this time of day
    quick=baseline.LEVEL,
    slow=baseline.LEVEL,
    anchor="f8",
    scale="f8",
    quantum="f8",
    distance="f8",
    kept="?",
    weekly="?",  # whether the last new normal is one that comes every week
    had_profile="?",
    scales=scales.SCALES,
    records=records.RECORD_STATE,
)


@inlined
def displaced(learned: Record) -> bool:
    """Whether an old normal is being kept."""
    return learned.old.kept and learned.sample.time < learned.old.since + OLD_NORMAL_KEPT


@inlined
def alien(learned: Record) -> bool:
    """Whether the series now moves in a way that its old normal did not."""
    wider = max(learned.scales.slow, learned.sample.floor) > ALIEN * learned.old.scale
    return displaced(learned) and learned.old.had_profile and wider


@inlined
def accept(learned: Record, history: Record, weekly: bool) -> None:
    """Take the current disturbance as the new normal."""
    old, base, held, sample = learned.old, learned.baseline, learned.hold, learned.sample
    records.drop_pending(learned.records)
    habits.mark_lasting(learned.habits, history.peaks, held.disturbed_for * sample.step)
    if sample.warm and not displaced(learned):
        _keep(learned, history)
    old.distance, old.weekly = FAR, weekly
    old.moves, old.moved_at = old.moves + 1, sample.time
    # The disturbance's centre lags behind one that moves, and its last sample is a poor guess of a noisy one.
    height = sample.expected + held.centre if held.spread > 0.8 * held.swing else sample.value
    base.anchor += height - baseline.level_forecast(base.slow, sample.season)
    swing = max(scales.GAUSSIAN * held.swing, WEEKLY_SLACK * abs(held.shift) * weekly)
    if weekly:
        old.scale = max(old.scale, swing / ALIEN * 1.5)  # it is part of the series' life, and so to be learned from
        scales.widen(old.scales, 0.0, swing)  # or going back would take the slack away again
    scales.widen(learned.scales, scales.GAUSSIAN * held.spread, swing)
    _move(learned, height)


@inlined
def _keep(learned: Record, history: Record) -> None:
    """Put what is known of the present normal aside."""
    old, base, sample = learned.old, learned.baseline, learned.sample
    old.level, old.anchor, old.season = baseline.level_forecast(base.slow, 0.0), base.anchor, sample.season
    old.quick, old.slow, old.scales, old.records = base.quick, base.slow, learned.scales, learned.records
    profile.copy(history.knots, history.old_knots)
    old.scales.ewma_variance = old.scales.quick**2  # it has taken in the disturbance
    old.kept, old.had_profile, old.since = True, sample.ever_seasonal, sample.time
    old.scale, old.quantum = sample.slow_scale, learned.texture.quantum
    disturbed = min(learned.hold.disturbed_for * sample.step, OLD_NORMAL_KEPT)
    old.since_hour = learned.habits.hour - int(disturbed / HOUR) - 1


@inlined
def go_back(learned: Record, history: Record) -> None:
    """Restore the old normal."""
    old, sample = learned.old, learned.sample
    habits.mark_lasting(learned.habits, history.peaks, learned.hold.disturbed_for * sample.step)
    if alien(learned):
        habits.set_aside(learned.habits, history.peaks, old.since_hour)
    if old.had_profile and not old.weekly and sample.time > old.since + DAY:
        profile.restore(learned.profile, history.knots, history.old_knots)
        learned.baseline.quick, learned.baseline.slow, sample.season = old.quick, old.slow, old.season
    learned.baseline.anchor, learned.scales, learned.records = old.anchor, old.scales, old.records
    learned.texture.quantum, old.kept = old.quantum, False
    level.go_back(learned.level, sample.value)
    _move(learned, sample.value)


@inlined
def _move(learned: Record, height: float) -> None:
    sample = learned.sample
    baseline.move_to(learned.baseline, height, sample.season)
    hold.clear(learned.hold)
    sample.expected, sample.moved = sample.value, True
    sample.deviation = sample.slow_deviation = sample.ewma_deviation = sample.change = 0.0

"""Signals that tell the hidden layer what kind of series and moment it is judging. A negative measure counts as 0."""

from ..compiler.jit import inlined
from ..compiler.tables import Formula, number_writer, padded
from ..options import PLAIN
from .clock import DAY, HOUR
from .moment import Moment, in_sizes, share_of
from .ranking import clamp
from .residuals import EXPECTED, LEAP, MEAN_20, MEAN_200, USUAL
from .yardsticks import usual_peak

YES = 2.0  # the measure of what is either true or false


@inlined
def _over(s: Moment, distance: float, other: float, scales: float) -> float:
    """One distance over another, which counts as so many scales more than it is."""
    return abs(distance) / (abs(other) + scales * s.sample.scale)


def _partway(s: Moment) -> float:
    return (
        min(abs(s.sample.deviation), abs(s.sample.off_usual))
        / s.sample.scale
        * (s.sample.deviation * s.sample.off_usual < 0)
    )


FORMULAS = {
    "series.young": Formula("The series is new", lambda s: 600 / (s.sample.count + 30)),
    "series.few_days": Formula("Few days are known", lambda s: 14 / (s.texture.days + 1) - 1),
    "series.few_weeks": Formula("Few weeks are known", lambda s: 2.0 - s.series.pattern.now.weeks),
    "series.step": Formula("Its samples are far apart", lambda s: clamp(s.sample.step, 60.0, 2 * HOUR) / 30),
    "series.hurst": Formula("Its noise has a long memory", lambda s: 3 * s.series.learned.window.hurst),
    "series.repeats": Formula("It often repeats its value", lambda s: 20 * s.texture.repeat_share**2),
    "series.coarse": Formula("It moves in coarse steps", lambda s: in_sizes(s, s.texture.coarseness, LEAP)),
    "series.counted": Formula("Its events are counted", lambda s: YES * (s.counts.measure != PLAIN)),
    "series.tails": Formula("Its jumps have heavy tails", lambda s: in_sizes(s, s.own.rms[LEAP], LEAP)),
    "series.spiky": Formula(
        "It spikes on most days", lambda s: in_sizes(s, usual_peak(s.own.peaks, EXPECTED), EXPECTED)
    ),
    "series.smooth": Formula("It swings more than it jumps", lambda s: in_sizes(s, s.own.size[MEAN_200], LEAP)),
    "series.erratic": Formula("Its days are unlike each other", lambda s: in_sizes(s, 3 * s.own.size[USUAL], MEAN_200)),
    "series.noisy": Formula(
        "Its noise is large for its level", lambda s: share_of(s, s.own.size[MEAN_20], s.means.slow)
    ),
    "bursts.lately": Formula("It has burst lately", lambda s: 1000 * s.texture.bursts[0]),
    "bursts.often": Formula("It bursts often", lambda s: 3000 * s.texture.bursts[1]),
    "now.up": Formula("It is above the last samples", lambda s: YES * (s.sample.value > s.means.medium)),
    "now.as_weeks": Formula(
        "It is back at the level of earlier weeks", lambda s: _over(s, s.sample.deviation, s.sample.off_weeks, 3) - 1
    ),
    "now.zero": Formula("It is at zero", lambda s: YES * (s.sample.value == 0)),
    "now.still": Formula("It stands still", lambda s: s.texture.run / 2),
    "now.straight": Formula("It lies on a straight line", lambda s: s.texture.line - 1.0),
    "now.undone": Formula("A jump has been taken back", lambda s: 10 * s.texture.undone**4),
    "now.ending": Formula("A deviation is ending", lambda s: _over(s, s.texture.last_deviation, s.sample.deviation, 4)),
    "now.deviating": Formula("It has deviated for several samples", lambda s: s.texture.deviating_for),
    "now.away": Formula("It has been off its course for long", lambda s: min(s.texture.away_for, DAY) / HOUR),
    "now.nearing": Formula(
        "It is nearer to the usual than it was", lambda s: _over(s, s.means.off_usual, s.sample.off_usual, 2)
    ),
    "now.after_gap": Formula("There was a gap", lambda s: min(s.sample.missed, 12.0) + 12 / (s.texture.since_gap + 1)),
    "now.uncertain": Formula(
        "The pattern is uncertain here",
        lambda s: min((s.sample.usual_high - s.sample.usual_low) / s.sample.scale, 50.0),
    ),
    "now.foreseen": Formula(
        "The pattern foresaw this jump", lambda s: _over(s, s.sample.change, s.sample.deviation, 3) - 0.5
    ),
    "now.as_foreseen": Formula(
        "The pattern foresaw this level", lambda s: _over(s, s.sample.value - s.means.slow, s.sample.deviation, 3) - 0.5
    ),
    "now.shifted": Formula(
        "It has settled away from the usual", lambda s: abs(s.series.learned.level.offset) / s.sample.scale - 1
    ),
    "now.partway": Formula("It lies between its last level and the usual", _partway),
    "now.few_events": Formula("Unusually few events stand behind it", lambda s: 2 / s.sample.weight - 2),
    "now.loud_hour": Formula(
        "It jumps far more at this hour than at its calmest",
        lambda s: s.own.usual_hour[LEAP] / (s.own.calmest_hour + s.sample.floor) - 1,
    ),
    "now.rough_hour": Formula("This hour is noisy", lambda s: 2 * s.noise.factor),
    "now.in_slot": Formula(
        "The last quarter hour closed a while ago", lambda s: 2 * s.series.slot.position * (s.series.slot.count > 0)
    ),
    "now.stale": Formula("It has moved no further for long", lambda s: s.series.time_scales.stale_for / HOUR),
}
NAMES = padded(FORMULAS)
write = number_writer(FORMULAS.values())

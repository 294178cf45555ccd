"""The residuals of a sample: its distance from each of several forecasts, in the series' own unit.

The detectors read the first eight. Model files hold the names, so one that was released has to stay.
"""

from ..compiler.jit import Record, inlined, record
from ..compiler.tables import Formula, number_writer, padded
from .ranking import clamp

# What a sample weighs in each running mean.
QUICK, MEDIUM, SLOW = 0.3, 0.05, 0.005
SPANS = (600.0, 2400.0, 43_200.0)  # seconds, of the running means of the distance from the usual
SLACK = 3.0  # scales by which a running mean of distances may lie further off than the newest
REACH = 30.0  # the same for a running mean of values, beside the series' usual range
WIDEST_SWING = 300.0  # scales

MEANS = record(
    quick="f8",
    medium="f8",
    slow="f8",
    off_usual="f4",
    few_deviations="f4",
    few_moves="f4",
    recent_jump="f4",
    usual_jump="f4",
    off_for=("f4", len(SPANS)),
)

RESIDUALS = {
    "trend": Formula("Away from the fitted trend", lambda s: s.sample.value - s.sample.trend),
    "forecast": Formula("Away from the one-step forecast", lambda s: s.sample.value - s.sample.forecast),
    "expected": Formula("Away from the expected value", lambda s: s.sample.deviation / s.noise.factor),
    "usual": Formula("Away from what is usual at this time", lambda s: s.sample.off_usual),
    "leap": Formula("A jump from the last sample", lambda s: s.sample.change),
    "mean_20": Formula("Away from the last twenty samples", lambda s: s.sample.value - s.means.medium),
    "mean_200": Formula("Away from the last two hundred samples", lambda s: s.sample.value - s.means.slow),
    "pattern": Formula("A move that the daily pattern lacks", lambda s: s.sample.off_usual - s.means.off_usual),
    "mean_3": Formula("Away from the last few samples", lambda s: s.sample.value - s.means.quick),
    "weeks": Formula("Away from this time in earlier weeks", lambda s: s.sample.off_weeks),
    "expected_4": Formula("Several samples away from the expected value", lambda s: s.means.few_deviations),
    "moved_4": Formula("Several samples away from the level before", lambda s: s.means.few_moves),
    "usual_10m": Formula("Ten minutes away from what is usual", lambda s: s.means.off_for[0]),
    "usual_40m": Formula("Forty minutes away from what is usual", lambda s: s.means.off_for[1]),
    "change_10m": Formula("Ten minutes unlike the last half day", lambda s: s.means.off_for[0] - s.means.off_for[2]),
    "jitter": Formula("A change in how much it jitters", lambda s: s.means.recent_jump - s.means.usual_jump),
}
NAMES = padded(RESIDUALS)
LANES = len(NAMES)
EXPECTED, USUAL, LEAP, MEAN_20, MEAN_200 = map(NAMES.index, ("expected", "usual", "leap", "mean_20", "mean_200"))

write = number_writer(RESIDUALS.values())


@inlined
def forgetful(mean: float, newest: float, rate: float, slack: float) -> float:
    """A running mean of distances, which lets go of an incident as soon as the newest distance does."""
    return clamp(mean + rate * (newest - mean), min(newest, 0.0) - slack, max(newest, 0.0) + slack)


@inlined
def swing(learned: Record) -> float:
    """The range of a usual day. On the first days one absurd value would make it, so it is bounded by the noise."""
    return min(learned.texture.usual_range, WIDEST_SWING * learned.sample.scale)


@inlined
def smooth(learned: Record) -> None:
    """Take the sample into the residuals that span several samples."""
    means, sample, factor = learned.means, learned.sample, learned.noise.factor
    slack, jump = SLACK * sample.scale, abs(sample.change)
    means.few_deviations = forgetful(means.few_deviations, sample.deviation / factor, QUICK, slack / factor)
    means.few_moves = forgetful(means.few_moves, sample.value - means.medium, QUICK, slack)
    for span in range(len(SPANS)):
        rate = min(sample.step / SPANS[span], 0.5)
        means.off_for[span] = forgetful(means.off_for[span], sample.off_usual, rate, slack)
    reach = REACH * sample.scale + swing(learned)
    means.recent_jump = forgetful(means.recent_jump, jump, MEDIUM, reach)
    means.usual_jump = forgetful(means.usual_jump, jump, max(SLOW / 2, 1 / sample.count), reach)


@inlined
def follow(learned: Record) -> None:
    """Move the running means that the next sample is held against."""
    means, sample = learned.means, learned.sample
    reach, first = REACH * sample.scale + swing(learned), 1 / sample.count
    usual, off = sample.usual, sample.value - sample.usual
    means.quick = usual + forgetful(means.quick - usual, off, max(QUICK, first), reach)
    means.medium = usual + forgetful(means.medium - usual, off, max(MEDIUM, first), reach)
    # Until there is a pattern this mean is itself the usual value, and so could not let go of a spike.
    if learned.level.seasonal or abs(sample.change) < reach:
        means.slow = usual + forgetful(means.slow - usual, off, max(SLOW, first), reach)
    means.off_usual = forgetful(means.off_usual, sample.off_usual, MEDIUM, reach)

"""Tells counters from gauges where neither the producer nor a rule does, and notices when a counter starts anew."""

from ...models.compiler.jit import Record, inlined, record
from .samples import COUNTER, GAUGE, UNDECLARED

RISES = 16  # without a fall, and a series is a counter; more than a daily wave has in hourly samples
MOST_RISES = 3 * RISES
FALL_COST = 2 * RISES  # a counter is forgiven one stale reading, but not two close together

COURSE = record(
    value="f8",
    rise="f4",  # the last one
    seen="i4",  # samples
    rising_from="i4",  # how many had been seen before the present run of rises
    rises="i2",
    verdict="i1",  # COUNTER, GAUGE, or UNDECLARED while it is open
)


@inlined
def follow(course: Record, value: float) -> None:
    """Take a sample into the verdict. GAUGE is final.

    A counter has risen for at least half its life, so a level that starts to leak stays a gauge.
    """
    change = value - course.value if course.seen else 0.0
    restarted = 0 <= value <= max(course.value / 10, 2 * course.rise)
    if change > 0:
        course.rising_from = course.seen if course.rise == 0 else course.rising_from
        course.rise, course.rises = change, min(course.rises + 1, MOST_RISES)
    elif change < 0 and course.verdict == COUNTER:
        course.rises -= 0 if restarted else FALL_COST
        course.verdict = COUNTER if course.rises >= 0 else GAUGE
    elif change < 0 and restarted:
        course.rise, course.rises = 0.0, min(course.rises, 0)
    elif change < 0 or value < 0:
        course.verdict = GAUGE
    course.value, course.seen = value, min(course.seen + 1, 2**30)
    if course.verdict == UNDECLARED and course.rises >= RISES and course.seen >= 2 * course.rising_from:
        course.verdict = COUNTER


@inlined
def started_anew(start: float, time: float, last_start: float, last_time: float) -> bool:
    """Whether a total at `time` has been counted only since `start`, and so holds nothing of the last one.

    A start far before the last sample merely wavers, and one that is not before `time` says nothing.
    """
    return start != last_start and last_time - (time - last_time) / 2 <= start < time

"""How many series of a group would be missed, and for how long the group has been there.

The hourly roll call counts them afresh, so no restart or change of the settings can leave the count wrong for long.
"""

from ..compiler.jit import Record, inlined, record
from .evidence import JOINED, SAMPLE, SILENT, is_called

STAYED = 1440  # minutes without a break; a group that never lasted so long is one that comes and goes
BREAK = 120  # minutes, beyond two steps, in which no series answered

ROLL = record(
    answers="i4",  # in this hour
    size="i4",  # the answers in the last hour that had any
    size_hour="i4",
    since="i4",  # the minutes in which the present run of reports began, of the last report, and of the last loss
    heard_at="i4",
    lost_at="i4",
    stayed="?",
)


@inlined
def close_hour(roll: Record, hour: int) -> None:
    if roll.answers > 0:
        roll.size, roll.size_hour = roll.answers, hour
    roll.answers = 0


@inlined
def note(roll: Record, each: Record) -> None:
    if each.kind in (SAMPLE, JOINED):
        if each.minute - roll.heard_at > BREAK + each.step / 30:
            roll.since = each.minute
        roll.answers += each.answers
        roll.heard_at = each.minute
        roll.stayed |= each.minute - roll.since >= STAYED
    elif each.kind == SILENT:  # take it out of the counts that it was in
        roll.size -= roll.size > 0 and is_called(each.series, each.time, each.step, roll.size_hour)
        roll.answers -= roll.answers > 0 and is_called(each.series, each.time, each.step, each.minute // 60)
        roll.lost_at = each.minute


@inlined
def alive(roll: Record) -> int:
    return max(roll.size, roll.answers)

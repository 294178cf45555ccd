"""Four weeks of a series, as the means of its quarter hours. After a week, two neighbours become one.

A series with a longer step has longer slots. What is kept depends on the samples alone: no judgement enters it.
"""

import numpy as np

from ..compiler.jit import Record, inlined, record, wipe
from .clock import DAY

MOST_SLOTS = 96  # a day
RECENT_DAYS = 7
OLDER_DAYS = 22
DAYS = RECENT_DAYS + OLDER_DAYS
NOTHING = 0
# A mean is stored as its distance from the day's anchor, in 16 bits: a sign, 7 of exponent and 8 of mantissa.
# It is rounded away from the anchor, so the coarse mean of a day that leapt never lies between the two levels.
_DROPPED_BITS = 15
_SMALLEST = 64 << 8
_LARGEST_CODE = 2**15 - 1

SLOT = record(
    per_day="i4",
    place="i4",  # of the current slot in its day
    day="i4",  # since 1970, on the series' own clock
    first_day="i4",
    shift="f8",  # of the grid, which keeps samples away from the slots' ends
    position="f4",  # of the last sample in its slot, from 0 to 1
    count="f4",
    total="f8",
    unit="f8",  # of what is stored, so that rounding is the same whatever the series is measured in
)
# A row holds one time of day, so that the days which a forecast reads lie side by side.
MEANS = record(
    recent=("i2", (MOST_SLOTS, RECENT_DAYS)), older=("i2", (MOST_SLOTS // 2, OLDER_DAYS)), anchors=("f8", DAYS)
)


@inlined
def fit_to_step(slot: Record, means: Record, step: float, local_time: float) -> bool:
    """Use no more slots than a day has samples. If that changes their number, start anew and say so."""
    per_day = min(max(int(DAY / step + 0.5), 1), MOST_SLOTS)
    if per_day == slot.per_day:
        return False
    wipe(slot)
    wipe(means)
    slot.per_day = per_day
    spacing = min(step, DAY / per_day)
    slot.shift = spacing / 2 - local_time % spacing
    slot.day, slot.place = divmod(locate(slot, local_time), per_day)
    slot.first_day = slot.day
    return True


@inlined
def locate(slot: Record, local_time: float) -> int:
    """The number of the slot that a time falls into."""
    exact = (local_time + slot.shift) * (slot.per_day / DAY)
    number = np.floor(exact)
    slot.position = exact - number
    return int(number)


@inlined
def current(slot: Record) -> int:
    return slot.day * slot.per_day + slot.place


@inlined
def add(slot: Record, means: Record, value: float, level: float) -> None:
    """Count a value into the current slot. The `level` at a day's first value is that day's anchor."""
    if slot.unit == 0:
        slot.unit = abs(value) / np.e  # not a round share, which would put equal values on a code's edge
    if slot.count == 0 and means.anchors[slot.day % DAYS] == 0:
        means.anchors[slot.day % DAYS] = level if level != 0 else 1e-300
    slot.total += value
    slot.count += 1


@inlined
def move_to(slot: Record, means: Record, number: int, keep: bool) -> None:
    """Close the current slot, with its mean if `keep`, and leave those empty that lie between it and the new one."""
    code = _encode(slot, means, slot.day, slot.total / slot.count) if keep and slot.count else NOTHING
    for _ in range(min(max(number - current(slot), 1), (DAYS + 1) * slot.per_day)):
        _age(slot, means)
        means.recent[slot.place, slot.day % RECENT_DAYS], code = code, NOTHING
        slot.place += 1
        if slot.place == slot.per_day:
            slot.day, slot.place = slot.day + 1, 0
            if slot.day <= number // slot.per_day:
                means.anchors[slot.day % DAYS] = 0.0
    slot.day, slot.place = divmod(number, slot.per_day)
    slot.total = slot.count = 0.0


@inlined
def mean_at(slot: Record, means: Record, days_back: int, slots_on: int) -> float:
    """The mean of the slot so many days before the current one and less than two days on from there, or NaN."""
    day, place = _wrap(slot, slot.day - days_back, slot.place + slots_on)
    age = (slot.day - day) * slot.per_day + slot.place - place
    code = NOTHING
    if 0 < age <= RECENT_DAYS * slot.per_day:
        code = means.recent[place, day % RECENT_DAYS]
    elif 0 < age <= (DAYS - 1) * slot.per_day:
        code = means.older[place >> _paired(slot), day % OLDER_DAYS]
    return _decode(slot, means, day, code)


@inlined
def _wrap(slot: Record, day: int, place: int) -> tuple[int, int]:
    while place < 0:
        day, place = day - 1, place + slot.per_day
    while place >= slot.per_day:
        day, place = day + 1, place - slot.per_day
    return day, place


@inlined
def _paired(slot: Record) -> int:
    return 1 if slot.per_day > MOST_SLOTS // 2 else 0


@inlined
def _age(slot: Record, means: Record) -> None:
    """Move the slot that the current one overwrites to the older ones."""
    day, row = slot.day - RECENT_DAYS, slot.place >> _paired(slot)
    code, partner = means.recent[slot.place, day % RECENT_DAYS], means.older[row, day % OLDER_DAYS]
    if slot.place & _paired(slot) and partner != NOTHING:
        mean = (_decode(slot, means, day, code) + _decode(slot, means, day, partner)) / 2
        code = partner if code == NOTHING else _encode(slot, means, day, mean)
    means.older[row, day % OLDER_DAYS] = code


@inlined
def _encode(slot: Record, means: Record, day: int, mean: float) -> int:
    distance = mean - means.anchors[day % DAYS]
    bits = np.float32(min(abs(distance) / slot.unit, 1e38) if slot.unit else 0.0).view(np.int32)
    code = min(max(((bits + (1 << _DROPPED_BITS) - 1) >> _DROPPED_BITS) - _SMALLEST, 1), _LARGEST_CODE)
    return int(code if distance >= 0 else -code)


@inlined
def _decode(slot: Record, means: Record, day: int, code: int) -> float:
    if code == NOTHING:
        return np.nan
    size = np.int32((abs(code) + _SMALLEST) << _DROPPED_BITS).view(np.float32) * slot.unit * (abs(code) > 1)
    return means.anchors[day % DAYS] + (size if code > 0 else -size)

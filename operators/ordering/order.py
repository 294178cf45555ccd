"""Puts each series' samples in order.

A sample that fills the next slot of a regular series is released at once. Any other waits until the watermark, the
time that every input has passed by the allowed lateness, reaches it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.compiler.jit import Record, compiled, inlined
from ..data.election import is_elected
from .presence import Limits, fall_silent, fills_next_slot, gone_at, is_expected, observe, silent_at
from .readings import changes_type, value_of, value_when_idle

SILENT, RETURNED, GONE, RETYPED, LEFT = range(5)
NOTICE = np.dtype([("kind", "i4"), ("row", "i4"), ("time", "f8"), ("last", "f8")])
TALLY = np.dtype(
    [
        (name, "i8")
        for name in ("released", "notices", "repeated", "late", "late_row", "conflicting", "conflicting_row", "one_off")
    ]
)
SPARE = 256  # room for notices and for the zeros that stand in for silence
MOST_NOTICES = 3  # that one sample can cause


class Outbox(NamedTuple):
    """What one pass produces. A pass that fills it stops early, and is run again."""

    rows: NDArray[np.int64]
    times: NDArray[np.float64]
    values: NDArray[np.float64]
    measures: NDArray[np.int8]
    events: NDArray[np.float32]
    missed: NDArray[np.bool_]  # the series' silence would alarm
    notices: NDArray[np.void]
    tally: NDArray[np.void]  # one record

    @classmethod
    def for_samples(cls, count: int) -> "Outbox":
        size = count + SPARE
        columns = np.empty(size, np.int64), np.empty(size), np.empty(size)
        counted = np.zeros(size, np.int8), np.zeros(size, np.float32)
        return cls(*columns, *counted, np.zeros(size, np.bool_), np.empty(SPARE, NOTICE), np.zeros(1, TALLY))


@compiled
def merge(pending: NDArray, fresh: NDArray, watermark: float, queue: NDArray) -> int:
    """Join two queues sorted by series and time into `queue`, less the samples with no row. Returns its size."""
    size = taken = 0
    for sample in fresh:
        if sample["row"] < 0:
            continue
        while taken < len(pending) and (pending[taken]["id"], pending[taken]["time"]) <= (sample["id"], sample["time"]):
            queue[size] = pending[taken]
            size, taken = size + 1, taken + 1
        queue[size] = sample
        queue[size]["floor"] = max(sample["floor"], watermark)
        size += 1
    for sample in pending[taken:]:
        queue[size] = sample
        size += 1
    return size


@compiled
def release(
    queue: NDArray, presence: NDArray, minutes: NDArray, watermark: float, limits: Limits, out: Outbox
) -> tuple[int, bool]:
    """Move what is ready from `queue` to `out`, and the rest to its front.

    Returns how many samples stay, and whether the pass was complete.
    """
    _mark_overdue(queue)
    tally = out.tally[0]
    kept, blocked_row, retyped_row, complete = 0, -1, -1, True
    for index in range(len(queue)):
        sample = queue[index]
        row, time = sample["row"], sample["time"]
        series: Record = presence[row]
        same_copy_waits = row == blocked_row and sample["copy"] == queue[kept - 1]["copy"]
        if sample["copy"] and time <= series["last"]:
            tally["repeated"] += 1  # another copy has told of that time
        elif time == series["last"] or (same_copy_waits and time == queue[kept - 1]["time"]):
            first = series["reading"]["value"] if time == series["last"] else queue[kept - 1]["value"]
            if abs(sample["value"] - first) > 0:
                tally["conflicting"] += 1
                tally["conflicting_row"] = row
            else:
                tally["repeated"] += 1
        elif time < series["last"] and time >= sample["floor"]:
            tally["repeated"] += 1  # still in time, so its slot was not given up: it was filled
        elif time < series["last"] or sample["overdue"]:
            tally["late"] += 1
            tally["late_row"] = row
        else:
            ready = row != blocked_row and (time <= watermark or fills_next_slot(series, time))
            if ready and (row == retyped_row or tally["notices"] + MOST_NOTICES > len(out.notices)):
                ready = complete = False
            needs_a_look = time - series["heard"] >= min(limits) or series["zero_on_silence"] or series["silent"]
            if ready and needs_a_look:
                ready = _pass_time(series, row, time, minutes, limits, out, len(queue) - index)
                complete &= ready
                if ready and series["silent"]:
                    series["election"]["leader"] = 0  # any copy will do
                    _notify(out, RETURNED, row, time, series["last"])
            if ready and sample["copy"] and not is_elected(series["election"], sample["copy"]):
                tally["repeated"] += 1
            elif ready:
                value = value_of(series, sample)
                if np.isfinite(value):
                    out.measures[tally["released"]], out.events[tally["released"]] = sample["measure"], sample["events"]
                    out.missed[tally["released"]] = is_expected(series)
                    _emit(out, row, time, value)
                if changes_type(series, sample):
                    _notify(out, RETYPED, row, time, time)
                    retyped_row = row  # its next samples wait until the scorer has been told
                observe(series, time, sample["floor"])
            else:
                queue[kept] = sample
                queue[kept]["arrival"] = -1
                kept, blocked_row = kept + 1, row
    return kept, complete


@compiled
def sweep(presence: NDArray, minutes: NDArray, watermark: float, limits: Limits, out: Outbox) -> bool:
    """Let time pass for the series that sent nothing. Returns whether the pass was complete."""
    complete = True
    for row in range(len(presence)):
        series: Record = presence[row]
        if series["in_use"] and (watermark - series["heard"] >= min(limits) or series["zero_on_silence"]):
            complete &= _pass_time(series, row, watermark, minutes, limits, out, 0)
    return complete


@inlined
def _mark_overdue(queue: NDArray) -> None:
    """Mark the samples whose successor would have been released before they came, had they come one at a time.

    Without this, a sample beyond the allowed lateness would be used or dropped by the luck of the batch.
    """
    successor = len(queue) - 1
    for index in range(len(queue) - 2, -1, -1):
        sample, after = queue[index], queue[successor]
        overtaken = after["id"] == sample["id"] and after["arrival"] < sample["arrival"]
        sample["overdue"] = overtaken and sample["time"] < after["time"] <= sample["floor"]
        if not sample["overdue"]:
            successor = index


@inlined
def _pass_time(
    series: Record, row: int, until: float, minutes: NDArray, limits: Limits, out: Outbox, reserved: int
) -> bool:
    """Draw the consequences of no sample before `until`. False if the series must wait for the next pass."""
    if out.tally[0]["notices"] + MOST_NOTICES > len(out.notices):
        return False
    gone = gone_at(series, minutes, limits, until)
    if series["zero_on_silence"] and not _fill_zeros(series, row, min(until, gone), minutes, out, reserved):
        return False
    silent = silent_at(series, minutes, limits, until)
    if silent <= min(until, gone):
        if is_expected(series):
            _notify(out, SILENT, row, silent, series["last"])
        elif series["alarm_on_silence"] and series["strikes"] == 0:
            _notify(out, LEFT, row, silent, series["last"])
        out.tally[0]["one_off"] += series["step"] == 0
        fall_silent(series)
    if gone <= until:
        _notify(out, GONE, row, gone, series["last"])
    return gone > until


@inlined
def _fill_zeros(series: Record, row: int, until: float, minutes: NDArray, out: Outbox, reserved: int) -> bool:
    """Emit a zero for each empty step in which the input was active. False if they did not all fit."""
    step = series["step"]
    while np.isfinite(series["last"]) and series["last"] + 1.5 * step < until:
        if out.tally[0]["released"] + reserved >= len(out.rows):
            return False
        at = np.searchsorted(minutes, np.int64(series["last"] // 60))
        series["last"] += step
        if at < len(minutes) and 60.0 * minutes[at] <= series["last"] and np.isfinite(value_when_idle(series)):
            _emit(out, row, series["last"], value_when_idle(series))
    return True


@inlined
def _emit(out: Outbox, row: int, time: float, value: float) -> None:
    at = out.tally[0]["released"]
    out.rows[at], out.times[at], out.values[at] = row, time, value
    out.tally[0]["released"] = at + 1


@inlined
def _notify(out: Outbox, kind: int, row: int, time: float, last: float) -> None:
    notice = out.notices[out.tally[0]["notices"]]
    notice["kind"], notice["row"], notice["time"], notice["last"] = kind, row, time, last
    out.tally[0]["notices"] += 1

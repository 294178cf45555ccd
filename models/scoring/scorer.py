"""The state of many series, and the call that scores a batch of their samples."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..fgn.trend import WINDOW
from ..layout import as_bytes
from ..model import Model
from ..options import SeriesOptions
from ..signals import history
from ..signals.clock import AWAITING, DAY, HOUR
from ..signals.sample import FIRST_SAMPLES, WARM_SAMPLES
from ..signals.window import tables
from . import stored
from .alarms import ALARM, CHANGE, EVICTED, AlarmChange, describe_change
from .calendars import Calendars
from .ensemble import INPUTS, SIGNAL_COUNT, pack_models
from .kernel import ALARMS, OUT_OF_RANGE, SCORES, SERIES, describe_band, describe_past, score_batch
from .zones import Zones

_SIDES = {"both": 0.0, "up": 1.0, "down": -1.0}
_NO_SIGNALS = np.empty((0, SIGNAL_COUNT), np.float32)


class Scored(NamedTuple):
    """The result for each sample of a batch."""

    scored: np.ndarray  # false where a counter gives no rate: its first reading, a reset, a second one within a step
    value: np.ndarray
    expected: np.ndarray
    low: np.ndarray
    high: np.ndarray
    score: np.ndarray  # [lane, sample]
    alarm: np.ndarray  # [lane, sample]
    changes: list[AlarmChange]
    step: np.ndarray  # the seconds that the sample stands for
    first: np.ndarray  # the first sample of its series
    ready: np.ndarray  # the series could alarm: it is warm and not muted
    eligible: np.ndarray  # a high score would count: the series is ready, and no rule excuses the sample


class Scorer:
    """Holds one row of state for each series. A lane is an alarm state of its own over the same signals."""

    def __init__(self, lanes: int = 1) -> None:
        self.lanes = lanes
        self._series = np.zeros(0, SERIES)
        self._alarms = np.zeros((0, lanes), ALARM)
        self._zones, self._calendars = Zones(), Calendars()
        self._models: tuple[Model, ...] = ()
        self._packed = pack_models(())
        self._changes = np.zeros(0, CHANGE)
        self._scratch = np.zeros(INPUTS, np.float32), np.zeros(3 * WINDOW, np.float32), np.zeros(WINDOW)
        self._tables = tuple(tables())

    @property
    def capacity(self) -> int:
        return len(self._series)

    def grow(self, capacity: int) -> None:
        """Make room for at least this many rows."""
        if capacity > self.capacity:
            series, alarms = np.zeros(capacity, SERIES), np.zeros((capacity, self.lanes), ALARM)
            as_bytes(series)[: self.capacity] = as_bytes(self._series)
            as_bytes(alarms)[: self.capacity] = as_bytes(self._alarms)
            self._series, self._alarms = series, alarms

    def reset(self, row: int, options: SeriesOptions) -> None:
        """Start a new series in a row."""
        as_bytes(self._alarms)[row] = 0
        as_bytes(self._series)[row] = 0
        self.configure(row, options)

    def configure(self, row: int, options: SeriesOptions) -> None:
        """Change a series' options. What was learned is kept, unless a gauge becomes a counter or the reverse."""
        series = self._series[row]
        zone, calendar = self._zones.first_row(options.time_zone), self._calendars.first_row(options.holidays)
        if series["settings"]["counter"] != options.counter:
            as_bytes(self._series)[row] = 0
        if series["settings"]["zone"] != zone:
            series["clock"]["zone_row"] = zone
        series["clock"]["calendar_row"] = calendar
        least = options.min_deviation, options.min_relative_deviation
        rule = (*least, options.threshold_shift, _SIDES[options.direction])
        series["settings"] = (options.step or 0.0, zone, calendar, options.counter, rule)

    def score(
        self,
        rows: np.ndarray,
        times: np.ndarray,
        values: np.ndarray,
        models: Sequence[Model],
        choice: np.ndarray,
        muted: np.ndarray,
        signals: np.ndarray = _NO_SIGNALS,
        measures: np.ndarray | None = None,
        events: np.ndarray | None = None,
    ) -> Scored:
        """Score samples in order. Within a row, times must increase and values must be finite.

        `choice[lane, i]` is the index in `models` that scores sample i in a lane, or -1 for none. No alarm opens at a
        `muted` sample. `signals`, a float32[sample, signal] array, receives the signals if it is given.
        `measures` and `events` say what was counted behind each sample, as `models/options.py` describes.
        """
        count = len(rows)
        if tuple(models) != self._models:
            self._models, self._packed = tuple(models), pack_models(tuple(models))
        if len(self._changes) < count * self.lanes:
            self._changes = np.zeros(count * self.lanes, CHANGE)
        if not len(times) == len(values) == len(muted) == count or choice.shape != (self.lanes, count):
            raise ValueError(f"expected {count} times, values and mutes, and a choice for each in {self.lanes} lanes")
        if measures is None or events is None:
            measures = events = np.zeros(0)
        elif not len(measures) == len(events) == count:
            raise ValueError(f"expected {count} measures and numbers of events")
        batch = (
            np.ascontiguousarray(rows, np.int64),
            np.ascontiguousarray(times, np.float64),
            np.ascontiguousarray(values, np.float64),
            np.ascontiguousarray(choice, np.int32),
            np.ascontiguousarray(muted, np.bool_),
            np.ascontiguousarray(measures, np.int8),
            np.ascontiguousarray(events, np.float32),
        )
        # numba would compile the whole kernel again for each read-only array.
        batch = tuple([array if array.flags.writeable else array.copy() for array in batch])
        numbers, flags = np.empty((SCORES + self.lanes, count)), np.empty((ALARMS + self.lanes, count), np.bool_)
        state = self._series, self._alarms, *self._scratch
        fixed = self._packed, self._zones.table, self._calendars.table, *self._tables
        changed = score_batch(state, batch, fixed, (numbers, flags, self._changes, signals))
        if changed == OUT_OF_RANGE:
            raise IndexError(f"expected rows below {self.capacity} and choices below {len(models)}")
        changes = [
            describe_change(int(c["index"]), int(c["lane"]), int(c["reason"]), float(c["hurst"]), c["alarm"])
            for c in self._changes[:changed]
        ]
        (value, expected, low, high, step), (scored, first, ready, eligible) = numbers[:SCORES], flags[:ALARMS]
        scores, alarms = numbers[SCORES:], flags[ALARMS:]
        return Scored(scored, value, expected, low, high, scores, alarms, changes, step, first, ready, eligible)

    def abandon(self, row: int) -> list[AlarmChange]:
        """Close the open alarms of a series that is being evicted. The changes have the index -1."""
        hurst = float(self._series[row]["learned"]["window"]["hurst"])
        alarms = self._alarms[row]
        changes = [
            describe_change(-1, lane, EVICTED, hurst, alarm) for lane, alarm in enumerate(alarms) if alarm["open"]
        ]
        alarms["open"] = alarms["excused"] = False
        return changes

    def hand_over(self) -> None:
        """All samples so far were a history. Those to come may have a finer step, and need not fit its times.

        Nobody was told of its open alarms, so they close with no change reported, and open anew if the trouble lasts.
        """
        clock = self._series["clock"]
        self._alarms["excused"] |= self._alarms["open"]
        self._alarms["open"] = False
        clock["hand_over"] = AWAITING * clock["step_known"]
        for name in ("intervals", "interval_sum", "longest_interval"):
            clock[name] = 0

    def describe(self, row: int) -> dict[str, Any]:
        """Plain values that say why a series is or is not alarming. Score and alarm are those of the first lane."""
        clock, learned, alarm = self._series[row]["clock"], self._series[row]["learned"], self._alarms[row, 0]
        sample, cycle, pattern = learned["sample"], learned["cycle"], self._series[row]["pattern"]["now"]
        samples, step, warm = int(sample["count"]), float(clock["step"]), bool(sample["warm"])
        rest_of_day = int((DAY - sample["seconds"]) // step) + 1 if step else WARM_SAMPLES
        to_go = min(WARM_SAMPLES + 1 - samples, max(rest_of_day, FIRST_SAMPLES + 1 - samples))
        return {
            "samples": samples,
            "warm": warm,
            "samples_until_warm": 0 if warm else max(to_go, 1),
            "settling": bool(clock["hand_over"]),
            "step": step if clock["step_known"] else None,
            "hurst": float(learned["window"]["hurst"]),
            "value": float(self._series[row]["value"]),
            **dict(zip(("expected", "low", "high"), describe_band(self._series, self._alarms, row), strict=True)),
            "history_days": int(pattern["days"]),
            "history_weeks": int(pattern["weeks"]),
            "cycle": (HOUR if cycle["hourly"] else float(cycle["length"] * step)) if cycle["used"] else None,
            "holiday": bool(clock["holiday"]),
            "baseline_held": bool(alarm["open"]),
            "score": float(alarm["score"]),
            "held": None if alarm["open"] else "warming" if not warm else self._excusing_setting(row),
            "alarm": bool(alarm["open"]),
            "alarm_started_at": float(alarm["started_at"]) if alarm["open"] else None,
        }

    def past(self, row: int) -> tuple[np.ndarray, np.ndarray]:
        """The times and means of a series' slots over the last four weeks. Those with no sample are left out."""
        slot, clock = self._series[row]["slot"], self._series[row]["clock"]
        per_day = int(slot["per_day"])
        means = np.empty((history.DAYS - 1) * per_day)
        describe_past(self._series, row, means)
        length = DAY / max(per_day, 1)
        times = clock["used_time"] - length * (slot["position"] - 0.5 + np.arange(len(means), 0, -1))
        return times[~np.isnan(means)], means[~np.isnan(means)]

    def _excusing_setting(self, row: int) -> str | None:
        """The setting, if any, by which the last sample could open no alarm."""
        series, compared = self._series[row], self._alarms[row, 0]["comparison"]
        rule, value, expected = series["settings"]["rule"], series["value"], series["learned"]["sample"]["expected"]
        if self._alarms[row, 0]["excused"]:
            value, expected = compared["expected"] + self._alarms[row, 0]["distance"], compared["expected"]
        excuses = {
            "direction": rule["side"] * (value - expected) < 0,
            "min_deviation": abs(value - expected) < rule["min_deviation"],
            "min_relative_deviation": abs(value - expected) < rule["min_relative_deviation"] * abs(expected),
        }
        return next((name for name, excused in excuses.items() if excused), None)

    def counts(self) -> tuple[np.ndarray, np.ndarray]:
        """Views of which rows are warm, and of which have an open alarm in each lane."""
        return self._series["learned"]["sample"]["warm"], self._alarms["open"].T

    def snapshot(self, used_rows: int) -> dict[str, Any]:
        """A copy of the first rows, as plain values and arrays."""
        return stored.save(self._series[:used_rows], self._alarms[:used_rows]) | {
            "zones": list(self._zones.first_rows.items()),
            "calendars": list(self._calendars.first_rows.items()),
        }

    @classmethod
    def restore(cls, state: dict[str, Any], lanes: int) -> "Scorer":
        """The scorer of a snapshot. New lanes start with no alarm, and those beyond `lanes` are dropped."""
        scorer = cls(lanes)
        scorer._series, alarms = stored.load(state)
        scorer._alarms = np.zeros((len(alarms), lanes), ALARM)
        scorer._alarms[:, : alarms.shape[1]] = alarms[:, :lanes]
        # A newer database may give a zone or a calendar other rows. Each clock finds its place again from the first.
        for name, table in (("zone", scorer._zones), ("calendar", scorer._calendars)):
            rows = scorer._series["settings"][name]
            saved = rows.copy()
            for key, first_row in state.get(f"{name}s", ()):
                rows[saved == first_row] = table.first_row(key)  # pyright: ignore[reportArgumentType]
            scorer._series["clock"][f"{name}_row"] = rows
        return scorer

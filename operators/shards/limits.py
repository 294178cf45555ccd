"""The `limit` alarms of one shard. Only the series that have a limit take any room."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.layout import Layout
from ...models.pooling.headroom import HEADROOM, OUTCOME, LimitedSamples, follow_headroom
from ...models.scoring.scorer import Scored
from ..config.rules import Policy

_HEADROOM = Layout(HEADROOM)
_SIDES = {"both": 0, "up": 1, "down": -1}


class LimitChange(NamedTuple):
    row: int
    firing: bool
    started_at: float
    timestamp: float
    limit: float
    upwards: bool
    value: float | None = None
    seconds_left: float | None = None


class Followed(NamedTuple):
    """The samples of a batch that have a limit: their places in it, and for each a limit and an OUTCOME."""

    places: NDArray[np.intp]
    limits: NDArray[np.float64]
    outcomes: NDArray[np.void]
    changes: list[LimitChange]


class LimitAlarms:
    def __init__(self, state: dict[str, Any] | None = None) -> None:
        self._series = _HEADROOM.load(state["series"]) if state else np.zeros(0, HEADROOM)
        self._rows: list[int] = state["rows"] if state else []  # the shard's row for each of ours; -1 if it is free
        self._bounds: list[tuple[float, int]] = state["bounds"] if state else []  # the limit, and its side if known
        self._places = {row: place for place, row in enumerate(self._rows) if row >= 0}
        self._free = [place for place, row in enumerate(self._rows) if row < 0]

    def state(self) -> dict[str, Any]:
        return {"series": _HEADROOM.save(self._series[: len(self._rows)]), "rows": self._rows, "bounds": self._bounds}

    @property
    def open_count(self) -> int:
        return int(np.count_nonzero(self._series["open"]))

    def configure(self, row: int, policy: Policy, time: float) -> list[LimitChange]:
        """Under another limit, a series starts afresh."""
        bound = None if policy.limit is None else (policy.limit, _SIDES[policy.options.direction])
        closed = self.drop(row, time) if row in self._places and self._bounds[self._places[row]] != bound else []
        if bound and row not in self._places:
            if not self._free:
                self._add_place()
            self._places[row] = place = self._free.pop()
            self._rows[place], self._bounds[place] = row, bound
        return closed

    def drop(self, row: int, time: float) -> list[LimitChange]:
        if (place := self._places.pop(row, None)) is None:
            return []
        series, (limit, _) = self._series[place].copy(), self._bounds[place]
        self._series[place], self._rows[place] = np.zeros((), HEADROOM), -1
        self._free.append(place)
        closed = LimitChange(row, False, float(series["started_at"]), time, limit, bool(series["side"] > 0))
        return [closed] if series["open"] else []

    def follow(
        self, samples: Sequence[NDArray], scored: Scored, policies: Sequence[Policy], numbers: NDArray
    ) -> Followed | None:
        """`samples` has the rows, times and mutes of a batch, and `numbers` the policy of each row."""
        if not self._places:
            return None
        limits = np.array([policy.limit for policy in policies], np.float64)[numbers[samples[0]]]
        if not len(at := np.flatnonzero(np.isfinite(limits) & scored.scored)):
            return None
        (rows, times, muted), values, limits = (column[at] for column in samples), scored.value[at], limits[at]
        places = np.fromiter(map(self._places.__getitem__, rows.tolist()), np.int64, len(at))
        sides = np.array([_SIDES[policy.options.direction] for policy in policies], np.int8)[numbers[rows]]
        out, changes = np.zeros(len(at), OUTCOME), []
        follow_headroom(
            self._series, LimitedSamples(places, times, values, limits, sides, scored.ready[at], muted), out
        )
        for i in np.flatnonzero(out["change"]).tolist():
            left, started_at, side, firing, _ = out[i].item()
            alarm = int(rows[i]), firing, started_at, float(times[i]), float(limits[i]), side > 0
            changes.append(LimitChange(*alarm, float(values[i]), left if firing else None))
        return Followed(at, limits, out, changes)

    def hand_over(self) -> None:
        """The alarms of a history close with no change reported."""
        self._series["open"] = False

    def describe(self, row: int) -> dict[str, Any]:
        if (place := self._places.get(row)) is None:
            return {"limit": None, "limit_alarm": False, "seconds_left": None, "limit_held_by": None}
        series, held_by = self._series[place], None
        heading = bool(series["side"] and np.isfinite(series["seconds_left"]))
        if heading and not series["open"]:
            turns_back = "it has turned back from as near to its limit before"
            held_by = turns_back if series["turns_back"] else "it is muted, or still learning whether it turns back"
        return {
            "limit": self._bounds[place][0],
            "limit_alarm": bool(series["open"]),
            "seconds_left": float(series["seconds_left"]) if heading else None,
            "limit_held_by": held_by,
        }

    def _add_place(self) -> None:
        if len(self._rows) == len(self._series):
            self._series = np.concatenate([self._series, np.zeros(len(self._series) + 1, HEADROOM)], dtype=HEADROOM)
        self._free.append(len(self._rows))
        self._rows.append(-1)
        self._bounds.append((0.0, 0))

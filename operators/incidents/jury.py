"""Keeps evidence until every shard has passed its minute, and then has each group judged."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.layout import Layout
from ...models.pooling.evidence import EVIDENCE, joined
from ...models.pooling.history import DAYS, MINUTES_A_DAY
from ...models.pooling.pool import GROUP, VERDICT, judge, last_minutes
from ..data.events import Evidence
from ..ordering.routing import SHARD_KEYS

NOT_BEGUN = -(2**40)
_EVIDENCE, _GROUP = Layout(EVIDENCE), Layout(GROUP)


class Judged(NamedTuple):
    """The verdicts of the minutes before `until`, in order. They point into the other arrays."""

    until: int
    verdicts: NDArray
    evidence: NDArray
    names: NDArray[np.object_]
    last_minutes: NDArray[np.int64]


class Jury:
    def __init__(self, state: dict[str, Any] | None = None) -> None:
        self._watermarks: list[float] = state["watermarks"] if state else [-np.inf] * len(SHARD_KEYS)
        self._minute: int = state["minute"] if state else NOT_BEGUN  # the first that is not judged
        self._groups = _GROUP.load(state["groups"]) if state else np.zeros(0, GROUP)  # sorted by id
        self._ids = self._groups["id"].copy()
        self._records = [_EVIDENCE.load(state["evidence"]) if state else np.zeros(0, EVIDENCE)]
        self._names = [np.array(state["names"] if state else [], object)]

    def state(self) -> dict[str, Any]:
        return {
            "watermarks": self._watermarks,
            "minute": self._minute,
            "groups": _GROUP.save(self._groups),
            "evidence": _EVIDENCE.save(joined(self._records)),
            "names": np.concatenate(self._names).tolist(),
        }

    def hear(self, evidence: Evidence) -> None:
        """What comes later than the allowed lateness counts in the first minute that is still open."""
        self._watermarks[evidence.shard] = max(self._watermarks[evidence.shard], evidence.watermark)
        if len(evidence.records):
            np.maximum(evidence.records["minute"], self._minute, out=evidence.records["minute"])
            self._records.append(evidence.records)
            self._names.append(evidence.names)

    def judge(self) -> Judged | None:
        """None if no further minute is complete."""
        if not min(self._watermarks) >= 60 * (self._minute + 1):
            return None
        since, until = self._minute, int(min(self._watermarks) // 60)
        records, names = joined(self._records), np.concatenate(self._names)
        lasts = last_minutes(records)
        due = np.flatnonzero(records["minute"] < until)
        due = due[np.lexsort([records[field][due] for field in ("kind", "time", "series", "minute", "group")])]
        evidence, verdicts = records.take(due), np.zeros(len(due), VERDICT)
        rows = self._rows_of(evidence["group"])
        verdicts = verdicts[: judge(evidence, lasts[due], rows, self._groups, since, verdicts)]
        kept = np.flatnonzero(np.maximum(lasts, records["minute"]) >= until)
        self._records, self._names, self._minute = [records.take(kept)], [names[kept]], until
        if until // MINUTES_A_DAY > since // MINUTES_A_DAY:
            self._forget(until // MINUTES_A_DAY)
        in_order = verdicts.take(np.argsort(verdicts["minute"], kind="stable"))
        return Judged(until, in_order, evidence, names[due], lasts[due])

    def forget_trouble(self) -> None:
        """Keep only what the groups have learned."""
        self._records, self._names = [np.zeros(0, EVIDENCE)], [np.empty(0, object)]
        self._groups["silent"], self._groups["missing"] = False, 0

    def _rows_of(self, ids: NDArray[np.uint64]) -> NDArray[np.intp]:
        rows = self._ids.searchsorted(ids)
        known = self._ids.take(rows, mode="clip") == ids if len(self._ids) else np.zeros(len(ids), np.bool_)
        if known.all():
            return rows
        new = np.unique(ids[~known])
        at = self._ids.searchsorted(new)
        self._ids = np.insert(self._ids, at, new)
        self._groups = np.insert(self._groups.view(f"V{GROUP.itemsize}"), at, np.void(GROUP.itemsize)).view(GROUP)
        self._groups["id"] = self._ids
        return self._ids.searchsorted(ids)

    def _forget(self, today: int) -> None:
        """Drop the groups whose whole history has expired."""
        kept = np.flatnonzero(self._groups["history"]["hour"] // 24 >= today - DAYS)
        if len(kept) < len(self._ids):
            self._groups, self._ids = self._groups.take(kept), self._ids[kept]

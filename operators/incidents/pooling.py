"""Keeps evidence until every shard has passed its minute, and then pools it by group."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.layout import Layout
from ...models.pooling.evidence import EVIDENCE
from ...models.pooling.history import DAYS, MINUTES_A_DAY
from ...models.pooling.pool import GROUP, GROUP_SCORE, last_minutes, pool
from ...models.records import joined
from ..data.events import Evidence
from ..ordering.batch import JUST_BEFORE
from ..ordering.routing import SHARD_KEYS, Sources
from .membership import Membership
from .upgrade import upgraded_groups

NOT_BEGUN = -(2**40)
ADOPTION = 2 * MINUTES_A_DAY  # after an upgrade from format 2, new groups take their former history for this long
_EVIDENCE, _GROUP = Layout(EVIDENCE), Layout(GROUP)


class Pooled(NamedTuple):
    """The groups' scores in the minutes before `until`, in order. They point into the other arrays."""

    until: int
    scores: NDArray
    evidence: NDArray
    names: NDArray[np.object_]
    last_minutes: NDArray[np.int64]
    sources: Sources
    renamed: dict[int, int]  # the new id of each group that an upgrade has given another


class Pooler:
    def __init__(self, membership: Membership, state: dict[str, Any] | None = None) -> None:
        self._membership = membership
        self._watermarks: list[float] = state["watermarks"] if state else [-np.inf] * len(SHARD_KEYS)
        self.minute: int = state["minute"] if state else NOT_BEGUN  # the first that is not pooled
        self._groups = upgraded_groups(state["groups"], _GROUP) if state else np.zeros(0, GROUP)  # sorted by id
        self._ids = self._groups["id"].copy()
        self._records = [_EVIDENCE.load(state["evidence"]) if state else np.zeros(0, EVIDENCE)]
        self._names = [np.array(state["names"] if state else [], object)]
        self._sources: Sources = state.get("sources", {}) if state else {}
        self._adopt_until: int = state.get("adopt_until", self.minute + ADOPTION) if state else NOT_BEGUN

    def state(self) -> dict[str, Any]:
        return {
            "watermarks": self._watermarks,
            "minute": self.minute,
            "groups": _GROUP.save(self._groups),
            "evidence": _EVIDENCE.save(joined(self._records, EVIDENCE)),
            "names": np.concatenate(self._names).tolist(),
            "sources": self._sources,
            "adopt_until": self._adopt_until,
        }

    def add(self, evidence: Evidence) -> None:
        """What comes later than the allowed lateness counts in the first minute that is still open."""
        self._watermarks[evidence.shard] = max(self._watermarks[evidence.shard], evidence.watermark)
        if len(evidence.records):
            np.maximum(evidence.records["minute"], self.minute, out=evidence.records["minute"])
            self._records.append(evidence.records)
            self._names.append(evidence.names)
            self._sources.update(evidence.sources)

    def pool(self, excuse: Callable[[NDArray], None] = lambda _: None) -> Pooled | None:
        """None if no further minute is complete. `excuse` may first take the weight off some records."""
        complete_before = round(min(self._watermarks) + JUST_BEFORE, 4)
        if not complete_before >= 60 * (self.minute + 1):
            return None
        since, until = self.minute, int(complete_before // 60)
        records, names, sources = joined(self._records, EVIDENCE), np.concatenate(self._names), self._sources
        excuse(records)
        lasts = last_minutes(records)
        due = np.flatnonzero(records["minute"] < until)
        due = due[np.lexsort([records[field][due] for field in ("kind", "time", "series", "minute", "group")])]
        evidence, scores = records.take(due), np.zeros(len(due), GROUP_SCORE)
        renamed = self._add_groups(evidence["group"], names[due])
        rows = self._ids.searchsorted(evidence["group"])
        scores = scores[: pool(evidence, lasts[due], rows, self._groups, since, scores)]
        kept = np.flatnonzero(lasts >= until)
        self._records, self._names, self.minute = [records.take(kept)], [names[kept]], until
        oldest = self._records[0]["time"].min(initial=np.inf)
        self._sources = {sample: key for sample, key in sources.items() if sample[1] >= oldest}
        if until // MINUTES_A_DAY > since // MINUTES_A_DAY:
            self._forget(until // MINUTES_A_DAY)
        in_order = scores.take(np.argsort(scores["minute"], kind="stable"))
        return Pooled(until, in_order, evidence, names[due], lasts[due], sources, renamed)

    def forget_trouble(self) -> None:
        """Keep only what the groups have learned."""
        self._records, self._names, self._sources = [np.zeros(0, EVIDENCE)], [np.empty(0, object)], {}

    def group(self, group: int) -> np.void | None:
        """What is known of a group. Another thread may ask."""
        ids, groups = self._ids, self._groups
        row = int(ids.searchsorted(np.uint64(group)))
        return groups[row].copy() if row < len(groups) and groups[row]["id"] == group else None

    def _add_groups(self, ids: NDArray[np.uint64], names: NDArray[np.object_]) -> dict[int, int]:
        known = self._ids.take(self._ids.searchsorted(ids), mode="clip") == ids if len(self._ids) else ids != ids
        if known.all():
            return {}
        new, firsts = np.unique(ids[~known], return_index=True)
        rows, renamed = np.zeros(len(new), GROUP), {}
        for place, name in enumerate(names[~known][firsts] if self.minute < self._adopt_until else ()):
            if (former := self.group(self._membership.former_id(name))) is not None:
                rows[place], renamed[int(former["id"])] = former, int(new[place])
        rows["id"], at, plain = new, self._ids.searchsorted(new), f"V{GROUP.itemsize}"
        self._groups = np.insert(self._groups.view(plain), at, rows.view(plain)).view(GROUP)
        self._ids = np.insert(self._ids, at, new)
        return renamed

    def _forget(self, today: int) -> None:
        """Drop the groups whose whole history has expired."""
        kept = np.flatnonzero(self._groups["history"]["hour"] // 24 >= today - DAYS)
        if len(kept) < len(self._ids):
            self._groups, self._ids = self._groups.take(kept), self._ids[kept]

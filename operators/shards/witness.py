"""Gathers what a shard has to tell the group operator."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ...models.layout import Layout, Saved
from ...models.model import Model
from ...models.pooling.evidence import EVIDENCE, MEMORY, RETURNED, SILENT, joined, weigh
from ...models.scoring.scorer import Scored
from ..config.rules import Policy
from ..data.events import Evidence, Finding
from ..ordering.routing import series_id
from .roster import Roster
from .silences import Change

_MEMORY = Layout(MEMORY)


class Witness:
    def __init__(self, roster: Roster, policies: Sequence[Policy], state: Saved | None) -> None:
        self._memories = _MEMORY.load(state) if state else np.zeros(0, MEMORY)
        self._roster, self._policies = roster, policies
        self._records: list[NDArray] = []
        self._names: list[NDArray] = []
        self._told = -np.inf

    def state(self) -> Saved:
        return _MEMORY.save(self._memories[: self._roster.used])

    def see(self, rows: NDArray, times: NDArray, scored: Scored, models: Sequence[Model], chosen: NDArray) -> None:
        """Weigh scored samples. `chosen` is the index in `models` of the live model of each, or -1."""
        policies, numbers = self._policies, self._roster.policy[rows]
        thresholds = np.array([*(model.threshold for model in models), np.inf])
        shifts = np.array([policy.options.threshold_shift for policy in policies])[numbers]
        if (lacking := len(self._roster.names) - len(self._memories)) > 0:
            self._memories = np.concatenate([self._memories, np.zeros(lacking, MEMORY)], dtype=MEMORY)
        samples = rows, self._roster.ids_by_row()[rows], times, scored.score[0] - thresholds[chosen] - shifts, shifts
        band = scored.value, scored.expected, scored.low, scored.high
        results = scored.scored, *band, scored.alarm[0], scored.step, scored.first, scored.ready, scored.eligible
        records, places = np.empty(len(rows), EVIDENCE), np.empty(len(rows), np.int64)
        count = weigh(self._memories, samples, results, records, places)
        if not count:
            return
        records, places = joined([records[:count]]), places[:count]
        for number, policy in enumerate(policies):
            if policy.page_alone:
                records["pages_alone"] |= numbers[places] == number
            if policy.silence == "zero":
                # A zero is filled in half a step after its time, when its own minute may have been judged.
                late = numbers[places] == number
                records["minute"][late] = (records["time"][late] + (policy.options.step or 0) / 2) // 60
        self._records.append(records)
        self._names.append(self._roster.names[rows[places]])

    def miss(self, change: Change) -> None:
        """Note that a series fell silent, or is missed no longer."""
        name, record = self._roster.names[change.row], np.zeros(1, EVIDENCE)
        record["series"], record["kind"] = series_id(name), SILENT if change.firing else RETURNED
        record["minute"], record["time"] = change.timestamp // 60, change.started_at
        record["pages_alone"] = self._policies[self._roster.policy[change.row]].page_alone
        self._records.append(record)
        self._names.append(np.array([name], object))

    def tell(self, shard: int, watermark: float, history_until: float) -> Iterator[Finding]:
        """All that was gathered. With nothing to tell, it speaks only when another minute is complete."""
        if self._records or watermark >= self._told + 60:
            records = joined(self._records)
            names = np.concatenate(self._names) if self._names else np.empty(0, object)
            self._records, self._names = [], []
            self._told = 60 * (watermark // 60) if np.isfinite(watermark) else watermark
            yield Finding(0, Evidence(shard, watermark, records, names, history_until))

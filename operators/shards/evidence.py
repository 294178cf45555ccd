"""Gathers what a shard has to tell the group operator."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.layout import Layout
from ...models.model import Model
from ...models.pooling.evidence import CALL, EVIDENCE, JOINED, MEMORY, RUNNING_OUT, SAMPLE, SETTLED, weigh
from ...models.pooling.pool import CERTAIN_STRENGTH
from ...models.records import joined
from ...models.scoring.scorer import Scored
from ..config.rules import Policy
from ..data.events import Evidence, Finding
from ..ordering.routing import Sources
from .limits import Followed
from .roster import Roster

_MEMORY = Layout(MEMORY)


class EvidenceCollector:
    def __init__(self, roster: Roster, policies: Sequence[Policy], state: dict[str, Any] | None) -> None:
        self._memories = _MEMORY.load(state) if state else np.zeros(0, MEMORY)
        self.sources: Sources = state.get("sources", {}) if state else {}  # of the samples that are not yet told
        self._roster, self._policies = roster, policies
        self._records: list[NDArray] = []
        self._names: list[NDArray] = []
        self._told = -np.inf

    def state(self) -> dict[str, Any]:
        return _MEMORY.save(self._memories[: self._roster.used]) | {"sources": self.sources}

    def add_scored(self, samples: Sequence[NDArray], scored: Scored, models: Sequence[Model], chosen: NDArray) -> None:
        """`samples` has rows, times, and whether a silence would alarm. `chosen` indexes `models`, or is -1."""
        rows, times, missed = samples
        thresholds = np.array([*(model.threshold for model in models), np.inf])
        shifts = np.array([policy.options.threshold_shift for policy in self._policies])[self._roster.policy[rows]]
        if (lacking := len(self._roster.names) - len(self._memories)) > 0:
            self._memories = np.concatenate([self._memories, np.zeros(lacking, MEMORY)], dtype=MEMORY)
        excess = scored.score[0] - thresholds[chosen] - shifts
        inputs = rows, self._roster.ids_by_row()[rows], times, excess, shifts, missed, unnoticed_for(times, scored)
        band = scored.value, scored.expected, scored.low, scored.high
        results = scored.scored, *band, scored.alarm[0], scored.step, scored.first, scored.ready, scored.eligible
        records, places = np.empty(len(rows), EVIDENCE), np.empty(len(rows), np.int64)
        if count := weigh(self._memories, inputs, results, records, places):
            self._add(joined([records[:count]], EVIDENCE), rows[places[:count]])
        for change in scored.changes:
            if change.lane == 0 and change.reason == "new_normal":
                self.add_notice(SETTLED, rows[change.index], times[change.index], times[change.index])

    def add_running_out(self, rows: NDArray, times: NDArray, scored: Scored, followed: Followed) -> None:
        if (alarming := followed.outcomes["open"]).any():
            at, outcomes = followed.places[alarming], followed.outcomes[alarming]
            records = np.zeros(len(at), EVIDENCE)
            records["series"], records["kind"] = self._roster.ids_by_row()[rows[at]], RUNNING_OUT
            records["time"], records["minute"], records["step"] = times[at], times[at] // 60, scored.step[at]
            records["value"], records["expected"] = scored.value[at], followed.limits[alarming]
            records["lasted"], records["seconds_left"] = times[at] - outcomes["started_at"], outcomes["seconds_left"]
            records["alarm"], records["persistence"], records["excess"] = True, CERTAIN_STRENGTH, outcomes["side"]
            easing = np.isinf(records["seconds_left"])  # these only keep the incident open
            records["kind"][easing], records["persistence"][easing] = SAMPLE, 0
            self._add(records, rows[at])

    def add_notice(self, kind: int, row: int, time: float, last_sample: float, step: float = 0) -> None:
        record = np.zeros(1, EVIDENCE)
        record["series"], record["kind"], record["step"] = self._roster.ids_by_row()[row], kind, step
        record["minute"], record["time"] = time // 60, last_sample
        self._add(record, np.array([row]))

    def flush(self, shard: int, watermark: float, history_until: float) -> Iterator[Finding]:
        """All that was gathered. With nothing to tell, it speaks only when another minute is complete."""
        if self._records or watermark >= self._told + 60:
            records = joined(self._records, EVIDENCE)
            names = np.concatenate(self._names) if self._names else np.empty(0, object)
            self._records, self._names = [], []
            self._told = 60 * (watermark // 60) if np.isfinite(watermark) else watermark
            yield Finding(0, Evidence(shard, watermark, records, names, history_until, self._take_sources(records)))
            self.sources = {sample: key for sample, key in self.sources.items() if sample[1] > watermark}

    def _take_sources(self, records: NDArray) -> Sources:
        if not self.sources:
            return {}
        samples = zip(records["series"].tolist(), records["time"].tolist(), strict=True)
        return {sample: self.sources[sample] for sample in samples if sample in self.sources}

    def _add(self, records: NDArray, rows: NDArray) -> None:
        numbers = self._roster.policy[rows]
        for number, policy in enumerate(self._policies):
            if policy.page_alone:
                records["pages_alone"] |= numbers == number
            if policy.silence != "alarm":  # so it can stand in for no series that stopped
                records["kind"][(numbers == number) & (records["kind"] == JOINED)] = SAMPLE
            if policy.edge:
                records["kind"][numbers == number] = CALL
            if policy.silence == "zero":
                # A zero is filled in half a step after its time, when its own minute may have been pooled.
                late = (numbers == number) & (records["step"] > 0)
                records["minute"][late] = (records["time"][late] + (policy.options.step or 0) / 2) // 60
        self._records.append(records)
        self._names.append(self._roster.names[rows])


def unnoticed_for(times: NDArray[np.float64], scored: Scored) -> NDArray[np.float64]:
    """For each sample that opens an alarm, how long before it the change began."""
    seconds = np.zeros(len(times))
    for change in scored.changes:
        if change.lane == 0 and change.firing and change.comparison:
            seconds[change.index] = max(times[change.index] - change.comparison.since, 0)
    return seconds

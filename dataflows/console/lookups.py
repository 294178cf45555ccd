"""What one process can say about its own series. The console asks them all."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...operators.config.grouping import GroupOptions
from ...operators.incidents.coverage import GroupCoverage, GroupTable
from ...operators.shards.explain import census, describe, explain, place_of, search
from ...operators.shards.shard import Engine, Shard
from .charts import MEAN, Trace
from .memo import Memo

FEW_SERIES = 200


class Lookups:
    def __init__(self, engine: Engine, options: GroupOptions) -> None:
        self._engine, self._coverage, self._memo = engine, GroupCoverage(engine, options), Memo()
        self._prepared: dict[Shard, int] = {}  # how many series each had then

    def __call__(self, question: str, *arguments: Any) -> Any:
        return getattr(self, question)(*arguments)

    def prepare(self) -> None:
        """Work out the groups of one shard's new series, or the first look at the coverage would wait for them all."""
        growth = {shard: len(shard.roster) - self._prepared.get(shard, 0) for shard in self._engine.shards}
        if growth and growth[shard := max(growth, key=growth.__getitem__)] > FEW_SERIES:
            self._prepared[shard] = len(shard.roster)
            self._coverage.table_of(shard)

    def overview(self) -> tuple[dict[str, int], list[str]]:
        """The counts of `census`, and what the user should know."""
        return self._memo.get("census", lambda: census(self._engine)), list(self._engine.stats.advice.values())

    def unwatched(self) -> list[str]:
        return self._memo.get("unwatched", self._engine.stats.unwatched.sentences)

    def groups(self) -> GroupTable:
        return self._memo.get("groups", self._coverage.table)

    def explain(self, pattern: str, limit: int) -> list[dict[str, Any]]:
        return self._memo.get(("explain", pattern, limit), lambda: explain(self._engine, pattern, limit))

    def search(self, words: tuple[str, ...], after: str, limit: int) -> tuple[int, list[dict[str, Any]]]:
        def find() -> tuple[int, list[dict[str, Any]]]:
            count, places = search(self._engine, words, after, limit)
            return count, [describe(place, self._engine.options) for place in places]

        return self._memo.get(("search", words, after, limit), find)

    def traces(self, keys: Sequence[str]) -> dict[str, Trace]:
        found = {}
        for shard, row, key in filter(None, (place_of(self._engine, key) for key in keys)):
            times, values = shard.scorer.past(row) if hasattr(shard.scorer, "past") else ((), ())  # TEMPORARY
            means = np.empty(len(times), MEAN)
            means["time"], means["value"] = times, values
            found[key] = Trace(means=means)
            if self._engine.recent:
                points = self._engine.recent.of(shard.number or 0, shard.roster.id_of(row))
                found[key] = Trace(points, means)
        return found

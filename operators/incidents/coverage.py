"""Which groups are watched, and how well. Other threads ask for this while the shards run."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..config.grouping import GroupOptions
from ..shards.shard import Engine, Shard
from .answers import Control
from .membership import Membership

_KINDS = (np.uint64, np.int64, np.int64, np.int64, np.float64, object, np.bool_)


class GroupTable(NamedTuple):
    """A row for each group, in the order of their ids."""

    ids: NDArray[np.uint64]
    series: NDArray[np.int64]  # how many it has
    warm: NDArray[np.int64]
    expected: NDArray[np.int64]  # those whose silence would alarm, or does
    last: NDArray[np.float64]  # the time of the newest sample; 0 if there is none
    keys: NDArray[np.object_]  # of one of its series
    alone: NDArray[np.bool_]  # a rule gives that series pages of its own

    def plain(self) -> dict[str, list[Any]]:
        return {name: column.tolist() for name, column in self._asdict().items()}

    @classmethod
    def of(cls, plain: dict[str, list[Any]]) -> "GroupTable":
        return cls(*(np.array(plain.get(name, ()), kind) for name, kind in zip(cls._fields, _KINDS, strict=True)))


class GroupCoverage:
    """Keep it: it remembers the group of each series."""

    def __init__(self, engine: Engine, options: GroupOptions) -> None:
        self._engine, self._membership = engine, Membership(options.group_by)
        self._known: dict[Shard, tuple[NDArray, NDArray]] = {}  # by row, the series' ids and their groups'

    def table(self) -> GroupTable:
        """Of the series of this process."""
        return merged([self.table_of(shard) for shard in self._engine.shards])

    def table_of(self, shard: Shard) -> GroupTable:
        ids, keys, numbers = shard.roster.ids_by_row().copy(), shard.roster.names.copy(), shard.roster.policy
        warm, last, expected = shard.scorer.counts()[0], shard.sequencer.column("last"), shard.sequencer.missed()
        size = min(map(len, (ids, keys, numbers, warm, last, expected)))  # the shard may be growing
        edge, alone = np.array([(each.edge, each.page_alone) for each in shard.policies], np.bool_).reshape(-1, 2).T
        rows = np.flatnonzero(keys[:size].astype(np.bool_) & (ids[:size] != 0))
        rows = rows[~edge.take(numbers[rows], mode="clip")] if len(rows) else rows
        alone = alone.take(numbers[rows], mode="clip") if len(rows) else alone[:0]
        known, groups = (np.resize(each, size) for each in self._known.get(shard, (np.zeros(1, np.uint64),) * 2))
        stale = known[rows] != ids[rows]
        groups[rows[stale]] = self._membership.ids(keys[rows[stale]], ids[rows[stale]], alone[stale])
        known[rows] = ids[rows]
        self._known[shard] = known, groups
        expected = expected[rows] | np.isin(rows, list(shard.silences.open))
        counts = np.ones(len(rows), np.int64), warm[rows].astype(np.int64), expected.astype(np.int64)
        return GroupTable(groups[rows], *counts, np.maximum(last[rows], 0), keys[rows], alone)


def merged(tables: Sequence[GroupTable]) -> GroupTable:
    whole = GroupTable(*map(np.concatenate, zip(GroupTable.of({}), *tables, strict=True)))
    ids, firsts, rows = np.unique(whole.ids, return_index=True, return_inverse=True)
    series, warm, expected = (np.bincount(rows, counts, len(ids)).astype(np.int64) for counts in whole[1:4])
    last = np.zeros(len(ids))
    np.maximum.at(last, rows, whole.last)
    return GroupTable(ids, series, warm, expected, last, whole.keys[firsts], whole.alone[firsts])


def describe(table: GroupTable, rows: Iterable[int], options: GroupOptions, control: Control) -> list[dict[str, Any]]:
    membership, described = Membership(options.group_by), []
    for row in rows:
        key, alone = table.keys[row], bool(table.alone[row])
        days, stays = control.facts.standing_of(int(table.ids[row])) if control.facts else (0, False)
        why_not = None if stays or alone else "it has not yet stayed for a day, so it may be one that comes and goes"
        if not table.expected[row]:
            why_not = "none of its series would be missed: they are new or irregular, or a rule ignores their silence"
        described.append(
            {
                "labels": membership.labels_of(key, alone),
                "series": int(table.series[row]),
                "warm_series": int(table.warm[row]),
                "warm": bool(2 * table.warm[row] >= table.series[row]),
                "last_sample": float(table.last[row]) or None,
                "history_days": days,
                "death_would_page": why_not is None,
                "why_not": why_not,
                "mutes": [each.id for each in control.answers if each.kind == "mute" and each.selects(key)],
            }
        )
    return described

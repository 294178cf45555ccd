"""Follows a derived series to a new key, so that it keeps what it has learned.

Its id leaves out the placing labels, and has those of `split_by` only in its low bits. So both keys are in one shard.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from ..data.places import CLUSTER_LABELS, PLACING_LABELS
from ..data.samples import REDEFINED, RENAMED
from ..data.series_key import split_key
from ..deriving.naming import SPLIT_BITS
from ..ordering.routing import ShardBatch
from .roster import UNKNOWN, Roster

_MAY_GO = PLACING_LABELS.difference(CLUSTER_LABELS)


class Renaming(NamedTuple):
    row: int
    key: str | None  # None if it has split into several series, which all start anew
    id: int = 0
    is_redefined: bool = False  # what it has learned no longer holds

    def apply(self, roster: Roster) -> None:
        policy, kind = int(roster.policy[self.row]), int(roster.kind[self.row])
        roster.free([self.row])
        row = roster.take_row(self.key or "", policy, kind)  # the one that was freed last
        roster.register(np.array([self.id], np.uint64), np.array([row], np.int32))


def renamings(roster: Roster, batch: ShardBatch) -> list[Renaming]:
    """Those that a batch announces, and that the roster does not show yet."""
    samples = batch.samples
    if not len(announcing := (samples["kind"] >= RENAMED).nonzero()[0]):
        return []
    roster.look_up(samples)
    redefined = set(samples["id"][samples["kind"] == REDEFINED].tolist())
    samples["kind"][announcing] = RENAMED
    columns = samples["row"][announcing].tolist(), batch.names[announcing], samples["id"][announcing].tolist()
    latest = {each: Renaming(row, key, each, each in redefined) for row, key, each in zip(*columns, strict=True)}
    found, by_stem = [], defaultdict[int, list[Renaming]](list)
    for each in latest.values():
        if each.row == UNKNOWN:
            by_stem[each.id >> SPLIT_BITS].append(each)
        elif each.row >= 0 and (each.is_redefined or each.key != roster.names[each.row]):
            found.append(each)
    stems = roster.ids_by_row() >> np.uint64(SPLIT_BITS)
    related = np.flatnonzero(np.isin(stems, np.array(list(by_stem), np.uint64)))
    for row in np.setdiff1d(related, samples["row"]).tolist() if len(related) else ():
        heirs = [each for each in by_stem[int(stems[row])] if _has_gained_labels(roster.names[row], each.key)]
        if heirs:
            found.append(heirs[0]._replace(row=row) if len(heirs) == 1 else Renaming(row, None))
            by_stem[int(stems[row])].remove(heirs[0])
    return found


def _has_gained_labels(old: str | None, new: str | None) -> bool:
    (old_name, old_labels), (name, labels) = split_key(old or ""), split_key(new or "")
    return name == old_name and all(labels.get(each) == old_labels[each] for each in old_labels.keys() - _MAY_GO)

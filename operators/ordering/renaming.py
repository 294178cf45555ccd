"""Takes the labels that rules drop, and those of an HA pair's replicas, out of series keys."""

import threading
import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...models.compiler.jit import record
from ..config.options import DetectOptions
from ..config.replicas import ReplicaLabels
from ..config.rules import Rule
from ..data.growing_array import GrowingArray
from ..data.index import ABSENT, Index
from ..data.samples import HashedKeys, Samples, series_ids
from ..data.series_key import series_key, split_key
from ..data.stats import Stats
from .batch import Batch

RENEWAL_SECONDS = 600.0  # of the clock; a key that has not come for that long is forgotten
_KNOWN = record(old_id="u8", id="u8", copy="u2", recent="?")


class Renamer:
    """It remembers what becomes of each key. Worker threads share it."""

    def __init__(self, rules: Sequence[Rule], options: DetectOptions, stats: Stats | None = None) -> None:
        self._rules = [rule for rule in rules if rule.drop_labels]
        self._replicas, self._stats, self._most = ReplicaLabels(options), stats, options.max_series + options.max_inputs
        self._index, self._known, self._keys = Index(), GrowingArray(_KNOWN), GrowingArray(np.dtype(object))
        self._renewed_at, self._lock = time.monotonic(), threading.Lock()

    def key(self, key: str) -> str:
        return self._rename(key)[0]

    def apply(self, batches: Sequence[Batch]) -> Sequence[Batch]:
        return [
            batch._replace(samples=self._apply(batch.samples))
            if batch.samples and (self._rules or self._replicas.may_be_in(batch.samples.series))
            else batch
            for batch in batches
        ]

    def _apply(self, samples: Samples) -> Samples:
        ids = series_ids(samples.series)
        with self._lock:
            self._renew()
            rows = self._index.find(ids)
            if len(unknown := np.flatnonzero(rows == ABSENT)):
                new, firsts = np.unique(ids[unknown], return_index=True)
                self._learn(new, [*map(samples.series.__getitem__, unknown[firsts].tolist())])
                rows = self._index.find(ids)
            self._known.rows["recent"][rows] = True
            known, keys = self._known.rows.take(rows), self._keys.rows[rows]
        if len(same := np.flatnonzero(known["id"] == ids)):  # a derived series may have another key under its id
            keys[same] = np.array(samples.series, object)[same]
        return replace(samples, series=HashedKeys(keys.tolist(), known["id"].copy()), copies=known["copy"].copy())

    def _learn(self, ids: np.ndarray, keys: list[str]) -> None:
        renamed, copies = zip(*map(self._rename, keys), strict=True)
        changed = np.array([new != old for new, old in zip(renamed, keys, strict=True)])
        known = np.zeros(len(ids), _KNOWN)
        known["old_id"], known["id"], known["copy"] = ids, np.where(changed, series_ids(renamed), ids), copies
        self._index.add(ids, self._known.append(known))
        self._keys.append([key if kept else None for key, kept in zip(renamed, changed, strict=True)])

    def _renew(self) -> None:
        if (too_many := len(self._known) > self._most) or time.monotonic() - self._renewed_at > RENEWAL_SECONDS:
            kept = self._known.rows["recent"] & (not too_many)
            self._keys.replace(self._keys.rows[kept])
            self._known.replace(self._known.rows.compress(kept))
            self._known.rows["recent"], self._renewed_at = False, time.monotonic()
            self._index = Index(self._known.rows["old_id"])

    def _rename(self, key: str) -> tuple[str, int]:
        """The new key, and the number of the copy."""
        renamed, copy = self._replicas.strip(key)
        if copy and self._stats:
            self._replicas.advise(key, self._stats)
        if self._rules:
            name, labels = split_key(renamed)
            dropped = {label for rule in self._rules if rule.fits(renamed, labels) for label in rule.drop_labels}
            kept = {label: value for label, value in labels.items() if label not in dropped}
            renamed = series_key(name, kept) if len(kept) < len(labels) else renamed
        return renamed, copy

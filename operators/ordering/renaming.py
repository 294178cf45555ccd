"""Takes the labels that rules drop, and those of an HA pair's replicas, out of series keys."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from xxhash import xxh3_64_intdigest

from ..config.options import DetectOptions
from ..config.replicas import ReplicaLabels
from ..config.rules import Rule
from ..data.samples import HashedKeys, Samples
from ..data.series_key import series_key, split_key
from ..data.stats import Stats
from ..formats.keys import Cache
from .batch import Batch


class Renamer:
    def __init__(self, rules: Sequence[Rule], options: DetectOptions | None = None, stats: Stats | None = None) -> None:
        self._rules = [rule for rule in rules if rule.drop_labels]
        self._replicas, self._stats = ReplicaLabels(options or DetectOptions(replica_labels=())), stats
        self._renamed = Cache(self._rename)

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
        keys, ids, copies, changed = zip(*map(self._renamed.__getitem__, samples.series), strict=True)
        ids = np.array(ids, np.uint64)
        if isinstance(samples.series, HashedKeys):
            ids = np.where(changed, ids, samples.series.ids)
        return replace(samples, series=HashedKeys(keys, ids), copies=np.array(copies, np.uint16))

    def _rename(self, key: str) -> tuple[str, int, int, bool]:
        """The new key, its id, the number of the copy, and whether the key has changed."""
        renamed, copy = self._replicas.strip(key)
        if copy and self._stats:
            self._replicas.advise(key, self._stats)
        if self._rules:
            name, labels = split_key(renamed)
            dropped = {label for rule in self._rules if rule.fits(renamed, labels) for label in rule.drop_labels}
            kept = {label: value for label, value in labels.items() if label not in dropped}
            renamed = series_key(name, kept) if len(kept) < len(labels) else renamed
        return renamed, xxh3_64_intdigest(renamed.encode()), copy, renamed != key

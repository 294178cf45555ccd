"""Takes the labels that rules drop out of series keys."""

from collections.abc import Sequence
from dataclasses import replace

from ..config.rules import Rule
from ..data.series_key import series_key, split_key
from ..formats.keys import Cache
from .batch import Batch


class Renamer:
    def __init__(self, rules: Sequence[Rule]) -> None:
        self._rules = [rule for rule in rules if rule.drop_labels]
        self._keys = Cache(self.key)

    def key(self, key: str) -> str:
        name, labels = split_key(key)
        dropped = {label for rule in self._rules if rule.fits(key, labels) for label in rule.drop_labels}
        kept = {label: value for label, value in labels.items() if label not in dropped}
        return series_key(name, kept) if len(kept) < len(labels) else key

    def apply(self, batches: Sequence[Batch]) -> Sequence[Batch]:
        if not self._rules:
            return batches
        return [
            batch._replace(samples=replace(batch.samples, series=[*map(self._keys.__getitem__, batch.samples.series)]))
            if batch.samples
            else batch
            for batch in batches
        ]

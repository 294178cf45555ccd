"""Which group a series belongs to, and the traits by which groups are related."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from ...models.pooling.evidence import joined
from ..data.events import Evidence
from ..data.series_key import series_key, split_key
from ..ordering.routing import series_id

DEFAULT_LABELS = (
    *("service", "service.name", "service_name"),
    *("host", "host.name", "host_name"),
    *("instance", "service.instance.id", "service_instance_id"),
    "job",
)
NAME = "__name__"  # stands for the name among the labels of a series that is a group of its own
REMEMBERED = 2**17  # series whose group need not be worked out again

Trait = tuple[str, str]  # a label and its value


class Membership:
    def __init__(self, group_by: Sequence[str] | None) -> None:
        self._group_by = group_by
        self._id_of = lru_cache(REMEMBERED)(self._work_out_id)

    def assign(self, evidence: Evidence) -> Evidence:
        """A copy with the groups filled in. A series that is a group of its own gives it its id."""
        records = joined([evidence.records])
        groups = np.fromiter(map(self._id_of, evidence.names.tolist()), np.uint64, len(records))
        records["group"] = np.where(records["pages_alone"], records["series"], groups)
        return evidence._replace(records=records)

    def describe(self, key: str, alone: bool) -> tuple[dict[str, str], frozenset[Trait]]:
        """The labels that name the group of a series, and the series' traits."""
        name, labels = split_key(key)
        if alone:
            labels = {NAME: name} | labels
        return labels if alone else self._chosen(labels), frozenset(labels.items())

    def _chosen(self, labels: dict[str, str]) -> dict[str, str]:
        if self._group_by is None:
            return next(({name: labels[name]} for name in DEFAULT_LABELS if name in labels), {})
        return {name: labels[name] for name in self._group_by if name in labels}

    def _work_out_id(self, key: str) -> int:
        chosen = self._chosen(split_key(key)[1])
        return series_id(series_key("\n", chosen) if chosen else key)

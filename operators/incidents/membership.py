"""Which group a series belongs to, and the labels by which groups are related."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...models.pooling.evidence import CALL, EVIDENCE
from ...models.records import joined
from ..data.events import Evidence
from ..data.places import CLUSTER_LABELS
from ..data.series_key import series_key, split_key
from ..ordering.routing import series_id

DEFAULT_LABELS = (
    *("service", "service.name", "service_name"),
    *("host", "host.name", "host_name"),
    *("instance", "service.instance.id", "service_instance_id"),
    "job",
)
NAMESPACE_LABELS = ("namespace", "service.namespace", "service_namespace", "k8s.namespace.name", "k8s_namespace_name")
NAME = "__name__"  # stands for the name among the labels of a series that is a group of its own
REMEMBERED = 2**17  # series whose group need not be worked out again

Trait = tuple[str, str]  # a label and its value


class Identity(NamedTuple):
    """The service or host that a group stands for, whichever labels spell it. A part that is not known is empty."""

    name: str
    cluster: str
    namespace: str

    @classmethod
    def of(cls, labels: Mapping[str, str]) -> "Identity":
        """From the labels that name a group."""
        cluster, namespace = (_first(labels, among) for among in (CLUSTER_LABELS, NAMESPACE_LABELS))
        others = (
            [] if NAME in labels else [label for label in labels if label not in (*CLUSTER_LABELS, *NAMESPACE_LABELS)]
        )
        return cls(_first(labels, (*DEFAULT_LABELS, *others)), cluster, namespace)

    def shares_cluster(self, other: "Identity") -> bool:
        return _agree(self.cluster, other.cluster)

    def is_same(self, other: "Identity") -> bool:
        same_name = bool(self.name) and self.name == other.name
        return same_name and self.shares_cluster(other) and _agree(self.namespace, other.namespace)


class Membership:
    def __init__(self, group_by: Sequence[str] | None) -> None:
        self.group_by = group_by
        self._id_of = lru_cache(REMEMBERED)(self._work_out_id)

    def assign(self, evidence: Evidence) -> Evidence:
        """A copy with the groups filled in."""
        records = joined([evidence.records], EVIDENCE)
        alone = records["pages_alone"] | (records["kind"] == CALL)
        records["group"] = self.ids(evidence.names, records["series"], alone)
        return evidence._replace(records=records)

    def ids(self, keys: NDArray[np.object_], series: NDArray[np.uint64], alone: NDArray[np.bool_]) -> NDArray:
        """The group of each series. One that is a group of its own gives it its id."""
        groups = np.fromiter(map(self._id_of, keys.tolist()), np.uint64, len(keys))
        return np.where(alone | (groups == 0), series, groups)

    def labels_of(self, key: str, alone: bool) -> dict[str, str]:
        """Those that name the group of a series."""
        name, labels = split_key(key)
        return (not alone and self._chosen(labels)) or {NAME: name} | labels

    def former_id(self, key: str) -> int:
        """The id of its group in state format 2, where neither cluster nor namespace told groups apart."""
        chosen = self._chosen(split_key(key)[1])
        return _id(dict([*chosen.items()][:1]) if self.group_by is None else chosen)

    def _chosen(self, labels: dict[str, str]) -> dict[str, str]:
        if self.group_by is not None:
            return {name: labels[name] for name in self.group_by if name in labels}
        naming = next((name for name in DEFAULT_LABELS if name in labels), None)
        return (
            {name: labels[name] for name in (naming, *CLUSTER_LABELS, *NAMESPACE_LABELS) if name in labels}
            if naming
            else {}
        )

    def _work_out_id(self, key: str) -> int:
        return _id(self._chosen(split_key(key)[1]))


def _id(labels: Mapping[str, str]) -> int:
    return series_id(series_key("\n", labels)) if labels else 0


def _first(labels: Mapping[str, str], among: Sequence[str]) -> str:
    return next((labels[label] for label in among if label in labels), "")


def _agree(one: str, other: str) -> bool:
    return one == other or not one or not other

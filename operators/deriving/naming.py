"""The keys of derived series and of their sources."""

from collections.abc import Mapping
from functools import lru_cache

from xxhash import xxh3_64_intdigest

from ..config.derive import Derive
from ..config.labels import spellings
from ..config.options import DetectOptions
from ..config.replicas import ReplicaLabels
from ..data.places import PLACING_LABELS, ZONE_LABELS, differs
from ..data.samples import COUNTER, DELTA
from ..data.series_key import series_key, split_key

SPLIT_BITS = 32  # the ids of series that differ only in `split_by` differ only in so many of the lowest bits
REMEMBERED = 4096  # keys, by each shard
_PROCESS_LABELS = frozenset(
    spellings("pod|exported_pod|k8s.pod.name|instance|exported_instance|service.instance.id|host|host.name|node")
)
_WIDE_PLACES = PLACING_LABELS.difference(ZONE_LABELS)  # an exporter reports on all zones, and is in one


class Naming:
    """A `number` is the place of a `Derive`."""

    def __init__(self, options: DetectOptions) -> None:
        self._derives, self._replicas = options.all_derives(), ReplicaLabels(options)
        self._own = [each.own_labels for each in self._derives]
        self._placing = [_placing_labels(each, self._derives) for each in self._derives]
        self._shared = [
            _all_spellings((*each.by, *each.split_by, *each.where, "le", "gt")) | PLACING_LABELS
            for each in self._derives
        ]
        self.agreed = lru_cache(REMEMBERED)(self._agreed)
        self.source_key = lru_cache(REMEMBERED)(self._source_key)

    def places(self, number: int, labels: Mapping[str, str]) -> dict[str, str]:
        """The placing labels that an input gives its target, if all others agree."""
        return {label: labels[label] for label in labels.keys() & self._placing[number]}

    def target(self, number: int, key: str) -> tuple[str, int]:
        """The key and the id of the series that an input feeds. The id stays when placing labels come or go."""
        derive, labels = self._derives[number], split_key(self._replicas.strip(key)[0])[1]
        by, split_by = derive.output_labels(labels)
        series = xxh3_64_intdigest(series_key(derive.name, by).encode())
        series ^= xxh3_64_intdigest(series_key("", split_by).encode()) >> 64 - SPLIT_BITS if split_by else 0
        return series_key(derive.name, self.places(number, labels) | split_by | by), series

    def source(self, number: int, labels: Mapping[str, str], kind: int) -> dict[str, str]:
        """The labels that set an input's source apart. All counters of a process, such as for each code, are one."""
        derive = self._derives[number]
        labels = labels if derive.identity is None else identity_of(derive, labels)
        own = {label: value for label, value in labels.items() if label not in self._shared[number]}
        if derive.take == "quantile" or (kind in (COUNTER, DELTA) and derive.take not in ("min", "max")):
            return {label: value for label, value in own.items() if label in _PROCESS_LABELS} or own
        return own

    def _agreed(self, number: int, key: str, mixed: int) -> str:
        name, labels = split_key(key)
        own = self._own[number]
        return series_key(name, {each: labels[each] for each in labels if each in own or not differs(each, mixed)})

    def _source_key(self, number: int, key: str | None, kind: int) -> str | None:
        name, labels = split_key(self._replicas.strip(key or "")[0])
        return series_key(name, own) if (own := self.source(number, labels, kind)) else None


def identity_of(derive: Derive, labels: Mapping[str, str]) -> dict[str, str]:
    """The labels by which an input differs from other inputs, and not just from other copies of itself."""
    kept = labels.keys() & (_WIDE_PLACES | {"env", "environment"})
    for names in (*derive.by, *derive.split_by, *derive.where, "le", "gt", *(derive.identity or ())):
        kept.update([name for name in spellings(names) if name in labels][:1])
    return {label: value for label, value in labels.items() if label in kept}


def _all_spellings(wanted: tuple[str, ...]) -> frozenset[str]:
    return frozenset(name for names in wanted for name in spellings(names))


def _placing_labels(derive: Derive, derives: tuple[Derive, ...]) -> frozenset[str]:
    """Not those by which it, or another derive of its name, tells series apart."""
    taken = _all_spellings(tuple(names for each in derives if each.name == derive.name for names in each.by))
    known = PLACING_LABELS if derive.identity is None else _WIDE_PLACES
    return known - taken - _all_spellings(derive.split_by) - derive.own_labels

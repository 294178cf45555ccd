"""The labels by which the copies from an HA pair of Prometheus differ."""

from collections.abc import Iterable, Mapping

from xxhash import xxh3_64_intdigest

from ..data.series_key import series_key, split_key
from ..data.stats import Stats
from .options import DetectOptions

AMBIGUOUS = "replica"  # Thanos' name for it, but also a name for the replicas of a database


class ReplicaLabels:
    """A label that the user's own settings name is taken to mean something, and stays."""

    def __init__(self, options: DetectOptions) -> None:
        named = {label for rule in options.rules for label in rule.labels}
        named.update(label for each in options.derive for label in (*each.by, *each.labels, *each.where))
        self._sure = "replica_labels" in options.model_fields_set
        self._names = [name for name in options.replica_labels if self._sure or name not in named]
        self._marks = {AMBIGUOUS if AMBIGUOUS in name else name for name in self._names}

    def may_be_in(self, keys: Iterable[str]) -> bool:
        """A quick test, which is never wrong when it says no."""
        return bool(self._marks) and any(map("".join(keys).__contains__, self._marks))

    def among(self, labels: Mapping[str, str]) -> list[str]:
        found = [name for name in self._names if name in labels]
        if AMBIGUOUS in found and not self._sure and (len(found) > 1 or "job" not in labels):
            found.remove(AMBIGUOUS)
        return found

    def strip(self, key: str) -> tuple[str, int]:
        """The key without them, and the number of the copy."""
        if not self.may_be_in([key]):
            return key, 0
        name, labels = split_key(key)
        copy = copy_number([labels.pop(label) for label in self.among(labels)])
        return series_key(name, labels) if copy else key, copy

    def advise(self, key: str, stats: Stats) -> None:
        """Say once that a label was taken for a replica's where that may be wrong."""
        if not self._sure and AMBIGUOUS not in stats.advice and AMBIGUOUS in self.among(split_key(key)[1]):
            stats.advise(
                AMBIGUOUS,
                f"series that differ only in the label {AMBIGUOUS}, such as {key[:200]!r}, are taken for copies "
                "from an HA pair of Prometheus, and one counts at a time. If they are not, set replica_labels = []",
            )


def copy_number(values: list[str]) -> int:
    """For `is_elected`, from the values of the labels that tell copies apart. With none it is 0."""
    return 1 + xxh3_64_intdigest("\0".join(values).encode()) % 0xFFFF if values else 0

"""What the presets leave unwatched."""

import re
import threading
from collections import Counter
from collections.abc import Iterable, Mapping

MOST_KEPT = 10_000  # of names, and of services
MOST_NAMED = 40  # in a sentence
LATENCY, ERRORS = "latency", "errors"
_HISTOGRAM_PART = re.compile(r"_(bucket|count|sum|mean|count_rate)$")
_PREFIX = re.compile(r"[^._]*(?:[._][^._]+)?[._]?")

Service = tuple[str, str]  # a namespace, which may be empty, and a name


class Unwatched:
    """Metric families by what became of them, and services by what is derived for them. Any thread may use it."""

    def __init__(self) -> None:
        self._families: dict[str, set[str]] = {"read": set(), "discarded": set(), "unknown": set(), "unread": set()}
        self._services: dict[Service, set[str]] = {}
        self._lock = threading.Lock()

    def note_family(self, name: str, fate: str) -> None:
        """It is `read` by a derive, `discarded` by a rule, `unknown` and scored as it is, or `unread` in a store."""
        with self._lock:
            if len(self._families[fate]) < MOST_KEPT:
                self._families[fate].add(_HISTOGRAM_PART.sub("", name))

    def note_service(self, labels: Mapping[str, str], covered: Iterable[str]) -> None:
        """`labels` are those of a derived series, which covers LATENCY, ERRORS or nothing."""
        name = labels.get("service") or labels.get("service.name") or labels.get("job")
        service = labels.get("namespace") or labels.get("service.namespace", ""), name or ""
        with self._lock:
            if name and "instance" not in labels and (service in self._services or len(self._services) < MOST_KEPT):
                self._services.setdefault(service, set()).update(covered)

    def families(self, fate: str) -> list[str]:
        with self._lock:
            return sorted(self._families[fate] - self._families["read"])

    def lacking(self) -> dict[Service, tuple[str, ...]]:
        """The services with no series for LATENCY or for ERRORS."""
        with self._lock:
            known = {service: set(covered) for service, covered in sorted(self._services.items())}
        lacks = {
            (space, name): tuple(kind for kind in (LATENCY, ERRORS) if kind not in has | known.get(("", name), set()))
            for (space, name), has in known.items()
        }
        return {service: kinds for service, kinds in lacks.items() if kinds}

    def sentences(self) -> list[str]:
        lacking = self.lacking()
        lists = {
            f"no series for the {kind} of": ["/".join(filter(None, each)) for each in lacking if kind in lacking[each]]
            for kind in (LATENCY, ERRORS)
        }
        lists["discarded:"] = _shortened(self.families("discarded"))
        lists["unknown to the presets, and scored as they are:"] = _shortened(self.families("unknown"))
        lists["not asked of Prometheus:"] = _shortened(self.families("unread"))
        return [f"{opening} {_joined(names)}" for opening, names in lists.items() if names]


def _shortened(names: list[str]) -> list[str]:
    """Too many are counted by their first two words, or else by their first."""
    for prefix_of in (lambda name: _PREFIX.findall(name)[0], lambda name: re.split("(?<=[._])", name)[0]):
        counts = Counter(map(prefix_of, names))
        if len(names) > MOST_NAMED >= len(counts):
            alone = {prefix_of(name): name for name in names}
            return [alone[prefix] if count == 1 else f"{prefix}* ({count})" for prefix, count in counts.items()]
    return names


def _joined(names: list[str]) -> str:
    more = len(names) - MOST_NAMED
    return ", ".join(name[:100] for name in names[:MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")

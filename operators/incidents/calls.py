"""Who calls whom, from the settings and from the stream. A service goes by the value that names its group."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from ..data.series_key import split_key

KEPT_DAYS = 7  # since an edge last had calls
MOST_EDGES = 100_000


class CallGraph:
    def __init__(self, given: Mapping[str, Sequence[str]], learned: dict[tuple[str, str], int] | None = None) -> None:
        self._given = [(caller, callee) for caller, callees in given.items() for callee in callees]
        self._learned = learned or {}  # the day on which each edge last had calls
        self._day = 0
        self._callees: dict[str, list[str]] | None = None
        self._reached: dict[str, frozenset[str]] = {}

    def state(self) -> dict[tuple[str, str], int]:
        return self._learned

    def learn(self, key: str, day: int) -> None:
        """From the key of a `service_calls` series that has had calls."""
        labels = split_key(key)[1]
        if "client" in labels and "server" in labels:
            if (edge := (labels["client"], labels["server"])) not in self._learned:
                if len(self._learned) >= MOST_EDGES:
                    return
                self._callees = None
            self._learned[edge] = day

    def turn_to(self, day: int) -> None:
        if day != self._day:
            self._learned = {edge: seen for edge, seen in self._learned.items() if seen >= day - KEPT_DAYS}
            self._day, self._callees = day, None

    def reaches(self, caller: str, callee: str) -> bool:
        """Whether the one depends on the other, directly or not."""
        if self._callees is None:
            self._callees, self._reached = defaultdict(list), {}
            for one, other in (*self._given, *self._learned):
                self._callees[one].append(other)
        if caller not in self._callees:
            return False
        if caller not in self._reached:
            found, waiting = set(), [caller]
            while waiting:
                waiting += (fresh := set(self._callees.get(waiting.pop(), ())) - found)
                found |= fresh
            self._reached[caller] = frozenset(found - {caller})
        return callee in self._reached[caller]

"""The labelled incidents of a history, from a label column and from a label file."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...operators.data.series_key import split_key
from ..files import LabelledIncident, Table
from ..files.grid import clean_name

GLOB_MARKS = frozenset("*?[")


class Labels:
    """Numbered incidents. A window is one incident, however many series its pattern fits."""

    def __init__(self, windows: Sequence[LabelledIncident] = (), table: Table | None = None) -> None:
        self.incidents = list(windows)
        self._marked: dict[str, list[int]] = defaultdict(list)
        for name, first, last in table.labelled_runs() if table else ():
            self._marked[name].append(len(self.incidents))
            self.incidents.append(LabelledIncident(name, first, last))
        self.starts = np.array([incident.start for incident in self.incidents], float)
        self.ends = np.array([incident.end for incident in self.incidents], float)
        # Trying every window on every series would take minutes, so plain names are looked up.
        self._windows: dict[str, list[int]] = defaultdict(list)
        self._by_name: dict[str | None, set[str]] = defaultdict(set)
        for number, window in enumerate(windows):
            name = split_key(window.series)[0]
            self._windows[window.series].append(number)
            self._by_name[name if name and GLOB_MARKS.isdisjoint(name) else None].add(window.series)
        self._found: dict[str, NDArray[np.intp]] = {}

    def of(self, series: str) -> NDArray[np.intp]:
        """The numbers of a series' incidents."""
        if series not in self._found:
            numbers = list(self._marked.get(series, ()))
            for pattern in self._by_name[None].union(self._by_name.get(split_key(clean_name(series))[0], ())):
                if self.incidents[self._windows[pattern][0]].matches(series):
                    numbers += self._windows[pattern]
            self._found[series] = np.array(sorted(numbers), np.intp)
        return self._found[series]

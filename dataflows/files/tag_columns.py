"""Finds the columns, such as `host`, that tell apart rows with the same series and time."""

from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .grid import distinct
from .numbers import parse_number

SUSPECT_REPEATS = 0.2  # past this share of rows with the time of another, the rows are likely of several series


class TagFinder:
    """Is shown the columns that are not read, a piece of the file at a time."""

    def __init__(self) -> None:
        self._rows = self._slots = 0
        self._telling: dict[str, None] = {}
        self._chosen: dict[str, None] = {}
        self._constant: dict[str, bool] = {}  # whether a column has had one value for each series

    @property
    def telling(self) -> list[str]:
        """All in which such rows differ, if there are many such rows."""
        return list(self._telling) if self._slots <= (1 - SUSPECT_REPEATS) * self._rows else []

    @property
    def tags(self) -> tuple[str, ...]:
        """The fewest text columns that tell them apart, and those that follow from these, as a host's zone does."""
        following = (name for name, is_constant in self._constant.items() if is_constant)
        return tuple(dict.fromkeys([*self._chosen, *following])) if self.telling and self._chosen else ()

    def see(self, columns: Mapping[str, pa.Array], series: NDArray[np.int32], times: NDArray[np.float64]) -> None:
        slots = _count([series, times])
        self._rows, self._slots = self._rows + len(times), self._slots + slots
        if slots == len(times):
            return
        cells = {name: distinct(column) for name, column in columns.items()}
        self._telling |= {name: None for name, (_, codes) in cells.items() if _count([series, times, codes]) > slots}
        # Where most rows have a value of their own, it is a message or an id.
        most = max(len(times) / 2, np.unique(times, return_counts=True)[1].max())
        texts = {name: codes for name, (values, codes) in cells.items() if len(values) <= most and _is_text(values)}

        def apart(*more: str) -> int:
            return _count([series, times, *(cells[name][1] for name in (*self._chosen, *more) if name in cells)])

        while texts and apart(best := max(texts, key=lambda name: (apart(name), -len(cells[name][0])))) > apart():
            self._chosen[best] = None
        keys = [series, *(cells[name][1] for name in self._chosen if name in cells)]
        for name in cells:
            is_constant = name in texts and _count([*keys, texts[name]]) == _count(keys)
            self._constant[name] = self._constant.get(name, True) and is_constant


def _count(columns: list[NDArray]) -> int:
    """Of different rows."""
    names = [*map(str, range(len(columns)))]
    return len(pa.table(columns, names).group_by(names, use_threads=False).aggregate([]))


def _is_text(values: Iterable[str]) -> bool:
    return any(value and not (parse_number(value, ".") or parse_number(value, ",")) for value in values)

"""The samples of one file, a piece at a time, whether its table is long, wide or a single series."""

import logging
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...errors import HurstwatchError
from ...models.records import joined
from ...operators.data.series_key import series_key
from ...operators.formats.keys import field_name
from ...operators.formats.rejects import excerpt
from .grid import Grid, as_mask, distinct, pc
from .identities import Identities, split_series
from .layout import ColumnRoles, find_layout
from .loading import split_name
from .numbers import Numbers, decimal_mark, parse_number, read_numbers
from .options import FileOptions
from .rejections import Rejections
from .rows import sorted_by
from .table import ROW
from .tag_columns import TagFinder
from .times import read_times
from .votes import Votes

logger = logging.getLogger(__name__)

Flags = NDArray[np.bool_]

_WORDS = dict.fromkeys(["", "false", "f", "no", "n", "normal"], False)
_WORDS |= dict.fromkeys(["true", "t", "yes", "y", "x", "anomaly", "incident"], True)
_DISORDER = 600.0  # seconds by which the rows of a file in time order may still go back


class SampleReader:
    """One reading of a file. `keys` and `units` number the series and the units, and gain those that are new."""

    def __init__(
        self, path: Path, options: FileOptions, votes: Votes, keys: dict[str, int], units: dict[str, int]
    ) -> None:
        self._path, self._options, self._votes, self._keys, self._units = path, options, votes, keys, units
        self.rejections, self.labelled, self.tag_finder = Rejections(), False, TagFinder()
        self._rows, self._malformed = 0, ""
        self._identities = Identities()
        self._series: dict[str | None, NDArray[np.int32]] = {}  # by column: each identity's number in `keys`, or -1
        self._tally: Counter[object] = Counter()
        self._unread: dict[str, None] = {}
        self._newest = -np.inf

    def read(self, grid: Grid) -> NDArray[np.void]:
        """The samples as `ROW`. Those of several columns are sorted by time, which spares a file in order a merge."""
        columns = list(self._read_columns(grid)) or [np.zeros(0, ROW)]
        return columns[0] if len(columns) == 1 else sorted_by(joined(columns, columns[0].dtype), "time")

    def _read_columns(self, grid: Grid) -> Iterator[NDArray[np.void]]:
        self.rejections.add("malformed", grid.malformed)
        self._malformed = self._malformed or "".join(grid.malformed[:1])
        self._rows += len(grid)
        if not len(grid):
            return
        layout = find_layout(grid, self._options, self._votes)
        identities = self._identities.of_rows(grid, layout)
        times = self._times(grid, layout, identities)
        usable = ~np.isnan(times)
        self._reject(grid, layout.time, ~usable, "bad_timestamp", _not_a_time(self._options))
        if layout.series is not None:
            unnamed = usable & np.isin(identities, self._identities.unnamed)
            self._reject(grid, layout.series, unnamed, "bad_series", "names no series")
            usable &= ~unnamed
        numbers = self._value_columns(grid, layout, usable)
        unread = [index for index in layout.others if index not in numbers and grid.header[index]]
        if unread and self._options.tag_columns is None:
            self._look_for_merged_series(grid, unread, identities[usable], times[usable], usable)
        template = np.zeros(len(grid), ROW)
        template["time"] = times
        if layout.label is not None:
            template["label"], self.labelled = _incident_flags(grid, layout.label, usable, self._votes), True
        columns = {index: None if layout.value is not None else grid.header[index] for index in numbers}
        several = self._votes.anywhere("several value columns", len({*self._series, *columns.values()}) > 1)
        for index, (values, bad, units) in numbers.items():
            self._reject(grid, index, bad & usable, "bad_value", "is not a number")
            kept = usable & ~bad
            if layout.value is None and layout.series is None and grid.columns[index].null_count:
                kept &= as_mask(pc.is_valid(grid.columns[index]))  # in a wide table, the row may be for other series
            template["value"] = np.where(np.isinf(values), np.nan, values)
            rows = template.compress(kept)
            rows["series"] = self._series_numbers(identities[kept], columns[index], several)
            if units is not None:
                rows["unit"] = [self._units.setdefault(unit, len(self._units)) for unit in units[kept]]
            yield rows

    def finish(self) -> None:
        """Refuse the file, or warn, for what only all of it shows."""
        if (malformed := self.rejections.counts["malformed"]) > self._rows:
            raise HurstwatchError(f"{self._malformed}; {malformed} of {malformed + self._rows} rows cannot be read")
        self._votes.conclude()
        if not self._rows:
            logger.warning("%s: no rows of data", self._path)
        if self._unread:
            logger.warning("%s: columns %s are not read", self._path, excerpt(list(self._unread)))

    def _reject(self, grid: Grid, column: int, bad: Flags, cause: str, problem: str) -> None:
        """Skip a few bad cells. Where most are bad we have misread the file, and the rest is not to be trusted."""
        if not len(rows := np.flatnonzero(bad)):
            return
        which, first = (cause, grid.header[column]), f"{grid.cell(column, rows[0])} {problem}"
        self._tally[which] += len(rows)

        def verdict() -> str | None:
            count = self._tally[which]
            return f"{first}; {count} of {self._rows} rows are like that" if count > self._rows / 2 else None

        self._votes.refuse_if(which, verdict)
        self.rejections.add_many(cause, len(rows), lambda n: f"{grid.cell(column, rows[n])} {problem}")

    def _times(self, grid: Grid, layout: ColumnRoles, identities: NDArray[np.int32]) -> NDArray[np.float64]:
        column = grid.columns[layout.time]
        if layout.day is not None:
            day = grid.columns[layout.day]
            column = pc.binary_join_element_wise(day.cast(pa.string()), column.cast(pa.string()), " ")
        shown = layout.time if layout.day is None else layout.day
        return read_times(column, self._options, lambda row: grid.cell(shown, row), self._votes, identities)

    def _series_numbers(self, identities: NDArray[np.int32], column: str | None, several: bool) -> NDArray[np.int32]:
        known = self._series.get(column, np.empty(0, np.int32))
        if lacking := len(self._identities.all) - len(known):
            known = self._series[column] = np.concatenate([known, np.full(lacking, -1, np.int32)])
        numbers = known[identities]
        if (new := numbers < 0).any():
            for identity in np.unique(identities[new]).tolist():
                name, tags = self._identities.all[identity]
                key = self._key(name, tags, column, several)
                known[identity] = self._keys.setdefault(key, len(self._keys))
            return known[identities]
        return numbers

    def _key(self, name: str, tags: dict[str, str], column: str | None, several: bool) -> str:
        if column is None:
            return series_key(name or split_name(self._path)[0], tags)
        if name and not several:
            return series_key(name, tags)
        field, field_tags = split_series(column)
        return series_key(field_name(name, field) if name else field, tags | field_tags)

    def _value_columns(self, grid: Grid, layout: ColumnRoles, usable: Flags) -> dict[int, Numbers]:
        votes = self._votes
        named = [index for index in layout.others if grid.header[index]] if layout.value is None else [layout.value]
        mark = decimal_mark(grid, named, self._options, votes)
        if layout.value is not None:
            return {layout.value: read_numbers(grid.columns[layout.value], mark)}
        numeric: dict[int, Numbers] = {}
        seen = set()
        for index in named:
            name, numbers = grid.header[index], read_numbers(grid.columns[index], mark)
            excess = np.count_nonzero(numbers.bad & usable) - np.count_nonzero(~np.isnan(numbers.values) & usable)
            if not votes.majority(("text", name), int(excess)):
                if name in seen:
                    votes.refuse(f"{grid.path}: two columns are named {excerpt(name)}; rename one")
                seen.add(name)
                numeric[index] = numbers
        self._tally["numeric"] += len(numeric)
        none = f"{grid.path}: no column of numbers among {excerpt(grid.header)}; give --value-column"
        votes.refuse_if("no numbers", lambda: None if self._tally["numeric"] else none)
        for index in set(layout.others).difference(named):
            if votes.is_first(("unnamed", index)):
                logger.warning("%s: column %d has no name, and is not read", grid.path, index + 1)
        return numeric

    def _look_for_merged_series(
        self, grid: Grid, unread: list[int], series: NDArray[np.int32], times: NDArray[np.float64], usable: Flags
    ) -> None:
        """Refuse to read as one series the rows that a column tells apart, unless it can be taken for a label."""

        def verdict() -> str | None:
            if not self.tag_finder.telling:
                return None
            return (
                f"{self._path}: rows of the same series and time differ in {excerpt(self.tag_finder.telling)}; "
                "name the columns that tell series apart with --tag-columns, or give --tag-columns '' if none does"
            )

        self._votes.needs_whole |= bool(times.min(initial=np.inf) < self._newest - _DISORDER)
        self._newest = times.max(initial=self._newest)
        self._unread |= dict.fromkeys(grid.header[index] for index in unread)
        self.tag_finder.see({grid.header[index]: grid.columns[index].filter(usable) for index in unread}, series, times)
        self._votes.refuse_if("merged", verdict)


def _not_a_time(options: FileOptions) -> str:
    order = f", {options.date_order}" if options.date_order else ""
    return f"is not a time from 1970 on (read with --time-zone {options.time_zone}{order})"


def _incident_flags(grid: Grid, column: int, usable: Flags, votes: Votes) -> Flags:
    cells, codes = distinct(grid.columns[column])
    flags = np.array([_flag(cell) for cell in cells])[codes]
    if (unknown := np.isnan(flags) & usable).any():
        votes.refuse(f"{grid.cell(column, int(np.argmax(unknown)))} is not 0, 1, true or false")
    return flags == 1


def _flag(cell: str) -> float:
    if cell.casefold() in _WORDS:
        return float(_WORDS[cell.casefold()])
    number = parse_number(cell, ".") or parse_number(cell, ",")
    if number and np.isnan(number[0]):
        return 0.0
    return number[0] if number in ((0, ""), (1, "")) else np.nan

"""Label files: the windows in which series had an incident."""

from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np
import pyarrow as pa

from ...errors import HurstwatchError
from ...operators.data.series_key import split_key
from ...operators.formats.rejects import excerpt
from . import columns
from .grid import Grid, clean_name, distinct, join_grids
from .loading import load_grids
from .options import FileOptions
from .times import read_times
from .votes import Votes


@dataclass(frozen=True, slots=True)
class LabelledIncident:
    """A window in epoch seconds, both ends included. `series` is a key, a name or a glob pattern."""

    series: str
    start: float
    end: float

    def matches(self, key: str) -> bool:
        """Whether the incident is in that series. A series may have more labels than the incident names."""
        key = clean_name(key)
        if _glob(key, self.series):
            return True
        (name, labels), (wanted_name, wanted) = split_key(key), split_key(self.series)
        return _glob(name, wanted_name or "*") and all(_glob(labels.get(label, ""), wanted[label]) for label in wanted)


Incident = LabelledIncident  # its name in 0.2.0


def _glob(text: str, pattern: str) -> bool:
    return text == pattern or fnmatchcase(text, pattern)  # a name with brackets does not match itself as a pattern


def read_labels(path: str | Path, options: FileOptions | None = None) -> list[LabelledIncident]:
    """Read a table of series, start and end. Any bad row is an error: a lost incident would skew every figure."""
    options = options or FileOptions()
    grid = join_grids(Path(path), load_grids(Path(path), options))
    if grid.malformed:
        raise HurstwatchError(grid.malformed[0])
    if not len(grid):
        raise HurstwatchError(f"{path}: no incidents; expected rows of series, start and end")
    series, start, end = (_required(grid, names) for names in (columns.PATTERN, columns.START, columns.END))

    def describe(cell: int) -> str:
        return grid.cell(start if cell < len(grid) else end, cell % len(grid))

    # Read as one column, so that a date in either settles the order of day and month for both.
    both = pa.concat_arrays([grid.columns[index].cast(pa.large_string()) for index in (start, end)])
    votes = Votes()
    times = read_times(both, options, describe, votes)
    votes.conclude()
    if np.isnan(times).any():
        raise HurstwatchError(f"{describe(int(np.argmax(np.isnan(times))))} is not a time")
    patterns, codes = distinct(grid.columns[series])
    incidents = []
    for row, (first, last) in enumerate(times.reshape(2, -1).T.tolist()):
        if not (pattern := clean_name(patterns[codes[row]])):
            raise HurstwatchError(f"{grid.cell(series, row)} names no series; write * for all of them")
        if last < first:
            raise HurstwatchError(f"{grid.cell(end, row)} is before the incident's start")
        incidents.append(LabelledIncident(pattern, first, last))
    return incidents


def _required(grid: Grid, names: tuple[str, ...]) -> int:
    if (index := grid.find(names)) is None:
        raise HurstwatchError(
            f"{grid.path}: no {names[0]} column among {excerpt(grid.header)}; need series, start, end"
        )
    return index

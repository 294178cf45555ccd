"""Which column of a table of samples is which."""

import logging
from dataclasses import dataclass

import pyarrow as pa

from ...errors import HurstwatchError
from ...operators.formats.rejects import excerpt
from . import columns
from .csv_file import TIME_CELL
from .grid import Grid, is_text
from .options import FileOptions
from .votes import Votes

logger = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class ColumnRoles:
    """Indices of columns. With no `value`, the table is wide: each of the `others` that holds numbers is a series."""

    time: int
    day: int | None  # where the date and the time of day are apart
    series: int | None
    value: int | None
    label: int | None  # marks incidents
    labels: int | None  # objects of series labels
    tags: list[int]  # one series label each
    others: list[int]


def find_layout(grid: Grid, options: FileOptions, votes: Votes) -> ColumnRoles:
    time = grid.find(columns.TIME, options.time_column)
    if time is None:
        timed = (index for index, column in enumerate(grid.columns) if _holds_times(column))
        time = votes.as_at_first("time column", next(timed, None))
        if time is None:
            raise HurstwatchError(f"{grid.path}: no column of times among {excerpt(grid.header)}; give --time-column")
        if time > 0 and votes.is_first("time column"):
            logger.warning("%s: taking times from %s; see --time-column", grid.path, excerpt(grid.header[time]))
    day = grid.find(["date"]) if votes.as_at_first("clock", ":" in _first_text(grid.columns[time])[:3]) else None
    series = grid.find(columns.SERIES, options.series_column)
    value = grid.find(columns.VALUE, options.value_column)
    label, labels = grid.find(columns.LABEL), grid.find(columns.LABELS)
    if labels is not None and not votes.anywhere("labels", _first_text(grid.columns[labels]).startswith("{")):
        if label is None and grid.plain_header[labels] == "labels":
            label = labels
        labels = None
    tags = [index for name in options.tag_columns or () if (index := grid.find((), name)) is not None]
    taken = {time, day, series, value, label, labels, *tags}

    def is_filled(index: int) -> bool:
        """Where rows name their series and each column is a field, an empty cell is a missing value."""
        here = grid.columns[index].null_count < len(grid)
        return votes.anywhere(("filled", index), here) if series is not None and value is None else here

    others = [index for index in range(len(grid.columns)) if index not in taken and is_filled(index)]
    return ColumnRoles(time, None if day == time else day, series, value, label, labels, tags, others)


def _holds_times(column: pa.Array) -> bool:
    return pa.types.is_timestamp(column.type) or bool(TIME_CELL.match(str(column[0].as_py())))


def _first_text(column: pa.Array) -> str:
    filled = column.drop_null()
    return filled[0].as_py() if is_text(column) and len(filled) else ""

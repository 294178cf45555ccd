"""The samples in one file's grid, whether it is long, wide or a single series."""

import logging
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import orjson
import pyarrow as pa
from numpy.typing import NDArray

from ...errors import HurstwatchError
from ...operators.data.series_key import series_key, split_key
from ...operators.formats.keys import field_name, text_labels
from ...operators.formats.rejects import excerpt
from .grid import Grid, as_mask, clean_name, distinct, pc
from .layout import Layout, find_layout
from .loading import split_name
from .numbers import Numbers, decimal_mark, parse_number, read_numbers
from .options import FileOptions
from .rejections import Rejections
from .times import read_times

logger = logging.getLogger(__name__)

_WORDS = dict.fromkeys(["", "false", "f", "no", "n", "normal"], False)
_WORDS |= dict.fromkeys(["true", "t", "yes", "y", "x", "anomaly", "incident"], True)
# Past this share of rows with the time of another, a column that tells them apart is likely a part of the series.
_SUSPECT_REPEATS = 0.2


@dataclass(frozen=True, slots=True)
class Part:
    """Samples from one column of values."""

    path: Path
    names: list[str]
    series: NDArray[np.int32]
    timestamps: NDArray[np.float64]
    values: NDArray[np.float64]
    labels: NDArray[np.bool_] | None
    units: NDArray[np.object_] | None


def read_samples(grid: Grid, options: FileOptions, rejections: Rejections) -> list[Part]:
    layout = find_layout(grid, options)
    identities, series = _identities(grid, layout)
    times = _times(grid, layout, options, series)
    usable = ~np.isnan(times)
    _reject(grid, layout.time, ~usable, "bad_timestamp", _not_a_time(options), rejections)
    if layout.series is not None:
        unnamed = usable & np.array([not name for name, _ in identities])[series]
        _reject(grid, layout.series, unnamed, "bad_series", "names no series", rejections)
        usable &= ~unnamed
    numbers = _value_columns(grid, layout, options, usable)
    unread = [index for index in layout.others if index not in numbers and grid.header[index]]
    if unread and options.tag_columns is None:
        _refuse_merged_series(grid, unread, series[usable], times[usable], usable)
        logger.warning("%s: columns %s are not read", grid.path, excerpt([grid.header[index] for index in unread]))
    labels = None if layout.label is None else _incident_flags(grid, layout.label, usable)

    parts = []
    for index, (values, bad, units) in numbers.items():
        _reject(grid, index, bad & usable, "bad_value", "is not a number", rejections)
        kept = usable & ~bad
        if layout.value is None and layout.series is None:
            kept &= as_mask(pc.is_valid(grid.columns[index]))  # in a wide table, the row may be for other series
        names = [_key(name, tags, grid, layout, index, len(numbers)) for name, tags in identities]
        flags, units = None if labels is None else labels[kept], None if units is None else units[kept]
        parts.append(Part(grid.path, names, series[kept], times[kept], values[kept], flags, units))
    return parts


def _not_a_time(options: FileOptions) -> str:
    order = f", {options.date_order}" if options.date_order else ""
    return f"is not a time from 1970 on (read with --time-zone {options.time_zone}{order})"


def _reject(grid: Grid, column: int, bad: NDArray[np.bool_], cause: str, problem: str, rejections: Rejections) -> None:
    """Skip a few bad cells. Where most are bad we have misread the file, and the rest is not to be trusted."""
    rows = np.flatnonzero(bad)
    if len(rows) > len(grid) / 2:
        raise HurstwatchError(f"{grid.cell(column, rows[0])} {problem}; {len(rows)} of {len(grid)} rows are like that")
    rejections.add_many(cause, len(rows), lambda n: f"{grid.cell(column, rows[n])} {problem}")


def _times(grid: Grid, layout: Layout, options: FileOptions, series: NDArray[np.int32]) -> NDArray[np.float64]:
    column = grid.columns[layout.time]
    if layout.day is not None:
        column = pc.binary_join_element_wise(grid.columns[layout.day].cast(pa.string()), column.cast(pa.string()), " ")
    shown = layout.time if layout.day is None else layout.day
    return read_times(column, options, lambda row: grid.cell(shown, row), series)


def _identities(grid: Grid, layout: Layout) -> tuple[list[tuple[str, dict[str, str]]], NDArray[np.int32]]:
    """The different names and labels that rows have, and each row's index into them."""
    identities: list[tuple[str, dict[str, str]]] = [("", {})]
    series = np.zeros(len(grid), np.int64)
    for index in (layout.series, layout.labels, *layout.tags):
        if index is None:
            continue
        cells, codes = distinct(grid.columns[index])
        pairs = pa.array(series * len(cells) + codes).dictionary_encode()
        refined = []
        for pair in pairs.dictionary.to_pylist():
            (name, tags), cell = identities[pair // len(cells)], cells[pair % len(cells)]
            if index == layout.series:
                name, more = _split_name(cell)
            elif index != layout.labels:
                more = {grid.header[index]: clean_name(cell)}
            elif (more := _parse_labels(cell)) is None:
                raise HurstwatchError(
                    f"{grid.cell(index, int(np.argmax(codes == pair % len(cells))))} is not a set of labels"
                )
            refined.append((name or more.get("__name__", ""), tags | text_labels(more)))
        identities, series = refined, pairs.indices.to_numpy().astype(np.int64)
    return identities, series.astype(np.int32)


def _split_name(cell: str) -> tuple[str, dict[str, str]]:
    """A name may be written as a key. One that is only labels, as Grafana shows a computed series, stays whole."""
    name, tags = split_key(clean_name(cell))
    name = name or tags.get("__name__", "")
    return (name, text_labels(tags)) if name else (series_key("", tags), {})


def _parse_labels(cell: str) -> dict[str, str] | None:
    try:
        content = orjson.loads(cell or "{}")
    except orjson.JSONDecodeError:
        return split_key(cell)[1] or None
    return content if isinstance(content, dict) else None


def _key(name: str, tags: dict[str, str], grid: Grid, layout: Layout, column: int, value_columns: int) -> str:
    if layout.value is not None:
        return series_key(name or split_name(grid.path)[0], tags)
    field, field_tags = _split_name(grid.header[column])
    if name and value_columns == 1:
        return series_key(name, tags)
    return series_key(field_name(name, field) if name else field, tags | field_tags)


def _value_columns(grid: Grid, layout: Layout, options: FileOptions, usable: NDArray[np.bool_]) -> dict[int, Numbers]:
    if layout.value is not None:
        return {layout.value: read_numbers(grid.columns[layout.value], decimal_mark(grid, [layout.value], options))}
    named = [index for index in layout.others if grid.header[index]]
    mark = decimal_mark(grid, named, options)
    numeric: dict[int, Numbers] = {}
    seen = set()
    for index in named:
        numbers = read_numbers(grid.columns[index], mark)
        if np.sum(numbers.bad & usable) <= np.sum(~np.isnan(numbers.values) & usable):
            if grid.header[index] in seen:
                raise HurstwatchError(f"{grid.path}: two columns are named {excerpt(grid.header[index])}; rename one")
            seen.add(grid.header[index])
            numeric[index] = numbers
    if not numeric:
        raise HurstwatchError(f"{grid.path}: no column of numbers among {excerpt(grid.header)}; give --value-column")
    for index in set(layout.others).difference(named):
        logger.warning("%s: column %d has no name, and is not read", grid.path, index + 1)
    return numeric


def _refuse_merged_series(
    grid: Grid, unread: list[int], series: NDArray[np.int32], times: NDArray[np.float64], usable: NDArray[np.bool_]
) -> None:
    """Refuse to read as one series the rows that a column such as `host` tells apart."""

    def count_distinct(**cells: object) -> int:
        return len(pa.table(cells).group_by(list(cells), use_threads=False).aggregate([]))

    slots = count_distinct(series=series, time=times)
    if slots > (1 - _SUSPECT_REPEATS) * len(times):
        return
    telling = [
        grid.header[index]
        for index in unread
        if count_distinct(series=series, time=times, cell=grid.columns[index].filter(usable)) > slots
    ]
    if telling:
        raise HurstwatchError(
            f"{grid.path}: rows of the same series and time differ in {excerpt(telling)}; "
            "name the columns that tell series apart with --tag-columns, or give --tag-columns '' if none does"
        )


def _incident_flags(grid: Grid, column: int, usable: NDArray[np.bool_]) -> NDArray[np.bool_]:
    cells, codes = distinct(grid.columns[column])
    flags = np.array([_flag(cell) for cell in cells])[codes]
    if (unknown := np.isnan(flags) & usable).any():
        raise HurstwatchError(f"{grid.cell(column, int(np.argmax(unknown)))} is not 0, 1, true or false")
    return flags == 1


def _flag(cell: str) -> float:
    if cell.casefold() in _WORDS:
        return float(_WORDS[cell.casefold()])
    number = parse_number(cell, ".") or parse_number(cell, ",")
    if number and np.isnan(number[0]):
        return 0.0
    return number[0] if number in ((0, ""), (1, "")) else np.nan

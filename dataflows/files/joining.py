"""What is settled across files: the unit of each series, and whether the files agree."""

import logging
from collections import Counter, defaultdict
from pathlib import Path

import numpy as np

from .rows import RUN, Rows
from .units import commonest_unit, convert

logger = logging.getLogger(__name__)


def to_one_unit(rows: Rows, names: list[str], units: list[str]) -> None:
    """Convert each series to the unit that it has most often. A value with no unit is taken to be in that one."""
    if len(units) == 1:
        return
    counts: dict[int, Counter[str]] = defaultdict(Counter)
    for chunk in rows.chunks():
        telling = chunk[(chunk["unit"] > 0) | (np.abs(chunk["value"]) > 0)]
        for (series, unit), count in Counter(telling[["series", "unit"]].tolist()).items():
            counts[series][units[unit]] += count
    wanted = np.zeros(len(names), np.int32)
    for series, of_series in counts.items():
        if any(of_series):
            wanted[series] = units.index(commonest_unit(names[series], of_series))
    start = 0
    for chunk in rows.chunks():
        other = np.flatnonzero((chunk["unit"] > 0) & (chunk["unit"] != wanted[chunk["series"]]))
        cells = chunk[other][["value", "unit", "series"]].tolist()
        chunk["value"][other] = [convert(value, units[unit], units[wanted[series]]) for value, unit, series in cells]
        rows.write(start, chunk)
        start += len(chunk)


def warn_of_conflicts(rows: Rows, names: list[str], files: list[Path]) -> None:
    """Files that disagree about a series are likely of different things, such as a `cpu` column from each host."""
    start, count, example = 0, 0, ()
    while start < len(rows):
        newest = rows.read(min(start + RUN, len(rows)) - 1, start + RUN)["time"][0]
        chunk = rows.read(start, start := rows.search("time", np.nextafter(newest, np.inf)))
        chunk = chunk.take(np.argsort(chunk["series"], kind="stable"))
        same_slot = (np.diff(chunk["series"]) == 0) & (np.diff(chunk["time"]) == 0)
        found = np.flatnonzero(same_slot & (np.diff(chunk["file"]) != 0) & (np.abs(np.diff(chunk["value"])) > 0))
        if len(found) and not count:
            one, other = chunk[found[0] : found[0] + 2]
            example = files[one["file"]], files[other["file"]], names[one["series"]]
        count += len(found)
    if count:
        logger.warning(
            "%s and %s give %r different values for the same time (%d such samples in all); "
            "columns of the same name are one series, so rename them if they are not",
            *example,
            count,
        )

"""Columns of times, and times given in flags, as epoch seconds."""

import logging
import re
import time
from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...errors import HurstwatchError
from ...operators.formats.scalars import EPOCH_LIMIT, epoch_seconds
from .dates import day_first_votes, parse_moment
from .grid import as_floats, distinct, is_text, pc
from .numbers import parse_number
from .options import FileOptions
from .votes import Votes

logger = logging.getLogger(__name__)

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Series = NDArray[np.int32]
Describe = Callable[[int], str]

_DAY = 86_400
_EPOCH = datetime(1970, 1, 1)
_LAST = (datetime(9999, 1, 1) - _EPOCH).total_seconds()
_SERIAL_EPOCH = 25_569  # 1970-01-01 in a spreadsheet's count of days
_SERIAL_RANGE = (32_874, 73_051)  # 1990 to 2100
_COMPACT_FORMATS = {8: "%Y%m%d", 10: "%Y%m%d%H", 12: "%Y%m%d%H%M", 14: "%Y%m%d%H%M%S"}
_ZONE_STEP = 900  # clocks change on a quarter of an hour
_RELATIVE = re.compile(r"(?:now)? ?-? ?((?:\d+(?:\.\d+)? ?[smhdw] ?)+)(?:ago)?|now")
_RELATIVE_UNITS = {"s": 1, "m": 60, "h": 3600, "d": _DAY, "w": 7 * _DAY}


def parse_time(text: str, zone: str = "UTC") -> float:
    """Read a flag's time: an epoch number in any unit, a date, RFC 3339, `now`, or a span ago such as `7d`."""
    text = text.strip()
    if relative := _RELATIVE.fullmatch(text):
        spans = re.findall(r"([\d.]+) ?(\w)", relative[1] or "")
        return time.time() - sum(float(amount) * _RELATIVE_UNITS[unit] for amount, unit in spans)
    votes, doubtful = day_first_votes([text])
    if doubtful and not votes:
        raise HurstwatchError(f"{text!r} may have the day or the month first; write it as YYYY-MM-DD")
    cells = pa.array([text.encode(errors="replace").decode()])
    seconds = read_times(cells, FileOptions(time_zone=zone), lambda _: repr(text), Votes())[0]
    if np.isnan(seconds) or re.fullmatch(r"[1-9]\d{0,6}", text):  # 7 or 2026 is hardly meant as seconds since 1970
        raise HurstwatchError(f"{text!r} is not a time; try 2026-01-31, 2026-01-31T09:30:00Z, 1769851800 or 7d")
    return float(seconds)


def read_times(
    column: pa.Array, options: FileOptions, describe: Describe, votes: Votes, series: Series | None = None
) -> Floats:
    """Epoch seconds, or NaN for a cell that is no time. `describe(row)` starts a message about a cell.

    `series` tells the rows of different series apart, to find the second pass through an hour that clocks repeat.
    """
    zone = _zone(options.time_zone)
    seconds, local = _read_typed(column, describe, votes) or _read_spelled(column, options, zone, describe, votes)
    seconds[~((seconds >= 0) & (seconds < _LAST))] = np.nan
    local = local & ~np.isnan(seconds)
    if local.any() and options.time_zone != "UTC":
        seconds[local] = _from_local(seconds[local], zone, None if series is None else series[local], votes)
    return np.rint(seconds * 1e6) / 1e6


def _zone(name: str) -> ZoneInfo:
    try:
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise HurstwatchError(f"unknown time zone {name!r}; use a name such as UTC or Europe/Berlin") from None


def _read_typed(column: pa.Array, describe: Describe, votes: Votes) -> tuple[Floats, Flags] | None:
    """Read quickly a column that is all numbers or all ISO times. The flags mark wall-clock times."""
    for kind in (pa.float64(), pa.timestamp("ns", "UTC"), pa.timestamp("ns")) if is_text(column) else (column.type,):
        try:
            column[:1].cast(kind)  # a cast that fails is slow, as it goes on to the end
            typed = column.cast(kind)
        except pa.ArrowInvalid:
            continue
        if pa.types.is_timestamp(kind):
            microseconds = typed.cast(pa.timestamp("us", kind.tz), safe=False).cast(pa.int64())
            return as_floats(microseconds) / 1e6, np.full(len(column), kind.tz is None)
        _refuse_rounded(column, describe)
        seconds, local = _from_numbers(as_floats(typed), describe, votes)
        return seconds, np.full(len(column), local)
    return None


def _read_spelled(
    column: pa.Array, options: FileOptions, zone: ZoneInfo, describe: Describe, votes: Votes
) -> tuple[Floats, Flags]:
    _refuse_rounded(column, describe)
    cells, codes = distinct(column)
    lead, doubtful = day_first_votes(cells)
    if options.date_order:
        day_first = options.date_order == "day-first"
    elif (answer := votes.vote("day first", lead) if lead or doubtful else -1) or not doubtful:
        day_first = answer > 0
    else:
        day_first = False
        votes.refuse(
            f"{describe(int(np.argmax(codes == cells.index(doubtful))))} may have the day or the month first; "
            "give --date-order day-first or --date-order month-first"
        )
    seconds, numbers = np.full(len(cells), np.nan), np.full(len(cells), np.nan)
    local = np.zeros(len(cells), np.bool_)
    for index, cell in enumerate(cells):
        if cell.isascii() and cell.isdigit():
            numbers[index] = float(cell)
        elif moment := parse_moment(cell, day_first, zone):
            local[index] = moment.tzinfo is None
            seconds[index] = (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()
        elif (number := parse_number(cell, ".") or parse_number(cell, ",")) and not number[1]:
            numbers[index] = number[0]
    seconds, numbers, local = seconds[codes], numbers[codes], local[codes]
    if not np.isnan(seconds).all():
        numbers[numbers < _SERIAL_RANGE[0]] = np.nan  # among dates, a small number is a stray and not a time in 1970
    numeric = ~np.isnan(numbers)
    from_numbers, local[numeric] = _from_numbers(numbers, describe, votes)
    return np.where(numeric, from_numbers, seconds), local


def _refuse_rounded(column: pa.Array, describe: Describe) -> None:
    """A spreadsheet saves a long number as it shows it, 1.76723E+12, and so gives many rows the same time."""
    if is_text(column) and len(column) > 1 and "E+" in (column[0].as_py() or ""):
        rounded = pc.all(pc.match_substring_regex(column, r"^\d[.,]\d{1,5}E\+\d+$")).as_py()
        if rounded:
            raise HurstwatchError(f"{describe(0)} was rounded by a spreadsheet; export the times with all their digits")


def _from_numbers(numbers: Floats, describe: Describe, votes: Votes) -> tuple[Floats, bool]:
    """Epoch numbers, unless all are a spreadsheet's days or like 20260131, which are wall-clock times."""
    numbers = np.where((numbers >= 0) & (numbers < EPOCH_LIMIT), numbers, np.nan)
    known = ~np.isnan(numbers)
    if not known.any():
        return numbers, False
    low, high = numbers[known].min(), numbers[known].max()
    if not votes.anywhere("not serial", low < _SERIAL_RANGE[0] or high >= _SERIAL_RANGE[1]):
        if votes.is_first("serial"):
            logger.warning("%s is read as a spreadsheet's date, in days since 1900", describe(int(np.argmax(known))))
        return np.rint((numbers - _SERIAL_EPOCH) * _DAY), True
    compact = _from_compact(numbers[known], f"{low:.0f}", f"{high:.0f}")
    if votes.anywhere("not compact", compact is None) or compact is None:
        return epoch_seconds(numbers), False
    numbers[known] = compact
    return numbers, True


def _from_compact(numbers: Floats, first: str, last: str) -> list[float] | None:
    if not (len(first) == len(last) and len(first) in _COMPACT_FORMATS and "1990" <= first <= last < "2100"):
        return None
    try:
        moments = [datetime.strptime(f"{number:.0f}", _COMPACT_FORMATS[len(first)]) for number in numbers]
    except ValueError:
        return None
    return [(moment - _EPOCH).total_seconds() for moment in moments]


def _from_local(wall: Floats, zone: ZoneInfo, series: Series | None, votes: Votes) -> Floats:
    """Convert wall-clock seconds. A time that clocks skipped is NaN; of one that they repeated, the order decides."""
    steps, codes = np.unique(wall // _ZONE_STEP, return_inverse=True)
    moments = [_EPOCH + timedelta(seconds=step * _ZONE_STEP) for step in steps]
    before, after = (
        np.array([(zone.utcoffset(moment.replace(fold=fold)) or timedelta()).total_seconds() for moment in moments])
        for fold in (0, 1)
    )
    before, after = before[codes], after[codes]
    seconds = np.where(before < after, np.nan, wall - before)
    if series is not None:
        repeated = np.flatnonzero(before > after)
        newest_first = np.sign(np.diff(wall)).sum() < 0
        latest = votes.latest_local
        votes.needs_whole |= bool(newest_first and len(repeated))
        for row in repeated[::-1] if newest_first else repeated:
            night = (series[row], (wall[row] + _DAY / 2) // _DAY)
            if wall[row] <= latest.get(night, -np.inf):  # the clock has gone back, and stays so
                latest[night], seconds[row] = np.inf, wall[row] - after[row]
            else:
                latest[night] = wall[row]
    return seconds

"""One date and time in text, however it is spelled."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta, timezone
from functools import lru_cache
from zoneinfo import ZoneInfo

import dateutil.parser

_NUMERIC_DATE = re.compile(r"(\d{1,4})([-/.]) ?(\d\d?)\2 ?(\d{1,4})\.?(?![\d:])")
_CLOCK = re.compile(
    r"(?:^|[T_, ]+)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?"
    r" ?(?:(?P<half>[AP])\.?M\b\.?)? ?(?P<zone>[A-Z]{1,5})?"
    r" ?(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>\d\d)?(?: [A-Z]+| \(.*\))?)?(?P<year> \d{4})?$"
)
_UTC_NAMES = ("Z", "UTC", "GMT")
_LONGEST = 100


def day_first_votes(cells: Iterable[str]) -> tuple[int, str | None]:
    """How many more dates show the day first than the month; and a date that could be read both ways."""
    votes, doubtful = 0, None
    for cell in cells:
        found = _NUMERIC_DATE.match(cell)
        if not found or len(found[1]) > 2:
            continue
        first, second = int(found[1]), int(found[3])
        if first > 12 or second > 12:
            votes += 1 if first > 12 else -1
        elif found[2] == ".":  # nobody who writes dots puts the month first
            votes += 1
        elif first != second:
            doubtful = doubtful or cell
    return votes, doubtful


def parse_moment(cell: str, day_first: bool, zone: ZoneInfo) -> datetime | None:
    """The time in a cell, or None. It is naive unless the cell gives an offset, UTC, or an abbreviation of `zone`."""
    if len(cell) > _LONGEST:
        return None
    text = unicodedata.normalize("NFKC", cell).upper()
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    try:
        clock = _CLOCK.search(text)
        if clock is None:
            return datetime.combine(_parse_date(text, day_first), time())
        day = _parse_date(text[: clock.start()] + (clock["year"] or ""), day_first)
        return _with_zone(datetime.combine(day, _time_of_day(clock)), clock, zone)
    except (ValueError, OverflowError):
        return None


@lru_cache(maxsize=1024)
def _parse_date(text: str, day_first: bool) -> date:
    if found := _NUMERIC_DATE.fullmatch(text):
        first, second, third = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) > 2:
            return date(first, second, third)
        year = third + 2000 if len(found[4]) == 2 else third
        return date(year, second, first) if day_first else date(year, first, second)
    if ":" in text or not re.search("[A-Z]{3}", text):
        raise ValueError(text)
    # dateutil fills in what the text leaves out, so a date is whole only if two defaults give the same.
    one, other = (dateutil.parser.parse(text, default=datetime(2000 + n, n, n), ignoretz=True).date() for n in (1, 3))
    if one != other:
        raise ValueError(text)
    return one


def _time_of_day(clock: re.Match[str]) -> time:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + 12 * (clock["half"] == "P")
    microsecond = int((clock["fraction"] or "").ljust(6, "0")[:6])
    return time(hour, int(clock["minute"]), int(clock["second"] or 0), microsecond)


def _with_zone(moment: datetime, clock: re.Match[str], zone: ZoneInfo) -> datetime:
    if clock["sign"] or clock["zone"] in _UTC_NAMES:
        offset = timedelta(hours=int(clock["hours"] or 0), minutes=int(clock["minutes"] or 0))
        return moment.replace(tzinfo=timezone(-offset if clock["sign"] == "-" else offset))
    if not clock["zone"]:
        return moment
    # An abbreviation alone is not enough: CST is in both Chicago and Shanghai.
    for fold in (0, 1):
        if (local := moment.replace(tzinfo=zone, fold=fold)).tzname() == clock["zone"]:
            return local
    raise ValueError(clock["zone"])

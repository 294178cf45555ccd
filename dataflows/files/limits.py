"""The limits on files. They keep a small compressed file from filling the memory. docs/inputs.md states them."""

from pathlib import Path

from ...errors import HurstwatchError

PIECE = 1 << 21  # characters that are read at a time
LONGEST_LINE = 1 << 24  # characters; enough for a header of long series keys
LONGEST_CELL = 1 << 17  # characters; also the limit of Python's csv module
MOST_COLUMNS = 100_000
LONGEST_DOCUMENT = 1 << 28  # characters of JSON that can only be parsed whole
MOST_CELLS = 50_000_000  # in a piece, with the empty ones: rows that each fill other columns make very many


def too_long(place: str | Path, what: str, limit: int, advice: str = "is it a table of samples?") -> HurstwatchError:
    return HurstwatchError(f"{place}: {what} is longer than the limit of {limit:,} characters; {advice}")


def check_size(place: str | Path, columns: int, rows: int = 0) -> None:
    advice = "write a row for each sample, with the columns series, timestamp and value"
    if columns > MOST_COLUMNS:
        raise HurstwatchError(f"{place}: more columns than the limit of {MOST_COLUMNS:,}; {advice}")
    if columns * rows > MOST_CELLS:
        raise HurstwatchError(f"{place}: {columns:,} columns, nearly all of them empty in each row; {advice}")

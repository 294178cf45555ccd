"""Numbers as spreadsheets and dashboards write them."""

import math
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .grid import Grid, as_floats, as_mask, distinct, is_text, pc
from .options import FileOptions
from .units import split_count
from .votes import Votes

_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "nil", "undefined", "no data", "\\n"}
_MISSING |= {"-", "--", "\N{EN DASH}", "\N{EM DASH}"}
_MISSING |= {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")}
_FLAGS = {"true": 1.0, "false": 0.0}
# What may stand between thousands, for each decimal mark.
_SPACERS = "' \N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}\N{RIGHT SINGLE QUOTATION MARK}"
_THOUSANDS = {".": "," + _SPACERS, ",": "." + _SPACERS}
_NUMBER = {
    mark: re.compile(
        r"(?P<sign>[-+]?)[$€£¥]? ?"
        rf"(?P<whole>[1-9]\d{{0,2}}(?:[{thousands}]\d{{3}})+|\d*)(?:[{mark}](?P<fraction>\d*))?"
        r"(?:[eE](?P<exponent>[-+]?\d{1,4}))?(?P<minus>-?) ?"
        r"(?P<unit>(?![eE]$)(?:[^\W\d_]|[%°$€£¥/ ]){0,16})"
    )
    for mark, thousands in _THOUSANDS.items()
}
# Numbers that make sense with one decimal mark and not with the other. The examples are for the point.
_SHOWS_MARK = {
    mark: (
        rf"^\W*(?:[\d{thousands}]*[{mark}](?:\d\d?|\d{{4,}})(?:[^\d.,]|$)"  # 1.25
        rf"|(?:0|\d{{4,}}|\d+[{thousands}]\d{{3}})[{mark}]\d"  # 0.125, 1234.125, 1,234.125
        rf"|\d+[{mark}]\d+[eE][-+\d]"  # 1.125e3
        rf"|\d+(?:[{thousands[0]}]\d{{3}}){{2}})"  # 1,234,567
    )
    for mark, thousands in _THOUSANDS.items()
}


class Numbers(NamedTuple):
    values: NDArray[np.float64]  # NaN where missing or bad
    bad: NDArray[np.bool_]
    units: NDArray[np.object_] | None = None


def decimal_mark(grid: Grid, columns: Sequence[int], options: FileOptions, votes: Votes) -> str:
    """The mark that the file's numbers show. `1,234` alone shows none, and nor does `1.234` among semicolons."""
    if options.decimal:
        return "," if options.decimal == "comma" else "."
    texts = {index: grid.columns[index] for index in columns if is_text(grid.columns[index])}
    doubt = _first_doubt(grid, texts)
    if not votes.anywhere("doubtful mark", doubt):
        return "."
    points, commas = (
        sum(pc.sum(pc.match_substring_regex(column, _SHOWS_MARK[mark])).as_py() or 0 for column in texts.values())
        for mark in ".,"
    )
    answer = votes.vote("decimal comma", commas - points)
    if doubt and not answer:
        votes.refuse(
            f"{doubt} may have a decimal mark or a thousands separator; "
            "give the file's decimal mark with --decimal point or --decimal comma"
        )
    return "," if answer > 0 else "."


def _first_doubt(grid: Grid, texts: dict[int, pa.Array]) -> str | None:
    doubtful = r"^\W*\d+[.,]\d" if grid.delimiter == ";" else rf"^\W*[\d.{_SPACERS}]*,\d"
    for index, cells in texts.items():
        if grid.delimiter == ";" or _may_hold_comma(cells):
            rows = np.flatnonzero(as_mask(pc.match_substring_regex(cells, doubtful)))
            if len(rows):
                return grid.cell(index, rows[0])
    return None


def _may_hold_comma(cells: pa.Array) -> bool:
    characters = cells.buffers()[2]
    return characters is not None and b"," in characters.to_pybytes()


def read_numbers(column: pa.Array, mark: str) -> Numbers:
    bad = np.zeros(len(column), np.bool_)
    if pa.types.is_timestamp(column.type):
        return Numbers(np.full(len(column), np.nan), ~bad)
    if mark == "." or not is_text(column):
        try:
            return Numbers(as_floats(column), bad)
        except pa.ArrowInvalid:
            pass
    plain = pc.match_substring_regex(column, rf"^-?\d+(?:[{mark}]\d+)?$")
    values = as_floats(pc.replace_substring(pc.if_else(plain, column, pa.scalar(None, column.type)), mark, "."))
    rest = ~as_mask(plain)
    cells, codes = distinct(column.filter(rest))
    parsed = [parse_number(cell, mark) for cell in cells]
    values[rest] = np.array([number[0] if number else np.nan for number in parsed])[codes]
    bad[rest] = np.array([number is None for number in parsed], np.bool_)[codes]
    if not any(number and number[1] for number in parsed):
        return Numbers(values, bad)
    units = np.full(len(column), "", object)
    units[rest] = np.array([number[1] if number else "" for number in parsed], object)[codes]
    return Numbers(values, bad, units)


def parse_number(cell: str, mark: str) -> tuple[float, str] | None:
    """A cell's value and unit, or None if it is not a number."""
    text = unicodedata.normalize("NFKC", cell).replace("\N{MINUS SIGN}", "-").removeprefix("'")
    if (word := text.casefold()) in _MISSING or word in _FLAGS:
        return _FLAGS.get(word, math.nan), ""
    bracketed = text.startswith("(") and text.endswith(")")
    found = _NUMBER[mark].fullmatch(text[1:-1] if bracketed else text)
    if not found or not (found["whole"] or found["fraction"]):
        return None
    power, unit = split_count(found["unit"].strip())
    digits = "".join(filter(str.isdecimal, found["whole"]))
    value = float(f"0{digits}.{found['fraction'] or 0}e{int(found['exponent'] or 0) + power}")
    return -value if bracketed or found["sign"] == "-" or found["minus"] else value, unit

"""CSV and its kin: finds the delimiter and the header, and splits the rest into columns."""

import csv
import io
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from ...errors import HurstwatchError
from ...operators.formats.rejects import excerpt
from . import limits
from .columns import KNOWN, START, TIME, plain_name
from .grid import Grid, as_mask, clean_name, pc, text_column
from .options import FileOptions

logger = logging.getLogger(__name__)

_DELIMITERS = ",;\t|"
_SPACES = " \t\v\f\x1c\x1d\x1e\x1f"
_HEAD_LINES = 60  # how far down the header may be
_CHUNK_CELLS = 30_000
# Each column of a piece costs time, so a piece of a wide table has this many rows, if they fit in the characters.
_LEAST_ROWS, _MOST_CHARACTERS = 1000, 1 << 25
_GLANCE = 1 << 17  # characters that mostly hold enough rows, which spares counting the rest
_SEP_LINE = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
TIME_CELL = re.compile(r"\d{9,19}([.,]\d+)?$|\d{1,4}([-/.])\d\d?\2\d{2,4}|\d\d?:\d\d|\d\d?[ -][A-Za-z]{3,9}[ -]\d{4}")


class _Header(NamedTuple):
    merit: tuple[int, int]  # known names, then columns
    delimiter: str
    names: list[str]
    lines: int  # up to the first row of data


def read_csv(path: Path, texts: Iterator[str], options: FileOptions) -> Iterator[Grid]:
    """Each of `texts` ends where a line does."""
    text = _enough_lines(texts)
    head = _head(text)
    declared = _SEP_LINE.match(head)
    headers = [_find_header(path, head, delimiter, options) for delimiter in (declared[1] if declared else _DELIMITERS)]
    header = max(filter(None, headers), key=lambda header: header.merit, default=None)
    if header is None:
        raise HurstwatchError(
            f"{path}: found no table with a column of times beside another column (the file starts "
            f"{excerpt(head.strip())}); name the columns in a header such as timestamp,value, or give --time-column"
        )
    if header.lines > 1 + bool(declared):
        logger.info("%s: the header is on line %d; the lines above it are not read", path, header.lines)
    body = "".join(text.split("\n", header.lines)[header.lines :])
    while True:
        following = _enough_lines(texts)
        grid, unfinished = _read_regular(path, body.rstrip("\n"), header), ""
        if grid is None:
            grid, unfinished = _read_irregular(path, body, header, last=not following)
        if all(column.null_count for column in grid.columns):
            filled = np.logical_or.reduce([as_mask(pc.is_valid(column)) for column in grid.columns])
            grid.columns, grid.places = [column.filter(filled) for column in grid.columns], grid.places[filled]
        yield grid
        if not following:
            return
        header = header._replace(lines=header.lines + body.count("\n") - unfinished.count("\n"))
        body = unfinished + following


def _enough_lines(texts: Iterator[str]) -> str:
    taken, lines = [], 0
    for text in texts:
        taken.append(text)
        lines += text.count("\n", 0, _GLANCE)
        lines += text.count("\n", _GLANCE) if lines < _LEAST_ROWS else 0
        if lines >= _LEAST_ROWS or sum(map(len, taken)) >= _MOST_CHARACTERS:
            break
    return "".join(taken)


def _head(text: str) -> str:
    end = 0
    for _ in range(_HEAD_LINES):
        end = text.find("\n", end) + 1
        if not end:
            return text
    return text[:end]


def _find_header(path: Path, head: str, delimiter: str, options: FileOptions) -> _Header | None:
    """The row that best names the columns, among those above the data. Titles and export details may come before."""
    if delimiter not in head:
        return None
    time_names = {plain_name(options.time_column or TIME[0]), *TIME, *START}
    named: _Header | None = None
    unnamed: _Header | None = None
    previous: _Header | None = None
    time_column = 0
    reader = csv.reader(io.StringIO(head), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            limits.check_size(f"{path}, line {reader.line_num}", len(row))
            cells = [clean_name(cell) for cell in row]
            if len(cells) < 2 or not any(cells):
                continue
            if named and time_column < len(cells) and re.match(r"(\w+,? )?\d", cells[time_column]):
                break
            plain = [plain_name(cell) for cell in cells]
            here = _Header((len(KNOWN.intersection(plain)), len(cells)), delimiter, cells, reader.line_num)
            if any(TIME_CELL.match(cell) for cell in cells):
                if previous and len(previous.names) == len(cells) and not previous.names[0][:1].isdigit():
                    unnamed = unnamed or previous._replace(merit=(0, len(cells)))
                elif reader.line_num == 1 and len(cells) == 2 and TIME_CELL.match(cells[0]) and ";" not in cells[0]:
                    unnamed = _Header((0, 2), delimiter, ["timestamp", "value"], 0)
                previous = None
                continue
            previous = here
            if time_names.intersection(plain) and (named is None or here.merit > named.merit):
                named = here
                time_column = next(index for index, name in enumerate(plain) if name in time_names)
    except csv.Error:
        pass  # with the wrong delimiter, a line may be one overlong cell
    return named or unnamed


def _read_regular(path: Path, body: str, header: _Header) -> Grid | None:
    """Read quickly a table with one full row on each line, or return None."""
    if f'{header.delimiter} "' in body or not header.delimiter.isascii() or ('"' in body and body.count('"') % 2):
        return None
    names = [str(index) for index in range(len(header.names))]
    data = body.encode()
    types = dict.fromkeys(names, pa.large_string())
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=len(data) + 1),
            pyarrow.csv.ParseOptions(delimiter=header.delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                check_utf8=False, column_types=types, null_values=[""], strings_can_be_null=True
            ),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != body.count("\n") + 1:
        return None
    lines = np.arange(len(table)) + header.lines + 1
    padded = not body.isascii() or any(space in body for space in _SPACES if space != header.delimiter)
    columns = [
        cells.chunk(0) if cells.num_chunks == 1 and not padded else text_column(cells) for cells in table.columns
    ]
    return Grid(path, header.names, columns, lines, delimiter=header.delimiter)


def _read_irregular(path: Path, body: str, header: _Header, last: bool) -> tuple[Grid, str]:
    """Also returns the start of a row whose quoted cell goes on in the next piece."""
    width = len(header.names)
    needed = max(index for index, name in enumerate(header.names) if name) + 1
    cells: list[str] = []  # rows end to end, moved into `chunks` before they take much memory
    chunks, lines, malformed = [], [], []
    stream = io.TextIOWrapper(io.BytesIO(body.encode()), "utf-8")
    reader = csv.reader(stream, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    line, unfinished = header.lines + 1, ""
    try:
        for row in reader:
            if len(row) >= needed and not "".join(row[width:]).strip():
                cells += row[:width] + [""] * (width - len(row))
                lines.append(line)
                if len(cells) > _CHUNK_CELLS:
                    chunks.append(pa.array(cells, pa.large_string()))
                    cells = []
                    limits.check_size(path, width, len(lines))
            elif "".join(row).strip():
                malformed.append(f"{path}, line {line}: {excerpt(row)} does not have the header's {needed} columns")
            line = header.lines + reader.line_num + 1
    except csv.Error as error:
        place = f"{path}, line {line}"
        if "limit" in str(error):
            raise limits.too_long(place, "a cell", limits.LONGEST_CELL, "is a quote not closed?") from None
        if last or "end of data" not in str(error):
            raise HurstwatchError(f"{place}: a quoted cell is not closed properly ({error})") from None
        unfinished = body.split("\n", line - header.lines - 1)[-1]
        if len(unfinished) > limits.LONGEST_LINE:
            raise limits.too_long(place, "the row", limits.LONGEST_LINE) from None
    joined = pa.concat_arrays([*chunks, pa.array(cells, pa.large_string())])
    columns = [text_column(joined.take(np.arange(index, len(joined), width))) for index in range(width)]
    places = np.array(lines, np.int64)
    return Grid(path, header.names, columns, places, delimiter=header.delimiter, malformed=malformed), unfinished

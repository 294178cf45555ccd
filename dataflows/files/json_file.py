"""JSON files as columns: an object on each line, an array of objects, or an answer of Prometheus's `query_range`."""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pyarrow as pa

from ...errors import HurstwatchError
from ...operators.data.series_key import series_key
from ...operators.formats.json_text import parse_json
from ...operators.formats.keys import text_labels
from ...operators.formats.rejects import BadInput, excerpt
from .grid import Grid, clean_name, text_column

_OBJECT_ON_ONE_LINE = re.compile(r"^[ \t]*\{.*\},?[ \t]*$", re.MULTILINE)
_OBJECT_START = re.compile(r"(?<=\n)(?=\{)")


def read_json(path: Path, text: str, stem: str) -> Grid:
    """`stem` names the series of a Prometheus query whose result has no name."""
    try:
        content = parse_json(text.encode())
    except BadInput as error:
        if text.lstrip().startswith("[") or not (len(_OBJECT_START.findall(text)) or _is_one_line(text)):
            raise HurstwatchError(f"{path}: {error.detail}") from None
        return _grid(path, _documents(text), "line")
    if isinstance(content, dict) and "status" in content and ("data" in content or "error" in content):
        return _prometheus_grid(path, content, stem)
    if isinstance(content, dict):
        lists = [item for item in content.values() if isinstance(item, list) and item and isinstance(item[0], dict)]
        content = lists[0] if len(lists) == 1 and "value" not in content else [content]
    if not isinstance(content, list):
        raise HurstwatchError(f"{path}: expected JSON objects, got {excerpt(content)}")
    return _grid(path, enumerate(content, 1), "item")


def _is_one_line(text: str) -> bool:
    return bool(_OBJECT_ON_ONE_LINE.match(text.lstrip()))


def _documents(text: str) -> Iterator[tuple[int, Any]]:
    """Each document, or what is wrong with it, and its line. They may be indented over several lines, as by jq."""
    indented = text.lstrip().startswith("{\n")
    line = 1
    for piece in _OBJECT_START.split(text) if indented else text.split("\n"):
        if piece and not piece.isspace():
            try:
                yield line, parse_json(piece.rstrip().removesuffix(",").encode())
            except BadInput as error:
                yield line, error
        line += piece.count("\n") if indented else 1


def _grid(path: Path, documents: Iterable[tuple[int, Any]], place_name: str) -> Grid:
    columns: dict[str, list[Any]] = {}
    places, malformed = [], []
    for place, document in documents:
        if type(document) is not dict:
            problem = document.detail if isinstance(document, BadInput) else f"{excerpt(document)} is not an object"
            malformed.append(f"{path}, {place_name} {place}: {problem}")
            continue
        for name, cell in document.items():
            column = columns.setdefault(name, [])
            if len(column) < len(places):
                column += [None] * (len(places) - len(column))
            column.append("" if cell is None else cell)  # null is there but empty, unlike a field that is left out
        places.append(place)
    if (values := columns.get("value")) is not None:
        # A line without the value is no sample at all, and must not pass for a missing one.
        values += [None] * (len(places) - len(values))
        columns["value"] = ["(absent)" if cell is None else cell for cell in values]
    arrays = [to_column(cells + [None] * (len(places) - len(cells))) for cells in columns.values()]
    header = [clean_name(name) for name in columns]
    return Grid(path, header, arrays, np.array(places, np.int64), place_name, malformed=malformed)


def to_column(cells: list[Any]) -> pa.Array:
    """Numbers as they are, and anything else as text: objects and arrays in JSON."""
    kinds = set(map(type, cells))
    if kinds == {float} or (kinds == {int} and max(cells) < 2**63):
        return pa.array(cells)
    if kinds != {str}:
        cells = [cell if cell is None or type(cell) is str else _to_json(cell) for cell in cells]
    return text_column(pa.array(cells, pa.large_string()))


def _to_json(cell: Any) -> str:
    try:
        return orjson.dumps(cell, default=str).decode()
    except TypeError:
        return "(too deeply nested)"


def _prometheus_grid(path: Path, answer: dict[str, Any], stem: str) -> Grid:
    if answer["status"] != "success":
        raise HurstwatchError(f"{path}: the Prometheus query failed: {excerpt(answer.get('error'))}")
    keys, times, values, malformed = [], [], [], []
    try:
        for result in answer["data"]["result"]:
            key = series_key(result["metric"].get("__name__") or stem, text_labels(result["metric"]))
            if "histograms" in result or "histogram" in result:
                malformed.append(f"{path}: {excerpt(key)} is a native histogram; query its rate or a quantile")
            for time, value in [result["value"]] if "value" in result else result.get("values", ()):
                keys.append(key)
                times.append(time)
                values.append(value)
    except (AttributeError, KeyError, TypeError, ValueError):
        raise HurstwatchError(f"{path}: expected data.result with metric and values, as query_range gives") from None
    columns = [to_column(cells) for cells in (keys, times, values)]
    return Grid(path, ["series", "timestamp", "value"], columns, np.arange(len(keys)) + 1, "sample", None, malformed)

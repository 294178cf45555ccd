"""JSON files as columns: an object on each line, an array of objects, or an answer of Prometheus's `query_range`."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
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
from . import limits
from .grid import Grid, clean_name, text_column
from .text import whole_lines

_OBJECT_ON_ONE_LINE = re.compile(r"^[ \t]*\{.*\},?[ \t]*$", re.MULTILINE)
_OBJECT_START = re.compile(r"(?<=\n)(?=\{)")
_BETWEEN_OBJECTS = re.compile(r"\{\s*,\s*\}")  # in reversed text
_CUTS_TRIED = 8


def read_json(path: Path, texts: Iterator[str], stem: str) -> Iterator[Grid]:
    """`stem` names the series of a Prometheus query whose result has no name."""
    start = "".join(islice(texts, 3))
    following = next(texts, None)
    texts = chain([start, following or ""], texts)
    if following is not None and start.lstrip().startswith("["):
        return _read_array(path, texts)
    if following is not None and _OBJECT_START.search(start) and _has_documents(start):
        return _read_documents(path, texts, _is_indented(start))
    parts, size = [], 0
    for text in texts:
        parts.append(text)
        if (size := size + len(text)) > limits.LONGEST_DOCUMENT:
            raise limits.too_long(path, "the JSON document", limits.LONGEST_DOCUMENT, "write an object on each line")
    return iter([_read_whole(path, "".join(parts), stem)])


def _read_whole(path: Path, text: str, stem: str) -> Grid:
    try:
        content = parse_json(text.encode())
    except BadInput as error:
        if text.lstrip().startswith("[") or not (len(_OBJECT_START.findall(text)) or _is_one_line(text)):
            raise HurstwatchError(f"{path}: {error.detail}") from None
        return _grid(path, _documents(text, _is_indented(text)), "line", [])
    if isinstance(content, dict) and "status" in content and ("data" in content or "error" in content):
        return _prometheus_grid(path, content, stem)
    if isinstance(content, dict):
        lists = [item for item in content.values() if isinstance(item, list) and item and isinstance(item[0], dict)]
        content = lists[0] if len(lists) == 1 and "value" not in content else [content]
    if not isinstance(content, list):
        raise HurstwatchError(f"{path}: expected JSON objects, got {excerpt(content)}")
    return _grid(path, enumerate(content, 1), "item", [])


def _is_one_line(text: str) -> bool:
    return bool(_OBJECT_ON_ONE_LINE.match(text.lstrip()))


def _is_indented(text: str) -> bool:
    return text.lstrip().startswith("{\n")


def _has_documents(start: str) -> bool:
    """Whether objects follow each other, and are not the items of one that is written over many lines."""
    _, first = next(_documents(start, _is_indented(start)))
    return type(first) is dict or not start.lstrip().startswith("{")


def _read_documents(path: Path, texts: Iterator[str], indented: bool) -> Iterator[Grid]:
    line, begun, names = 1, "", []
    for more in whole_lines(texts, path):
        text = begun + more
        end = text.rfind("\n{") + 1 if indented else len(text)
        yield _grid(path, _documents(text[:end], indented, line), "line", names)
        line, begun = line + text.count("\n", 0, end), text[end:]
        if len(begun) > limits.LONGEST_LINE:
            raise limits.too_long(f"{path}, line {line}", "the object", limits.LONGEST_LINE)
    yield _grid(path, _documents(begun, indented, line), "line", names)


def _read_array(path: Path, texts: Iterator[str]) -> Iterator[Grid]:
    """A cut between two objects is between two items if what lies before it parses as an array."""
    item, text, names = 1, "", []
    for more in texts:
        text += more
        for cut in islice(_BETWEEN_OBJECTS.finditer(text[::-1]), _CUTS_TRIED):
            try:
                items = parse_json(f"{text[: len(text) - cut.end() + 1]}]".encode())
            except BadInput:
                continue
            yield _grid(path, enumerate(items, item), "item", names)
            item, text = item + len(items), "[" + text[len(text) - cut.start() - 1 :]
            break
        if len(text) > limits.LONGEST_LINE:
            raise limits.too_long(f"{path}, item {item}", "the item", limits.LONGEST_LINE, "is the JSON damaged?")
    try:
        yield _grid(path, enumerate(parse_json(text.encode()), item), "item", names)
    except BadInput as error:
        raise HurstwatchError(f"{path}, from item {item} on: {error.detail}") from None


def _documents(text: str, indented: bool, line: int = 1) -> Iterator[tuple[int, Any]]:
    """Each document, or what is wrong with it, and its line. They may be indented over several lines, as by jq."""
    for piece in _OBJECT_START.split(text) if indented else text.split("\n"):
        if piece and not piece.isspace():
            try:
                yield line, parse_json(piece.rstrip().removesuffix(",").encode())
            except BadInput as error:
                yield line, error
        line += piece.count("\n") if indented else 1


def _grid(path: Path, documents: Iterable[tuple[int, Any]], place_name: str, names: list[str]) -> Grid:
    """`names` has the fields of the earlier pieces, and gains those of this one."""
    columns: dict[str, list[Any]] = {name: [] for name in names}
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
        if len(columns) > len(document):
            limits.check_size(path, len(columns), len(places))
    if (values := columns.get("value")) is not None:
        # A line without the value is no sample at all, and must not pass for a missing one.
        values += [None] * (len(places) - len(values))
        columns["value"] = ["(absent)" if cell is None else cell for cell in values]
    arrays = [to_column(cells + [None] * (len(places) - len(cells))) for cells in columns.values()]
    names[:] = columns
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

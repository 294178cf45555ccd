"""The series that the rows of a file belong to."""

import numpy as np
import orjson
import pyarrow as pa
from numpy.typing import NDArray

from ...errors import HurstwatchError
from ...operators.data.series_key import series_key, split_key
from ...operators.formats.keys import text_labels
from .grid import Grid, clean_name, distinct
from .layout import ColumnRoles


class Identities:
    """Numbers the different names and labels that rows have, alike in all the pieces of a file."""

    def __init__(self) -> None:
        self.all: list[tuple[str, dict[str, str]]] = [("", {})]
        self.unnamed = [0]
        self._refined: dict[str, dict[tuple[int, str], int]] = {}  # by column: what a cell makes of an identity

    def of_rows(self, grid: Grid, layout: ColumnRoles) -> NDArray[np.int32]:
        numbers = np.zeros(len(grid), np.int64)
        for index in (layout.series, layout.labels, *layout.tags):
            if index is None:
                continue
            cells, codes = distinct(grid.columns[index])
            pairs = pa.array(numbers * len(cells) + codes).dictionary_encode()
            before, cell_codes = np.divmod(pairs.dictionary.to_numpy(), len(cells))
            wanted = list(zip(before.tolist(), np.array(cells, object)[cell_codes].tolist(), strict=True))
            known = self._refined.setdefault(grid.header[index], {})
            found = np.array([known.get(pair, -1) for pair in wanted])
            for at in np.flatnonzero(found < 0).tolist():
                if not self._add(*wanted[at], grid.header[index], index, layout):
                    row = int(np.argmax(codes == cell_codes[at]))
                    raise HurstwatchError(f"{grid.cell(index, row)} is not a set of labels")
                found[at] = known[wanted[at]] = len(self.all) - 1
            numbers = found[pairs.indices.to_numpy()]
        return numbers.astype(np.int32)

    def _add(self, before: int, cell: str, header: str, column: int, layout: ColumnRoles) -> bool:
        name, tags = self.all[before]
        if column == layout.series:
            name, more = split_series(cell)
        elif column != layout.labels:
            more = {header: clean_name(cell)}
        elif (more := _parse_labels(cell)) is None:
            return False
        if not (name := name or more.get("__name__", "")):
            self.unnamed.append(len(self.all))
        self.all.append((name, tags | text_labels(more)))
        return True


def split_series(cell: str) -> tuple[str, dict[str, str]]:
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

"""A piece of a file as named columns, before we know what they mean."""

import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute
from numpy.typing import NDArray

from ...errors import HurstwatchError
from ...operators.formats.rejects import excerpt
from . import limits
from .columns import plain_name

pc: Any = pyarrow.compute  # its functions are made at import, where a type checker cannot see them


@dataclass
class Grid:
    """Each column holds numbers, times, or trimmed text in which an empty cell is null."""

    path: Path
    header: list[str]
    columns: list[pa.Array]
    places: NDArray[np.int64]  # where each row is in the file
    place_name: str = "line"
    delimiter: str | None = None
    malformed: list[str] = field(default_factory=list)  # a message for each row that is not among the columns

    def __post_init__(self) -> None:
        limits.check_size(self.path, len(self.columns))
        for column in self.columns:
            if column.nbytes > limits.LONGEST_CELL and is_text(column):
                lengths = pc.binary_length(column)
                if (longest := pc.max(lengths).as_py() or 0) > limits.LONGEST_CELL:
                    raise limits.too_long(self.where(pc.index(lengths, longest).as_py()), "a cell", limits.LONGEST_CELL)

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def plain_header(self) -> list[str]:
        return [plain_name(name) for name in self.header]

    def find(self, names: Sequence[str], chosen: str | None = None) -> int | None:
        """The column that the user chose, or else the one with the first of `names`."""
        if chosen is not None:
            for spelled in (self.header, [name.casefold() for name in self.header]):
                if chosen in spelled or chosen.casefold() in spelled:
                    return spelled.index(chosen if chosen in spelled else chosen.casefold())
            raise HurstwatchError(f"{self.path}: no column {chosen!r} among {excerpt(self.header)}")
        for name in names:
            found = [index for index, plain in enumerate(self.plain_header) if plain == name]
            if len(found) > 1:
                twins = excerpt([self.header[index] for index in found])
                raise HurstwatchError(f"{self.path}: more than one {name} column, {twins}; give them different names")
            if found:
                return found[0]
        return None

    def where(self, row: int) -> str:
        return f"{self.path}, {self.place_name} {self.places[row]}"

    def cell(self, column: int, row: int) -> str:
        """The start of a message about a cell."""
        content = self.columns[column][int(row)].as_py()
        shown = "an empty cell" if content is None else excerpt(content if isinstance(content, str) else str(content))
        return f"{self.where(row)}: {shown} in column {excerpt(self.header[column])}"


def join_grids(path: Path, pieces: Iterable[Grid]) -> Grid:
    """A whole file as one grid. The pieces of a JSON file may differ in their columns and in the types of these."""
    grids = list(pieces)
    if len(grids) < 2:
        return grids[0] if grids else Grid(path, [], [], np.empty(0, np.int64))
    alike = all(grid.header == grids[0].header for grid in grids)
    header = grids[0].header if alike else list(dict.fromkeys(name for grid in grids for name in grid.header))
    columns = []
    for index, name in enumerate(header):
        parts = [
            grid.columns[index if alike else grid.header.index(name)] if name in grid.header else pa.nulls(len(grid))
            for grid in grids
        ]
        kind = parts[0].type if len({part.type for part in parts}) == 1 else pa.large_string()
        columns.append(pa.concat_arrays([part.cast(kind) for part in parts]))
    places, malformed = np.concatenate([grid.places for grid in grids]), [m for grid in grids for m in grid.malformed]
    return Grid(path, header, columns, places, grids[0].place_name, grids[0].delimiter, malformed)


def text_column(cells: Any) -> pa.Array:
    """Trim text cells, and make the empty ones null."""
    trimmed = pc.utf8_trim_whitespace(cells)
    column = pc.if_else(pc.equal(trimmed, ""), pa.scalar(None, trimmed.type), trimmed)
    return column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column


def is_text(column: pa.Array) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def as_mask(flags: Any) -> NDArray[np.bool_]:
    """Arrow booleans for numpy, with null as False."""
    return (flags.fill_null(False) if flags.null_count else flags).to_numpy(zero_copy_only=False, writable=True)


def as_floats(column: Any) -> NDArray[np.float64]:
    """Arrow numbers, or plain numbers in text, for numpy, with null as NaN."""
    return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False, writable=True)


def distinct(column: pa.Array) -> tuple[list[str], NDArray[np.int32]]:
    """A column's different cells as text, and each row's index into them. Null is the empty text."""
    encoded = (column if is_text(column) else column.cast(pa.string())).fill_null("").dictionary_encode()
    return encoded.dictionary.to_pylist(), encoded.indices.to_numpy()


def clean_name(name: str) -> str:
    """Undo what editors and file systems do to a name unseen: split accents, no-break spaces and padding."""
    return unicodedata.normalize("NFC", name).replace("\xa0", " ").strip("\0 \t\n\ufeff")

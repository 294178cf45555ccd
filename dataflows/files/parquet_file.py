"""Parquet files as columns."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet

from ...errors import HurstwatchError
from . import limits
from .grid import Grid, clean_name, is_text, text_column
from .json_file import to_column

# pandas stores an index that has no name under this one.
_PANDAS_INDEX = "__index_level_0__"
_PIECE_CELLS, _LEAST_ROWS = 250_000, 1000


def read_parquet(path: Path, blocks: Iterator[bytes]) -> Iterator[Grid]:
    """The format needs to seek, which a gzipped file or a pipe cannot, so this reads a copy."""
    with tempfile.TemporaryFile() as copy:
        copy.writelines(blocks)
        try:
            file = pyarrow.parquet.ParquetFile(copy, buffer_size=1 << 16, pre_buffer=False)
            header = ["" if name == _PANDAS_INDEX else clean_name(name) for name in file.schema_arrow.names]
            limits.check_size(path, len(header))
            row, rows = 1, max(_PIECE_CELLS // max(len(header), 1), _LEAST_ROWS)
            for batch in file.iter_batches(rows, use_threads=False):
                columns = [_simple(column) for column in batch.columns]
                yield Grid(path, header, columns, np.arange(row, row := row + len(batch)), "row")
        except (pa.ArrowException, OSError, ValueError) as error:
            raise HurstwatchError(f"{path}: cannot read it as Parquet: {' '.join(str(error).split())}") from None


def _simple(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _simple(column.dictionary_decode())
    if pa.types.is_map(kind):
        return to_column([None if pairs is None else dict(pairs) for pairs in column.to_pylist()])
    if pa.types.is_nested(kind):
        return to_column(column.to_pylist())
    if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_timestamp(kind):
        return column
    return text_column(column if is_text(column) else column.cast(pa.large_string()))

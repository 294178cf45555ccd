"""Opens a file of any kind as grids, one for each piece of it."""

import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

from ...errors import HurstwatchError
from .csv_file import read_csv
from .grid import Grid, clean_name
from .json_file import read_json
from .options import FileOptions
from .text import decode_text, read_blocks, whole_lines

_EXTENSIONS = re.compile(r"(?:\.(csv|tsv|txt|json|jsonl|ndjson|parquet|pq))?(?:\.gz)?$", re.IGNORECASE)
_JSON_START = re.compile(r"\s*[\[{]")
_OTHER_KINDS = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x28\xb5\x2f\xfd": "compressed with zstd; unpack it, or use gzip",
    b"\xfd7zXZ": "compressed with xz; unpack it, or use gzip",
    b"BZh9": "compressed with bzip2; unpack it, or use gzip",
}


def split_name(path: Path) -> tuple[str, str]:
    """The file's name without the extensions that we know, and its kind: `cart.p99.CSV.gz` is `cart.p99`, `csv`."""
    name = path.name.encode(errors="surrogateescape").decode(errors="replace")
    found = _EXTENSIONS.search(name)
    assert found  # at worst, it matches nothing at the end
    return clean_name(name[: found.start()]) or name, (found[1] or "").lower()


def load_grids(path: Path, options: FileOptions) -> Iterator[Grid]:
    blocks = read_blocks(path)
    head = next(blocks, b"")
    blocks = chain([head], blocks)
    stem, kind = split_name(path)
    if head.startswith(b"PAR1") or kind in ("parquet", "pq"):
        from .parquet_file import read_parquet

        return read_parquet(path, blocks)
    for magic, advice in _OTHER_KINDS.items():
        if head.startswith(magic):
            raise HurstwatchError(f"{path}: the file is {advice}")
    texts = decode_text(blocks, path, options.encoding, "name its code page with --encoding, or save it as UTF-8")
    start = next((text for text in texts if text.strip()), None)
    if start is None:
        return iter(())
    texts = chain([start], texts)
    if kind in ("json", "jsonl", "ndjson") or (kind not in ("csv", "tsv") and _JSON_START.match(start)):
        return read_json(path, texts, stem)
    return read_csv(path, whole_lines(texts, path), options)

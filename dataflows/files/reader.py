"""Reads files and folders of samples into one table."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from ...errors import HurstwatchError
from ...operators.formats.rejects import excerpt
from ..progress import progress_bar
from . import columns
from .grid import Grid, join_grids
from .joining import to_one_unit, warn_of_conflicts
from .loading import load_grids, split_name
from .options import FileOptions
from .rejections import Rejections
from .rows import Rows
from .samples import SampleReader
from .table import ROW, Table
from .votes import Votes

logger = logging.getLogger(__name__)

_MOST_READINGS = 6  # one answer can change another, as the decimal mark does which columns hold numbers


def read_table(paths: Iterable[str | Path], options: FileOptions | None = None) -> Table:
    """Read files, and the data files directly inside folders. A series that is in several files is joined."""
    given = [Path(path) for path in paths]
    files = list(_files(given))
    gathered = _Gathered(options or FileOptions())
    with progress_bar(None, "samples", "reading") as bar:
        for number, path in enumerate(files):
            gathered.add(number, path, bar.update)
    gathered.rejections.log_totals()
    if not len(gathered.rows):
        raise HurstwatchError(f"no samples in {', '.join(map(str, given[:3]))}{' and more' * (len(given) > 3)}")
    names = list(gathered.keys)
    to_one_unit(gathered.rows, names, list(gathered.units))
    rows = gathered.rows.sort("time")
    if gathered.shared:
        warn_of_conflicts(rows, names, files)
    return Table(names, rows, gathered.labelled, gathered.rejections.counts)


def title_of(paths: Sequence[str | Path]) -> str:
    names = [Path(path).absolute().name for path in paths[:3]]
    return ", ".join(names) + (f" and {len(paths) - 3} more" if len(paths) > 3 else "")


class _Gathered:
    """The samples of the files so far."""

    def __init__(self, options: FileOptions) -> None:
        self._options = options
        self.rows, self.rejections = Rows(ROW), Rejections()
        self.keys: dict[str, int] = {}
        self.units = {"": 0}
        self.labelled = False
        self.shared = False  # whether a series is in more than one file

    def add(self, number: int, path: Path, on_progress: Callable[[int], object]) -> None:
        rows, keys = len(self.rows), len(self.keys)
        options, earlier, whole = self._options, None, False
        piped = None if path.is_file() else [join_grids(path, load_grids(path, options))]  # it cannot be read again
        for reading in range(1, _MOST_READINGS + 1):
            votes = Votes(earlier)
            reader = SampleReader(path, options, votes, self.keys, self.units)
            grids, pieces = piped or load_grids(path, options), 0
            for grid in [join_grids(path, grids)] if whole else grids:
                if len(grid) and _lists_incidents(grid, options):
                    logger.warning("%s: skipped, as it lists incidents and not samples", path)
                    return
                pieces += 1
                samples = reader.read(grid)
                samples["file"] = number
                self.shared |= bool(samples["series"].min(initial=keys) < keys)
                self.rows.append(samples)
                on_progress(len(samples))
            whole = votes.needs_whole and pieces > 1
            is_settled = votes.consistent and not whole
            if is_settled and reading < _MOST_READINGS and (tags := reader.tag_finder.tags):
                logger.info("%s: columns %s tell rows apart, and are labels; see --tag-columns", path, excerpt([*tags]))
                options = replace(options, tag_columns=tags)
            elif is_settled or reading == _MOST_READINGS:
                reader.finish()
                self.rejections.take(reader.rejections)
                self.labelled |= reader.labelled
                return
            earlier = None if whole or is_settled else votes
            self.rows.truncate(rows)
            while len(self.keys) > keys:
                self.keys.popitem()


def _files(paths: list[Path]) -> Iterator[Path]:
    """Each file once, however often it is named."""
    seen = set()
    for path in paths:
        for file in _data_files(path) if path.is_dir() else [path]:
            if (real := file.resolve()) not in seen:
                seen.add(real)
                yield file


def _data_files(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.is_dir():
            logger.warning("%s: skipped, as folders inside a folder are not read", path)
        elif path.name.startswith((".", "~$")) or split_name(path)[1] in ("", "txt"):
            logger.info("%s: skipped, as it is not named like a CSV, JSON or Parquet file", path)
        else:
            yield path


def _lists_incidents(grid: Grid, options: FileOptions) -> bool:
    present = set(grid.plain_header)
    spans = present.intersection(columns.START) and present.intersection(columns.END)
    return bool(spans) and not options.time_column and present.isdisjoint((*columns.TIME, *columns.VALUE))

"""Reads a range of time from Prometheus into a table, in windows that neither overlap nor leave a gap."""

import logging
import math
import shutil
import tempfile
import time
from collections import Counter
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...errors import HurstwatchError
from ...operators.data.events import rfc3339
from ..files.rows import Rows
from ..files.table import ROW, Table
from ..progress import progress_bar
from .client import Client, QueryRefused, Series, TooMuch
from .options import PrometheusOptions
from .queries import Query

log = logging.getLogger(__name__)

MOST_POINTS = 10_000  # for a series in one query; the API refuses more than 11,000
WINDOW_SAMPLES = 500_000  # what an answer should hold
DEFAULT_LENGTH = 28 * 86_400.0
SETTLING = 60.0  # seconds; the newest samples may still be on their way to the store
_LESS = "choose fewer series, aggregate them in the query, raise --step, or shorten --since and --warm-up"


def read_prometheus(
    options: PrometheusOptions, queries: Sequence[Query], since: float = -math.inf, until: float = math.inf
) -> tuple[Table, str]:
    """The samples at every multiple of the step from `since` and before `until`, and a title for their source."""
    until = min(until, time.time() - SETTLING)
    since = max(since if since > -math.inf else until - DEFAULT_LENGTH, 0)
    step = round(1000 * options.step)
    points = range(math.ceil(1000 * since / step), math.ceil(1000 * until / step))
    if not points:
        raise HurstwatchError(f"there is no step of {options.step:g} s from {rfc3339(since)} to {rfc3339(until)}")
    with Client(options) as client:
        table = _Reader(client, queries, step, options.max_samples).read(points)
    if not len(table):
        asked = ", ".join(query.promql[:200] for query in queries)
        raise HurstwatchError(f"{client.title} has no samples from {rfc3339(since)} to {rfc3339(until)} for {asked}")
    first, last = map(rfc3339, table.period)
    log.info("read %s samples of %s series, from %s to %s", f"{len(table):,}", f"{len(table.names):,}", first, last)
    return table, client.title


class _Reader:
    """A point is a number of steps since 1970. `step` is in milliseconds, as Prometheus counts."""

    def __init__(self, client: Client, queries: Sequence[Query], step: int, max_samples: int) -> None:
        self._client, self._step, self._max_samples = client, step, max_samples
        self._queries = list(dict.fromkeys(queries))
        self._reach = step - (any(query.is_selector for query in queries) and self._ranges_hold_their_start())
        self._keys: dict[str, int] = {}
        self._rejected: Counter[str] = Counter()

    def read(self, points: range) -> Table:
        at_the_end = len(self._window(points[-1:]))
        self._check_size(at_the_end * len(points), f"{at_the_end:,} series at {len(points):,} steps")
        self._keys.clear()
        self._rejected = Counter(dict.fromkeys(self._rejected, 0))
        rows, longest, series = Rows(ROW), MOST_POINTS, at_the_end
        with progress_bar(len(points), "steps", "reading Prometheus") as bar:
            while points:
                window = points[: min(max(WINDOW_SAMPLES // max(series, 1), 1), longest)]
                try:
                    samples = self._window(window)
                except TooMuch:
                    if len(window) == 1:
                        raise
                    longest = max(len(window) // 4, 1)
                    continue
                rows.append(samples)
                points, series = (
                    points[len(window) :],
                    max(at_the_end, np.count_nonzero(np.bincount(samples["series"]))),
                )
                if len(rows) > self._max_samples:
                    self._check_size(len(rows), f"the series up to {rfc3339(window[-1] * self._step / 1000)} alone")
                bar.update(len(window))
        return Table(list(self._keys), rows, rejected=+self._rejected)

    def _check_size(self, samples: int, what: str) -> None:
        size = f"the query is too large: {what} make {samples:,} samples"
        if samples > self._max_samples:
            raise HurstwatchError(f"{size}, and prometheus.max_samples is {self._max_samples:,}; {_LESS}")
        if samples * ROW.itemsize > shutil.disk_usage(folder := tempfile.gettempdir()).free:
            raise HurstwatchError(f"{size}, which do not fit in {folder}; set TMPDIR to a larger folder, or {_LESS}")

    def _ranges_hold_their_start(self) -> bool:
        """Up to Prometheus 2 they do, so a sample at the edge of two steps would be in both."""
        try:
            found = self._client.query_range("count_over_time(vector(1)[1s:1s])", 60_000, 60_000, 1000)
        except (QueryRefused, TooMuch):
            return True
        return not found or self._pairs(found[0])[:, 1].tolist() != [1]

    def _window(self, points: range) -> NDArray[np.void]:
        start, end = points[0] * self._step, points[-1] * self._step
        try:
            answers = [
                self._client.query_range(query.within(self._reach), start, end, self._step) for query in self._queries
            ]
        except TooMuch as error:
            raise TooMuch(f"{error}; {_LESS}") from None
        numbers, parts = [], [np.empty((0, 2))]
        for query, answer in zip(self._queries, answers, strict=True):
            keys = [query.key(series.metric) for series in answer]
            if len(set(keys)) < len(keys):
                twin = Counter(keys).most_common(1)[0][0]
                raise HurstwatchError(f"several results of {query.promql} would be called {twin}: give it no name")
            for key, series in zip(keys, answer, strict=True):
                if series.histograms:
                    self._skip_histograms(key, len(series.histograms))
                pairs = self._pairs(series)
                pairs = pairs[(pairs[:, 0] >= start / 1000) & (pairs[:, 0] < (end + self._step) / 1000)]
                if len(pairs):
                    numbers.append(self._keys.setdefault(key, len(self._keys)))
                    parts.append(pairs)
        pairs = np.concatenate(parts)
        order = np.argsort(pairs[:, 0], kind="stable")
        samples = np.zeros(len(pairs), ROW)
        samples["time"], samples["value"] = pairs[order, 0], np.where(np.isinf(pairs[:, 1]), np.nan, pairs[:, 1])[order]
        samples["series"] = np.repeat(numbers, [len(part) for part in parts[1:]])[order]
        return samples

    def _pairs(self, series: Series) -> NDArray[np.float64]:
        text = bytes(series.values).translate(None, b'[]" \t\r\n')
        try:
            return np.array(text.split(b",") if text not in (b"", b"null") else [], float).reshape(-1, 2)
        except ValueError:
            raise HurstwatchError(f"{self._client.title} sent values that are not pairs of numbers") from None

    def _skip_histograms(self, key: str, count: int) -> None:
        if not self._rejected:
            log.warning("%r is a native histogram, and is skipped; query its histogram_quantile instead", key)
        self._rejected["native_histogram"] += count

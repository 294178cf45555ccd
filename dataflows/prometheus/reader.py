"""Reads a range of time from Prometheus, a window at a time."""

import logging
import math
import shutil
import tempfile
import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np

from ...errors import HurstwatchError
from ...operators.data.events import rfc3339
from ...operators.data.samples import Samples, series_ids
from ..files.rows import Rows
from ..files.table import ROW, Table
from ..progress import progress_bar
from .client import PrometheusClient, TooMuch
from .options import PrometheusOptions
from .queries import Query
from .steps import StepReader

log = logging.getLogger(__name__)

MOST_POINTS = 10_000  # for a series in one query; the API refuses more than 11,000
WINDOW_SAMPLES = 1_000_000  # what the answers for one window should hold
DEFAULT_LENGTH = 28 * 86_400.0
SETTLING = 60.0  # seconds; the newest samples may still be on their way to the store
PROBES = 16  # steps at which data are looked for, if there are none at the end
_LESS = "shorten --since and --warm-up, or ask for fewer series with --query"


class RangeReader:
    """The steps from `since` and before `until`. The constructor finds where the data begin, and how dense they are."""

    def __init__(
        self, options: PrometheusOptions, queries: Sequence[Query], since: float = -math.inf, until: float = math.inf
    ) -> None:
        if not options.url:
            raise HurstwatchError("a query needs a server: pass --prometheus URL")
        until = min(until, time.time() - SETTLING)
        since = max(since if since > -math.inf else until - DEFAULT_LENGTH, 0)
        self._options, self._queries, self._step = options, queries, round(1000 * options.step)
        self._period = f"from {rfc3339(since)} to {rfc3339(until)}"
        self.points = range(math.ceil(1000 * since / self._step), math.ceil(1000 * until / self._step))
        if not self.points:
            raise HurstwatchError(f"there is no step of {options.step:g} s {self._period}")
        self._client = PrometheusClient(options)
        self._steps, self.title = StepReader(self._client, queries, options.step), self._client.title
        self._series = self._received = 0  # in one step
        self._begin = self.points[0]  # before it, there is little or nothing
        self._probe()

    @property
    def rejected(self) -> Counter[str]:
        return +self._steps.rejected

    @property
    def steps(self) -> int:
        """How many have data."""
        return self.points.stop - self._begin

    def newest(self, steps: int) -> Samples:
        return self._window(self.points[-steps:])

    def other_names(self) -> list[str]:
        """The metrics in the store, if the presets have chosen among them."""
        with suppress(HurstwatchError):
            if not self._options.queries:
                return self._client.metric_names((self.points[0] - 1) * self._step, self.points[-1] * self._step)
        return []

    def windows(self, most_samples: float | None = None) -> Iterator[tuple[Samples, int]]:
        """The samples in order of time, each part with its number of steps. The next is read while one is used.

        `max_samples` applies if it is set, or given here. With no samples at all, it fails.
        """
        if most_samples is None:
            most_samples = self._options.max_samples if "max_samples" in self._options.model_fields_set else math.inf
        self._check_size(self._series * self.steps, f"{self._series:,} series at {self.steps:,} steps", most_samples)
        self._steps.rejected = Counter(dict.fromkeys(self._steps.rejected, 0))
        count, ids, period, windows = 0, np.empty(0, np.uint64), (math.inf, -math.inf), self._windows()
        with self._client, ThreadPoolExecutor(1) as reading:
            coming = reading.submit(next, windows, None)
            while window := coming.result():
                coming, (samples, points) = reading.submit(next, windows, None), window
                if samples:
                    count, ids = count + len(samples), np.union1d(ids, series_ids(samples.series))
                    period = min(period[0], samples.timestamps[0]), samples.timestamps[-1]
                    self._check_size(count, f"the series up to {rfc3339(period[1])} alone", most_samples)
                yield samples, len(range(max(points.start, self._begin), points.stop))
        if not count:
            asked = ", ".join(query.promql[:200] for query in self._queries)
            what = (
                asked if self._options.queries or not self._queries[-1].patterns else "any metric that is derived from"
            )
            raise HurstwatchError(f"{self.title} has no samples {self._period} for {what}")
        log.info("read %s samples of %s series, from %s to %s", f"{count:,}", f"{len(ids):,}", *map(rfc3339, period))

    def table(self) -> Table:
        """All the samples in a temporary file, for what goes through them more than once."""
        room = shutil.disk_usage(folder := tempfile.gettempdir()).free // ROW.itemsize
        if (samples := self._series * self.steps) > room and samples <= self._options.max_samples:
            raise HurstwatchError(
                f"{samples:,} samples do not fit in {folder}; set TMPDIR to a larger folder, or {_LESS}"
            )
        rows, numbers = Rows(ROW), dict[str, int]()
        with progress_bar(self.steps, "steps", "reading Prometheus") as bar:
            for samples, steps in self.windows(self._options.max_samples):
                part = np.zeros(len(samples), ROW)
                _, firsts, places = np.unique(series_ids(samples.series), return_index=True, return_inverse=True)
                found = {at: numbers.setdefault(samples.series[int(at)], len(numbers)) for at in np.sort(firsts)}
                part["series"] = np.array([found[at] for at in firsts.tolist()], np.int32)[places]
                part["time"], part["value"] = samples.timestamps, samples.values
                rows.append(part)
                bar.update(steps)
        return Table(list(numbers), rows, rejected=self.rejected)

    def _probe(self) -> None:
        points = self.points
        for point in points[:: -math.ceil(len(points) / PROBES)]:
            if series := len(self._window(range(point, point + 1))):
                self._series, self._received = series, self._steps.received
                if series * len(points) > WINDOW_SAMPLES and not self._window(points[:1]):
                    earlier = range(points[0], point)
                    self._begin += bisect_left(earlier, True, key=lambda at: bool(self._window(range(at, at + 1))))
                return

    def _windows(self) -> Iterator[tuple[Samples, range]]:
        """The time before the data begin is read too, since a probe can miss a slow series, or hit a gap."""
        points, longest, density = self.points, MOST_POINTS, 0.0
        while points:
            is_early = points[0] < self._begin
            fitting = max(int(WINDOW_SAMPLES / max(density, 1 if is_early else self._received, 1)), 1)
            window = points[: min(fitting, longest, self._begin - points[0] if is_early else longest)]
            try:
                samples = self._window(window)
            except TooMuch:
                if len(window) == 1:
                    raise
                longest = max(len(window) // 4, 1)
                continue
            points, density = points[len(window) :], self._steps.received / len(window)
            yield samples, window

    def _window(self, points: range) -> Samples:
        try:
            return self._steps.samples(points)
        except TooMuch as error:
            raise TooMuch(f"{error}; choose fewer series with --query, or aggregate them in it") from None

    def _check_size(self, samples: int, what: str, most: float) -> None:
        if samples > most:
            size = f"the query is too large: {what} make {samples:,} samples, and prometheus.max_samples is {most:,}"
            raise HurstwatchError(f"{size}; raise --step or that limit, {_LESS}")


def read_prometheus(
    options: PrometheusOptions, queries: Sequence[Query], since: float = -math.inf, until: float = math.inf
) -> tuple[Table, str]:
    """The samples, and a title for their source."""
    reader = RangeReader(options, queries, since, until)
    return reader.table(), reader.title

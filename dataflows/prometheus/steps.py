"""The samples of a few steps. A *point* p stands for the time after step p - 1 since 1970, up to and with step p."""

import logging
from collections import Counter
from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray
from xxhash import xxh3_64_intdigest

from ...errors import HurstwatchError
from ...operators.config.derive import name_matcher
from ...operators.data.samples import HashedKeys, Samples
from ...operators.formats.keys import Cache
from .client import PrometheusClient, QueryRefused, Series
from .queries import Query

log = logging.getLogger(__name__)

_NUMBERS = msgspec.json.Decoder(list[float])


class StepReader:
    """A selector gives the last sample of each step, with its own time. An expression gives its value at the end."""

    def __init__(self, client: PrometheusClient, queries: Sequence[Query], step: float) -> None:
        self._client, self._queries, self._step = client, list(dict.fromkeys(queries)), round(1000 * step)
        self._keys = Cache(self._key)
        self.rejected: Counter[str] = Counter()
        self.received = 0  # samples in the last answers, before they were thinned

    def samples(self, points: range) -> Samples:
        """In order of time. Ranges that join neither overlap nor leave a gap."""
        keys, parts, self.received = list[tuple[str, int]](), [], 0
        for query in self._queries:
            answer = self._answer(query, points)
            own = [self._keys[query[:2], bytes(series.metric)] for series in answer]
            if len(set(own)) < len(own):
                twin = Counter(own).most_common(1)[0][0][0]
                raise HurstwatchError(f"several results of {query.promql} would be called {twin}: give it no name")
            for (key, _), series in zip(own, answer, strict=True):
                if series.histograms:
                    self._skip_histograms(key, len(series.histograms))
            parts.append(self._thinned(answer, points, len(keys)))
            keys += own
        numbers, times, values = map(np.concatenate, zip(*parts, strict=True))
        order = np.argsort(times, kind="stable")
        names, ids = np.array([key for key, _ in keys], object), np.array([each for _, each in keys], np.uint64)
        series = HashedKeys(names[numbers[order]].tolist(), ids[numbers[order]])
        return Samples(series, times[order], np.where(np.isinf(values), np.nan, values)[order])

    def _answer(self, query: Query, points: range) -> list[Series]:
        first, end = points[0] * self._step, points[-1] * self._step
        if not query.is_selector:
            return self._client.query_range(query.promql, first, end, self._step)
        start, can_shrink = first - self._step, len(points) > 1
        try:
            return self._client.raw_samples(query.promql, start, end, can_shrink)
        except QueryRefused:  # some stores take only one metric name at a time
            if not query.promql.startswith("{__name__=~") or not query.patterns:
                raise
            names = filter(name_matcher(query.patterns), self._client.metric_names(start, end))
            selectors = (Query.for_patterns([name], query.matchers).promql for name in names)
            return [series for each in selectors for series in self._client.raw_samples(each, start, end, can_shrink)]

    def _key(self, result: tuple[tuple, bytes]) -> tuple[str, int]:
        try:
            key = Query(*result[0]).key(msgspec.json.decode(result[1], type=dict[str, str]))
        except (msgspec.DecodeError, UnicodeDecodeError):
            raise HurstwatchError(f"{self._client.title} sent labels that are not names with text") from None
        return key, xxh3_64_intdigest(key.encode())

    def _thinned(self, answer: list[Series], points: range, first: int) -> tuple[NDArray, NDArray, NDArray]:
        """Each sample's series, counted from `first`, its time and its value."""
        texts = [bytes(series.values) for series in answer]
        counts = [max(text.count(b"[") - 1, 0) for text in texts]
        joined = b",".join(text for text, count in zip(texts, counts, strict=True) if count)
        try:
            times, values = _numbers(joined.translate(None, b'[]" \t\r\n')).reshape(sum(counts), 2).T
        except ValueError:
            raise HurstwatchError(f"{self._client.title} sent values that are not pairs of numbers") from None
        numbers, steps = first + np.repeat(np.arange(len(answer)), counts), np.ceil(np.rint(1000 * times) / self._step)
        is_last = (np.diff(numbers, append=-1) != 0) | (np.diff(steps, append=-1) != 0)
        within = (steps >= points[0]) & (steps <= points[-1])
        kept, self.received = is_last & within, self.received + int(np.count_nonzero(within))
        return numbers[kept], times[kept], values[kept]

    def _skip_histograms(self, key: str, count: int) -> None:
        if "native_histogram" not in self.rejected:
            log.warning("%r is a native histogram, and is skipped; query its histogram_quantile instead", key)
        self.rejected["native_histogram"] += count


def _numbers(text: bytes) -> NDArray[np.float64]:
    try:
        return np.array(_NUMBERS.decode(b"[%b]" % text), float)
    except msgspec.DecodeError:  # JSON has no NaN
        return np.array(text.split(b","), float)

"""What OpenTelemetry resources and data points mean as samples, whichever encoding carried them."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fnmatch import translate
from typing import Any, NamedTuple

from xxhash import xxh3_64_intdigest

from ..data.samples import COUNTER, GAUGE, UNDECLARED
from ..data.series_key import split_key
from .collector import Collector
from .keys import Keys
from .options import DecodeOptions
from .rejects import BadInput

DELTA_TEMPORALITY = 1  # the other temporality, and that of a summary, is cumulative
NO_VALUE = 1  # the bit in a point's flags
SCOPE_LABEL = "otel.scope.name"
MAX_RESOURCE_REJECTS = 10
FINEST_SCALE = 3  # of exponential buckets: each is 9% wider than the last
COARSEST_SCALE = -10

Bucket = tuple[float, float, float]  # lower bound, upper bound and count


class Origin(NamedTuple):
    """A resource and a scope."""

    suffix: str  # the labels that they give, as in a key
    sender: int  # a hash of what tells them from others with the same labels


# Name, suffix, sender, start, time, and whether it is a delta. Times are epoch nanoseconds, or zero where there is
# none. There is one for each data point, and a named tuple is slow to make.
Point = tuple[str, str, int, float, float, bool]


class ResourceRejects:
    """Keeps one resource from using up the rejects of its record. Call `close` after its last point."""

    def __init__(self, out: Collector) -> None:
        self._out, self._count, self._last = out, 0, None

    def add(self, error: BadInput) -> None:
        self._count, self._last = self._count + 1, error
        if self._count <= MAX_RESOURCE_REJECTS:
            self._out.reject(error)

    def close(self) -> None:
        if self._last and (more := self._count - MAX_RESOURCE_REJECTS) > 0:
            self._out.reject(BadInput(self._last.cause, f"{more} more points of one resource; {self._last.detail}"))


class Points:
    def __init__(self, options: DecodeOptions, keys: Keys) -> None:
        self._options, self._keys, self._join = options, keys, keys.join
        self._with_buckets = re.compile("|".join(map(translate, options.buckets)) or "(?!)")

    def origin(self, attributes: dict[str, Any], scope: str) -> Origin:
        dropped = [attributes.pop(name, None) for name in self._options.drop_attributes]
        labels = attributes | {SCOPE_LABEL: scope} if self._options.scope_label else attributes
        sender = xxh3_64_intdigest(ascii((scope, dropped)).encode()) if scope or any(dropped) else 0
        return Origin(self._keys.suffix(labels), sender)

    def suffix(self, origin_suffix: str, attributes: dict[str, Any], quantile: str | None) -> str:
        labels = split_key(origin_suffix)[1] | attributes
        return self._keys.suffix(labels if quantile is None else labels | {"quantile": quantile})

    def number(self, point: Point, value: float, declared: int, out: Collector) -> None:
        """A gauge or a sum."""
        name, suffix, sender, start, time, delta = point
        out.describe(start if delta or declared == COUNTER else 0, sender)
        if delta:  # its name must not end like a counter's
            out.add(self._join(f"{name}_rate", suffix), time or out.record_time(), _per_second(start, time, value))
        else:
            out.add(self._join(name, suffix), time or out.record_time(), value, declared)

    def distribution(self, point: Point, count: float, total: float, out: Collector) -> None:
        """A histogram or summary, as its count and its mean."""
        name, suffix, sender, _, time, delta = point
        mean, time = self._join(f"{name}_mean", suffix), time or out.record_time()
        self.number((f"{name}_count", *point[1:]), count, COUNTER, out)
        if delta:
            out.describe(0, sender)
            out.add(mean, time, total / count if count > 0 else math.nan)
        else:
            out.add(mean, time, total if math.isfinite(count) else math.nan, GAUGE, count)

    def wants_buckets(self, name: str) -> bool:
        return bool(self._with_buckets.match(f"{name}_bucket"))

    def buckets(self, point: Point, count: float, buckets: Iterable[Bucket], layout: object, out: Collector) -> None:
        """One series for all observations, and one for each bucket that has any.

        Counts in other buckets cannot be compared, so each `layout` is a sender of its own.
        """
        name, suffix, sender, start, time, delta = point
        key, stamp = self._join(f"{name}_bucket", suffix), time or out.record_time()
        opening = f"{key[:-1]}," if suffix else f"{key}{{"
        out.describe(start, xxh3_64_intdigest(repr(layout).encode(), sender))
        for lower, upper, amount in [(-math.inf, math.inf, count), *(bucket for bucket in buckets if bucket[2])]:
            value, kind = (_per_second(start, time, amount), UNDECLARED) if delta else (amount, COUNTER)
            out.add(f'{opening}gt="{lower!r}",le="{upper!r}"}}', stamp, value, kind)


def explicit_buckets(bounds: Sequence[float], counts: Sequence[float]) -> list[Bucket]:
    if counts and (len(counts) != len(bounds) + 1 or not all(map(float.__lt__, bounds, bounds[1:]))):
        raise BadInput("malformed", "a histogram needs rising bounds, and one more bucket than bounds")
    return list(zip([-math.inf, *bounds], [*bounds, math.inf], counts, strict=False)) if bounds else []


def exponential_buckets(
    scale: int, zeros: float, positive: tuple[int, Sequence[float]], negative: tuple[int, Sequence[float]]
) -> Iterator[Bucket]:
    """Each side is an offset and counts. Fine buckets are merged, so that most changes of scale change no series."""
    if scale < COARSEST_SCALE:
        raise BadInput("malformed", f"an exponential histogram cannot have the scale {scale}")
    shift, width = max(scale - FINEST_SCALE, 0), 2.0 ** -min(scale, FINEST_SCALE)
    yield 0.0, 0.0, zeros
    for sign, (offset, counts) in ((1, positive), (-1, negative)):
        merged: dict[int, float] = defaultdict(float)
        for index, count in enumerate(counts, offset):
            merged[index >> shift] += count
        for index, count in merged.items():
            lower, upper = sorted(sign * 2.0 ** min((index + side) * width, 1023) for side in (0, 1))
            yield lower, upper, count


def _per_second(start: float, time: float, amount: float) -> float:
    if not start:
        return amount
    return amount / ((time - start) / 1e9) if time > start else math.nan

"""What OpenTelemetry data points mean as samples, whichever encoding carried them."""

import math

from ..data.samples import COUNTER, GAUGE
from .collector import Collector
from .keys import Keys

DELTA = 1  # the other temporality, and that of a summary, is cumulative
NO_VALUE = 1  # the bit in a point's flags


class Points:
    """Adds the points that are more than a value. Times are epoch nanoseconds, or zero where there is none."""

    def __init__(self, keys: Keys) -> None:
        self._join = keys.join

    def delta(self, name: str, suffix: str, start: float, time: float, amount: float, out: Collector) -> None:
        """An amount since the previous point, as a rate. Its name must not end like a counter's."""
        if start:
            amount = amount / ((time - start) / 1e9) if time > start else math.nan
        out.add(self._join(f"{name}_rate", suffix), time or out.record_time(), amount)

    def distribution(
        self, name: str, suffix: str, start: float, time: float, count: float, total: float, delta: bool, out: Collector
    ) -> None:
        """A histogram or summary, as its count and its mean."""
        mean = self._join(f"{name}_mean", suffix)
        if delta:
            self.delta(f"{name}_count", suffix, start, time, count, out)
            out.add(mean, time or out.record_time(), total / count if count > 0 else math.nan)
        else:
            out.add(self._join(f"{name}_count", suffix), time or out.record_time(), count, COUNTER)
            out.add(mean, time or out.record_time(), total if math.isfinite(count) else math.nan, GAUGE, count)

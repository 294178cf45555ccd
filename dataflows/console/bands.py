"""/bands: the newest value and band of some series, for Prometheus to scrape."""

import re
from collections.abc import Iterator
from itertools import islice
from math import isfinite

from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ...operators.data.series_key import split_key
from ...operators.shards.explain import Place, fitting, is_current, named
from ...operators.shards.shard import Engine
from ..console_settings import ConsoleOptions

MEANINGS = {
    "value": "The newest sample; for a counter, its rate.",
    "expected": "What was expected of it.",
    "low": "The lower end of its band.",
    "high": "The upper end of its band.",
}


class BandCollector(Collector):
    def __init__(self, engine: Engine, options: ConsoleOptions) -> None:
        self._engine, self._options = engine, options

    def collect(self) -> Iterator[Metric]:
        families = {name: GaugeMetricFamily(f"hurstwatch_{name}", meaning) for name, meaning in MEANINGS.items()}
        current = (place for place in self._chosen() if is_current(place))
        places = {place.key: place for place in islice(current, self._options.max_bands)}
        for key, (shard, row, _) in places.items():
            learned, labels = shard.scorer.describe(row), _labels(key)
            for name, family in families.items():
                if learned["samples"] and (learned["warm"] or name == "value") and isfinite(learned[name]):
                    family.add_sample(family.name, labels, learned[name])
        yield from families.values()
        is_cut = next(current, None) is not None
        yield GaugeMetricFamily("hurstwatch_bands_cut", "Whether console.max_bands leaves series out.", is_cut)

    def _chosen(self) -> Iterator[Place]:
        if self._options.bands is not None:
            return (place for pattern in self._options.bands for place in fitting(self._engine, pattern))
        derived = {each.name for each in self._engine.options.all_derives()}
        return named(self._engine, derived) if derived else fitting(self._engine, "*")


def _labels(key: str) -> dict[str, str]:
    name, own = split_key(key)
    labels = {"series": key, "metric": name}
    for label, value in own.items():
        label = re.sub(r"\W|^(?=\d)", "_", label, flags=re.ASCII)
        while label in labels or label.startswith("__") or not label:
            label = f"exported_{label}"
        labels[label] = value
    return labels

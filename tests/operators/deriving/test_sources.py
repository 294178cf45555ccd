"""Which input a derived sample names as the source of its change."""

from collections import Counter

import numpy as np
import pytest
from scipy.stats import lognorm

from hurstwatch.operators import Sample
from hurstwatch.operators.data.series_key import split_key
from support.pods import derived
from support.streams import START, in_time_order

MINUTES, FAULT = 180, range(100, 160)
BOUNDS = (0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, np.inf)
DERIVES = {
    "p99": {"match": "time_bucket", "take": "quantile", "quantile": 0.99},
    "mean": {"match": "time_sum", "of": "time_count", "take": "mean"},
    "errors": {"match": "requests_total", "take": "share", "where": {"code": "500"}},
    "failures": {"match": "requests_total", "labels": {"code": "500"}, "take": "sum"},
    "memory": {"match": "memory_gauge", "take": "max"},
}


def pod(name, factor=1, rate=600, born=0):
    """In the minutes of the fault, it is `factor` times as slow and as large, and fails that much more."""
    rng, minutes = np.random.default_rng(list(name.encode())), np.arange(born, MINUTES)
    worse, counts = np.where(np.isin(minutes, FAULT), factor, 1), rng.poisson(rate, len(minutes))
    failed = rng.binomial(counts, 0.01 * worse)
    shares = np.diff(lognorm.cdf(BOUNDS, 0.5, scale=0.06 * worse[:, None]), prepend=0)
    gains = [("requests_total", {"code": "200"}, counts - failed), ("requests_total", {"code": "500"}, failed)]
    gains += [("time_count", {}, counts), ("time_sum", {}, rng.gamma(counts, 0.06 * worse))]
    below = rng.multinomial(counts, shares).cumsum(1).T
    gains += [("time_bucket", {"le": str(le)}, each) for le, each in zip(BOUNDS, below, strict=True)]
    columns = [(series, labels, gain.cumsum()) for series, labels, gain in gains]
    columns.append(("memory_gauge", {}, worse * rng.normal(100, 1, len(minutes))))
    return [
        Sample(series, START + 60 * (minute + 1), value, labels | {"pod": name})
        for series, labels, values in columns
        for minute, value in zip(minutes.tolist(), values.tolist(), strict=True)
    ]


def named(*pods, minutes=FAULT):
    """For each derived series, the share of those minutes in which it names each pod."""
    found = derived(in_time_order(*pods), *({"name": name} | each for name, each in DERIVES.items()), column="sources")
    keys = {name: [found[name].get(60 * (minute + 1)) for minute in minutes] for name in DERIVES}
    counts = {name: Counter(split_key(key)[1]["pod"] for key in each if key) for name, each in keys.items()}
    return {name: {pod: count / len(minutes) for pod, count in each.items()} for name, each in counts.items()}


@pytest.mark.parametrize("born", [0, FAULT.start], ids=["turns bad", "bad from its first sample"])
@pytest.mark.parametrize("peers", [1, 2, 7])
def test_one_bad_replica_is_named_while_it_is_bad(born, peers):
    pods = [pod("bad", 10, born=born), *(pod(f"good-{n}") for n in range(peers))]
    for name, shares in named(*pods).items():
        assert set(shares) == {"bad"} and shares["bad"] > 0.9, name
    for name, shares in named(*pods, minutes=range(FAULT.stop + 2, MINUTES)).items():
        assert sum(shares.values()) < 0.2, name


def test_one_that_is_bad_when_the_data_begin_is_named():
    pods = [[each for each in pod(*how) if each.timestamp > START + 6060] for how in (("bad", 10), ("a",), ("b",))]
    assert all(shares["bad"] > 0.9 for shares in named(*pods).values())


@pytest.mark.parametrize("rates", [(600, 600), (600, 600, 600), (6000, 300, 300)])
def test_none_is_named_when_all_change_alike(rates):
    found = named(*(pod(str(n), 10, rate) for n, rate in enumerate(rates)))
    assert all(sum(shares.values()) < 0.1 for name, shares in found.items() if name != "failures"), found

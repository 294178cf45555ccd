"""An HA pair of Prometheus writes every sample twice, and a derived series may get another key."""

import logging

import numpy as np
import pytest

from hurstwatch.operators import DetectOptions, Sample, Samples
from hurstwatch.operators.ordering import renaming
from hurstwatch.operators.ordering.batch import Batch
from support.derived_flows import resumed, run, samples_of
from support.pods import Service, derived
from support.streams import DAY, HOUR, START, in_time_order, wave, without


def labelled(samples, **labels):
    return [each._replace(labels=(each.labels or {}) | labels) for each in samples]


def pair(value, label="prometheus_replica", offset=7, down=None, every=30, name="requests_total", **labels):
    """The replica that is `down` sends nothing for a quarter of an hour."""
    return [
        Sample(name, START + time, value(time), labels | {label: f"k8s-{replica}", "job": "cart"})
        for replica in range(2)
        for time in range(offset * replica, HOUR, every)
        if replica != down or not 1200 <= time < 2100
    ]


@pytest.mark.parametrize("label", ["prometheus_replica", "__replica__", "replica"])
@pytest.mark.parametrize(("offset", "every"), [(0, 60), (7, 15), (31, 60)])
@pytest.mark.parametrize("down", [None, 0, 1])
def test_one_replica_counts_at_a_time(label, offset, every, down):
    how = {"label": label, "offset": offset, "down": down, "every": every}
    inputs = [pair(lambda time: 3 * time, pod=pod, **how) for pod in "ab"]
    inputs += [pair(lambda _: 5, name="depth_gauge", pod=pod, **how) for pod in "ab"]
    inputs += [
        pair(lambda t, n=n: n * t, name="time_bucket", le=le, **how) for le, n in (("1", 1), ("2", 4), ("+Inf", 4))
    ]
    takes = [{"name": name, "match": f"{name}_*", "take": "sum"} for name in ("requests", "depth")]
    takes.append({"name": "p50", "match": "time_bucket", "take": "quantile", "quantile": 0.5})
    found = derived(in_time_order(*inputs), *takes)
    for name, level in {"requests": 6, "depth": 10, "p50": 4 / 3}.items():
        values = [found[name].get(time, np.nan) for time in range(240, 3480, 60)]
        assert np.isnan(values).sum() <= 2 * (every == 60)
        np.testing.assert_allclose(np.array(values)[~np.isnan(values)], level, err_msg=name)


def test_a_replica_that_is_down_pages_for_no_service_and_batches_change_nothing():
    samples = samples_of(Service(4 * HOUR))
    first = [each for each in labelled(samples, prometheus_replica="0") if not 9000 < each.timestamp - START < 9900]
    second = [each for each in labelled(samples, prometheus_replica="1") if not 11000 < each.timestamp - START < 11900]
    both, alone = run(in_time_order(first, second)), run(samples)
    assert both.events == [] and run(in_time_order(second, first), batch_size=333).same_as(both)
    assert sum(both.scores[key][0] == value for key, (value, _) in alone.scores.items()) > 0.95 * len(alone.scores)


@pytest.mark.parametrize("offset", [0, 7])
@pytest.mark.parametrize("down", [None, 0, 1])
def test_a_raw_series_is_one_series_too(offset, down, caplog):
    with caplog.at_level(logging.WARNING):
        result = run(in_time_order(pair(lambda time: 3 * time, offset=offset, down=down)), DetectOptions(), 7)
    assert {name for name, _ in result.scores} == {'requests_total{job="cart"}'}
    assert {round(value, 6) for value, _ in result.scores.values()} == {3}
    gaps = np.diff(sorted(time for _, time in result.scores))[1:]
    assert gaps.min() >= 30 and gaps.max() < 90 and len(gaps) > 110
    assert result.events == [] and not caplog.text


def test_new_keys_are_remembered_only_while_they_come(monkeypatch):
    monkeypatch.setattr(renaming, "RENEWAL_SECONDS", 0)
    renamer = renaming.Renamer((), DetectOptions())
    for pod in range(50):
        keys = ["other", *(f'a{{__replica__="{copy}",pod="{pod}"}}' for copy in "01")]
        samples = renamer.apply([Batch(None, Samples(keys, np.zeros(3), np.zeros(3)))])[0].samples
        assert list(samples.series) == ["other", *[f'a{{pod="{pod}"}}'] * 2] and len(set(samples.copies)) == 3
    assert len(renamer._known) <= 5


@pytest.mark.parametrize(
    ("labels", "settings"),
    [
        ({}, {}),
        ({"job": "db", "prometheus_replica": "0"}, {}),
        ({"job": "db"}, {"replica_labels": []}),
        ({"job": "db"}, {"rules": [{"labels": {"replica": "a"}, "direction": "up"}]}),
    ],
)
def test_the_replicas_of_a_database_stay_apart(labels, settings):
    samples = in_time_order(*(wave("lag", 0.1, labels=labels | {"replica": name}) for name in "ab"))
    assert len({name for name, _ in run(samples, DetectOptions(**settings)).scores}) == 2


def load(**labels):
    samples = wave("node_load1", step=60, incidents=[3.25], labels={"instance": "a:9100"} | labels)
    return [each._replace(value=10 * each.value) for each in samples]


LOAD = {"name": "out", "match": "node_load1", "by": "instance", "take": "max"}


def fired_at_the_incident(result):
    firing = [each for each in result.events if each.state == "firing" and each.timestamp > START + 3 * DAY]
    assert all(0 <= each.timestamp - START - 3.25 * DAY <= 600 for each in firing), firing
    return {each.series for each in firing}


def test_a_series_keeps_its_history_when_its_inputs_stop_agreeing_on_a_zone():
    samples = in_time_order(load(zone="a"), without(load(zone="b"), 0, 3.24))
    assert fired_at_the_incident(run(samples, DetectOptions(derive=[LOAD]))) == {'out{instance="a:9100"}'}


@pytest.mark.parametrize(
    ("clusters", "fired"), [(["eu"], {'out{cluster="eu",instance="a:9100"}'}), (["eu", "us"], set())]
)
def test_a_series_that_is_split_keeps_its_history_only_if_it_stays_one(tmp_path, clusters, fired):
    before, after = without(load(), 3.24), in_time_order(*(without(load(cluster=each), 0, 3.24) for each in clusters))
    settings = [DetectOptions(derive=[LOAD | more]) for more in ({}, {"split_by": "cluster"})]
    assert fired_at_the_incident(resumed(tmp_path, (before, settings[0]), (after, settings[1]))) == fired

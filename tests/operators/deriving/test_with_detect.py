"""`derive` before `detect`, in a dataflow of one's own."""

import logging
from functools import cache

import numpy as np
import pytest
from bytewax.testing import cluster_main

from hurstwatch.dataflows.settings import Settings
from hurstwatch.operators import DetectOptions, Sample
from hurstwatch.operators.data.stats import Stats
from hurstwatch.operators.deriving.deriver import Deriver
from hurstwatch.operators.deriving.splitting import Splitter
from hurstwatch.operators.ordering.batch import Batch, Progress, read_clock
from hurstwatch.operators.ordering.clock import Clock
from support.decoding import decode
from support.derived_flows import HTTP, resumed, run, samples_of
from support.pods import Service
from support.producers import otlp_json
from support.streams import DAY, HOUR, START, columns, in_time_order, wave, without

SUM = {"name": "out", "match": "requests_total", "take": "sum"}


@cache
def an_hour():
    samples = in_time_order(samples_of(Service(HOUR, roll_out=900, missed=0.05)), wave("other", 1 / 24, 60))
    return samples, run(samples)


def test_no_derived_sample_is_lost_as_late(caplog):
    with caplog.at_level(logging.WARNING):
        result = run(an_hour()[0], batch_size=40)
    assert not caplog.text
    assert sum(name.startswith("service_p99") for name, _ in result.scores) == 60
    assert sum(name == "other" for name, _ in result.scores) == 60


def test_neither_batches_nor_disorder_nor_repeats_nor_workers_change_the_result():
    (samples, expected), rng = an_hour(), np.random.default_rng(0)
    shuffled = sorted(samples + samples[::7], key=lambda sample: sample.timestamp + rng.uniform(0, 110))
    assert run(shuffled, batch_size=97).same_as(expected)
    assert run(samples, main=lambda flow: cluster_main(flow, [], 0, worker_count_per_proc=3)).same_as(expected)


def test_it_goes_on_after_a_crash(tmp_path):
    samples, expected = an_hour()
    assert resumed(tmp_path, (samples[:1500], HTTP), (samples[1500:], HTTP)).same_as(expected)


def test_a_changed_derive_starts_afresh_and_the_others_go_on(tmp_path):
    samples, expected = an_hour()
    own = {"name": "service_p50_seconds", "match": "*_bucket", "by": "service", "take": "quantile", "quantile": 0.4}
    changed = DetectOptions(presets=["http"], derive=[own])
    scores = resumed(tmp_path, (samples[:1500], HTTP), (samples[1500:], changed)).scores
    differing = {name for (name, time), score in scores.items() if score != expected.scores[name, time]}
    assert differing == {'service_p50_seconds{service="cart"}'}


@pytest.mark.parametrize(
    ("settings", "reason"),
    [({"derive": [SUM | {"match": "load"}]}, "ignored"), ({"rules": [{"drop_labels": ["pod"]}]}, "renamed")],
)
def test_a_stored_series_that_no_longer_comes_through_is_closed_and_not_missed(tmp_path, settings, reason):
    samples = wave("load", incidents=[3], labels={"pod": "a"})
    cut = 3 * 288 + 4
    events = resumed(tmp_path, (samples[:cut], DetectOptions()), (samples[cut:], DetectOptions(**settings))).events
    assert [(each.kind, each.reason) for each in events if "pod" in each.series] == [
        ("deviation", None),
        ("deviation", reason),
    ]


def test_a_derived_series_that_is_no_longer_made_is_not_missed(tmp_path):
    samples = in_time_order(samples_of(Service(2 * HOUR)), wave("other", 1 / 12, 60))
    half = len(samples) // 2
    assert resumed(tmp_path, (samples[:half], HTTP), (samples[half:], DetectOptions())).events == []


def test_a_series_that_was_stored_with_its_process_id_goes_on_without_it(tmp_path):
    def exported(samples, **options):
        records = (otlp_json("load", {"process.pid": "7", "app": s.series}, s.timestamp, s.value) for s in samples)
        return [decode(*records, **options).samples]

    samples = in_time_order(*(wave(app, incidents=[3, 3.25]) for app in "abc"))
    before, after = without(samples, 3.02), without(samples, 0, 3.02)
    events = resumed(
        tmp_path, (exported(before, drop_attributes=[]), DetectOptions()), (exported(after), Settings())
    ).events
    for app in "abc":
        old, new = f'load{{app="{app}",process.pid="7"}}', f'load{{app="{app}"}}'
        assert [event.reason for event in events if event.series == old] == [None, "renamed"]
        assert START + 3.25 * DAY in [event.timestamp for event in events if event.series == new]
    assert {event.kind for event in events} == {"deviation"}


def test_a_rule_drops_a_label_from_the_identity():
    samples = [
        each._replace(labels={"pod": str(n // 50), "app": "a"}) for n, each in enumerate(wave("load", incidents=[3]))
    ]
    result = run(samples, DetectOptions(rules=[{"match": "load", "drop_labels": ["pod"]}]))
    assert result.story() == [('load{app="a"}', "deviation", state) for state in ("firing", "resolved")]


def quiet_nights(failing_from=np.inf):
    """Up to 3,000 requests a minute by day and about two at night, of which 0.5% fail and 1% are slow."""
    rng, times = np.random.default_rng(1), np.arange(0, 3 * DAY, 60)
    requests = rng.poisson(np.where(times % DAY < 16 * HOUR, 3000, 2))
    errors = rng.binomial(requests, np.where(times >= failing_from, 1, 0.005))
    series = [
        ("http_requests_total", {"code": "200"}, requests - errors),
        ("http_requests_total", {"code": "500"}, errors),
    ]
    for bound, counts in {"0.1": requests - rng.binomial(requests, 0.002), "2": requests, "+Inf": requests}.items():
        series.append(("http_request_duration_seconds_bucket", {"le": bound}, counts))
    return in_time_order(
        *(
            [
                Sample(name, START + time, total, labels)
                for time, total in zip(times.tolist(), counts.cumsum().tolist(), strict=True)
            ]
            for name, labels, counts in series
        )
    )


def ratio_alarms(result):
    return [event for event in result.events if event.state == "firing" and "per_second" not in event.series]


def test_very_few_requests_do_not_alarm_by_chance():
    result = run(quiet_nights())
    assert max(value for (name, _), (value, _) in result.scores.items() if name == "service_error_ratio") >= 0.5
    assert max(value for (name, _), (value, _) in result.scores.items() if name == "service_p99_seconds") >= 1
    assert ratio_alarms(result) == []


def test_very_few_requests_that_all_fail_do_alarm():
    alarm = ratio_alarms(run(quiet_nights(failing_from=2.9 * DAY)))[0]
    assert alarm.series == "service_error_ratio" and 0 <= alarm.timestamp - START - 2.9 * DAY <= 300


def shards_after(samples, **options):
    settings, stats, clock, shards = DetectOptions(derive=[SUM], **options), Stats(), Clock(HOUR), {}
    splitter = Splitter(settings, stats)
    for first in range(0, len(samples), 100):
        part = columns(samples[first : first + 100])
        reading = read_clock(clock, part, stats)
        for item in splitter.split([Batch(Progress("in", 1, clock.now), part, reading)]):
            if not isinstance(item, Batch):
                shard = shards.get(item[0]) or shards.setdefault(item[0], Deriver(settings, stats, True, True, None))
                shard.on_batch([item[1]])
    return stats


def short_lived(minutes):
    return [Sample(f'requests_total{{pod="{n // 4}"}}', START + 15 * n, n % 4) for n in range(4 * minutes)]


def test_inputs_that_have_gone_are_forgotten():
    assert 60 <= shards_after(short_lived(600)).counts["derive_inputs"] <= 66


def test_plans_are_forgotten_with_the_inputs():
    splitter, clock, stats = Splitter(DetectOptions(derive=[SUM | {"by": "pod"}]), Stats()), Clock(HOUR), Stats()
    samples, sizes = short_lived(600), []
    for first in range(0, len(samples), 20):
        part = columns(samples[first : first + 20])
        items = splitter.split([Batch(Progress("in", 1, clock.now), part, read_clock(clock, part, stats))])
        assert sum(len(item[1].samples) for item in items if not isinstance(item, Batch)) == 20
        sizes.append(len(splitter))
    assert 60 <= max(sizes) <= 90


def test_the_job_logs_once_what_the_presets_do_not_watch(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("hurstwatch"), "propagate", True)
    caplog.set_level(logging.INFO, "hurstwatch")
    splitter, clock, stats = Splitter(HTTP, Stats(), logs_unwatched=True), Clock(HOUR), Stats()
    for minute in range(40):
        part = columns([Sample(key, START + 60 * minute, 1) for key in ('up{job="db"}', "go_threads")])
        list(splitter.split([Batch(Progress("in", 1, clock.now), part, read_clock(clock, part, stats))]))
    told = ["no series for the latency of db", "no series for the errors of db", "discarded: go_threads"]
    assert caplog.messages == [f"not watched by the presets: {each}" for each in told]


def test_inputs_beyond_the_cap_are_refused_and_counted():
    stats = shards_after(short_lived(30), max_inputs=10)
    assert (stats.counts["derive_inputs"], stats.rejected) == (10, {"too_many_series": 80})


def test_what_cannot_be_used_is_counted():
    samples = short_lived(30)
    odd = [samples[-1], samples[-20], samples[-1]._replace(value=np.nan)]
    samples[10:10] = [samples[9], samples[8]._replace(value=99)]
    assert shards_after(samples + odd).rejected == {"repeated": 1, "conflicting": 1, "late": 1, "missing_value": 1}

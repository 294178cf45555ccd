"""Each fault of a real stream has a right result and a counter."""

import numpy as np
import pytest

from hurstwatch.operators import Sample
from hurstwatch.operators.data.samples import COUNTER, GAUGE
from support.streams import DAY, HOUR, MINUTE, START, columns, detect_in, in_time_order, wave, without

INCIDENT = [("a", "deviation", "firing"), ("a", "deviation", "resolved")]
SILENCE = [("a", "no_data", "firing"), ("a", "no_data", "resolved")]
A, B = wave("a", incidents=[3]), wave("b", seed=1)
QUIET = wave("a")
BOTH = in_time_order(A, B)

every_batch_size = pytest.mark.parametrize("batch_size", [7, 100_000])


@pytest.fixture(scope="module")
def clean():
    result = detect_in(BOTH)
    assert result.story() == INCIDENT
    assert len(result.scores) == len(BOTH)
    assert result.rejected == {}
    return result


@every_batch_size
def test_a_repeated_sample_is_used_once(clean, batch_size):
    result = detect_in([sample for sample in BOTH for _ in range(2)], batch_size)
    assert result.same_as(clean)
    assert result.rejected == {"repeated": len(BOTH)}


@every_batch_size
def test_a_sample_later_than_the_allowed_lateness_is_dropped(batch_size):
    on_time = [sample for sample in BOTH if sample != A[500]]
    result = detect_in([*on_time[:1020], A[500], *on_time[1020:]], batch_size)
    assert result.same_as(detect_in(on_time))
    assert result.rejected == {"late": 1}


@every_batch_size
@pytest.mark.parametrize("ahead", [DAY, 36_500 * DAY, 1e300])
@pytest.mark.parametrize("position", [0, 1000])
@pytest.mark.parametrize("name", ["a", "new"])
def test_one_timestamp_far_ahead_is_rejected(clean, batch_size, ahead, position, name):
    wrong = Sample(name, BOTH[position].timestamp + ahead, 5000.0)
    result = detect_in([*BOTH[:position], wrong, *BOTH[position:]], batch_size)
    assert result.same_as(clean)
    assert result.rejected == {"impossible_time": 1}


def test_a_timestamp_ahead_by_less_than_max_ahead_silences_no_other_series():
    result = detect_in([*BOTH[:1000], Sample("c", BOTH[1000].timestamp + 50 * MINUTE, 1.0), *BOTH[1000:]], 1)
    assert result.story() == INCIDENT
    assert result.rejected == {}


def test_a_host_whose_clock_runs_fast_makes_no_other_late(monkeypatch):
    monkeypatch.setattr("time.time", lambda: A[-1].timestamp)
    fast = Sample("c", A[-1].timestamp + 50 * MINUTE, 1.0)
    result = detect_in([*A[:-2], fast, A[-1], A[-2]], 1, lateness="6m")
    assert result.rejected == {}
    assert len(result.scores) == len(A) + 1


def retimed(times, seed=0):
    values = 100 + 30 * np.sin(2 * np.pi * times / DAY) + np.random.default_rng(seed).normal(0, 2, len(times))
    return [Sample("a", START + time, value) for time, value in zip(times.tolist(), values.tolist(), strict=True)]


def timings():
    rng, grid = np.random.default_rng(3), np.arange(0, 6 * DAY, 300.0)
    minutes = np.arange(0, 6 * DAY, 60.0)
    return {
        "jitter": grid + rng.uniform(-60, 60, len(grid)),
        "several in a step": np.sort(np.r_[grid, grid[::7] + 5, grid[::21] + 11]),
        "slower scrapes": np.r_[minutes[minutes < 3 * DAY], grid[grid >= 3 * DAY]],
        "faster scrapes": np.r_[grid[grid < 3 * DAY], minutes[minutes >= 3 * DAY]],
        "irregular": np.sort(rng.uniform(0, 6 * DAY, 1500)),
        "sparse": np.sort(rng.uniform(0, 6 * DAY, 60)),
        "missed scrapes": grid[rng.random(len(grid)) > 0.05],
    }


@pytest.mark.parametrize("timing", timings())
def test_timing_causes_no_alarm(timing):
    samples = in_time_order(retimed(timings()[timing]), wave("b", days=6, step=60))
    result = detect_in(samples)
    assert result.events == []
    assert len(result.scores) == len(samples)


def test_a_daily_series_is_scored_whole():
    samples = wave("a", days=60, step=DAY)
    result = detect_in(samples, 1)
    assert (len(result.scores), result.rejected, result.engine.stats.counts["evicted"]) == (60, {}, 0)


@pytest.mark.parametrize("missing", [np.nan, np.inf, -np.inf, None])
def test_a_value_that_is_no_number_is_missing(missing):
    result = detect_in([sample._replace(value=missing) if sample == A[400] else sample for sample in BOTH])
    assert result.same_as(detect_in([sample for sample in BOTH if sample != A[400]]))
    assert result.rejected == {"missing_value": 1}


def as_counter(name, samples):
    totals = np.cumsum([sample.value * 300 for sample in samples])
    totals[600:] -= totals[599]  # a restart
    totals[700:] -= 40_000  # a step backwards
    return [Sample(name, sample.timestamp, total) for sample, total in zip(samples, totals, strict=True)]


@pytest.mark.parametrize("how", ["_total", "_count", "_sum", "_bucket", "rule", "declared"])
def test_a_counter_is_scored_as_a_rate_and_a_reset_causes_no_alarm(how):
    name = "a" + how if how.startswith("_") else "a"
    samples = as_counter(name, A)
    items = [columns(samples, kinds=np.full(len(samples), COUNTER))] if how == "declared" else samples
    result = detect_in(items, rules=[{"match": "a", "type": "counter"}] * (how == "rule"))
    assert [event.state for event in result.events] == ["firing", "resolved"]
    assert result.scores[name, A[100].timestamp][0] == pytest.approx(A[100].value)


def test_a_rule_makes_a_gauge_of_a_name_that_looks_like_a_counter():
    result = detect_in([sample._replace(series="queue_count") for sample in A], rules=[{"type": "gauge"}])
    assert result.scores["queue_count", A[100].timestamp][0] == A[100].value


def test_a_declared_gauge_is_no_counter_whatever_its_name():
    result = detect_in([columns([s._replace(series="thread_count") for s in A], kinds=np.full(len(A), GAUGE))])
    assert result.scores["thread_count", A[100].timestamp][0] == A[100].value


def test_a_cumulative_histogram_gives_the_mean_of_each_interval():
    counts = np.arange(1.0, len(A) + 1) * 10
    sums = [Sample("a", s.timestamp, total) for s, total in zip(A, np.cumsum([s.value * 10 for s in A]), strict=True)]
    result = detect_in([columns(sums, weights=counts)])
    assert result.story() == INCIDENT
    assert [result.scores["a", s.timestamp][0] for s in A[1:]] == pytest.approx([s.value for s in A[1:]])


@every_batch_size
def test_a_series_that_stops_while_others_go_on_gives_one_no_data_alarm(batch_size):
    result = detect_in(in_time_order(without(QUIET, 2, 2.25), B), batch_size)
    assert result.story() == SILENCE
    firing, resolved = result.events
    assert firing.id == resolved.id
    assert firing.started_at == START + 2 * DAY - 300
    assert firing.timestamp == firing.started_at + 21 * MINUTE
    assert (resolved.timestamp, resolved.reason) == (START + 2.25 * DAY, "returned")


@every_batch_size
@pytest.mark.parametrize("days", [0.05, 5])
def test_an_outage_of_the_whole_input_gives_no_alarm_and_evicts_nothing(batch_size, days):
    samples = without(in_time_order(wave("a", 8), wave("b", 8, seed=1), wave("c", 8, step=60)), 2, 2 + days)
    result = detect_in(samples, batch_size)
    assert (result.events, result.rejected, result.engine.stats.counts["evicted"]) == ([], {}, 0)
    assert len(result.scores) == len(samples)


@every_batch_size
def test_series_sent_one_after_another_are_neither_late_nor_silent(clean, batch_size):
    assert detect_in(A + B, batch_size).same_as(clean)


def test_a_new_series_that_skips_many_samples_is_not_missed_after_a_short_steady_run():
    kept = np.r_[np.tile([1, 1, 0], 10), np.ones(16), np.zeros(6), np.ones(20)]
    gappy = [sample for sample, keep in zip(QUIET, kept, strict=False) if keep]
    assert detect_in(in_time_order(gappy, B[: len(kept)])).story() == []


@pytest.mark.parametrize("every", [8, 15, 100])
def test_a_series_that_skips_a_sample_now_and_then_is_missed_when_it_stops(every):
    gappy = [sample for number, sample in enumerate(QUIET, 1) if number % every]
    assert detect_in(in_time_order(without(gappy, 0.5, 0.75), B)).story() == SILENCE


def test_a_series_that_is_often_silent_stops_alarming():
    office_hours = [sample for sample in wave("a", 10) if 9 * HOUR <= sample.timestamp % DAY < 17 * HOUR]
    assert detect_in(in_time_order(office_hours, wave("b", 10))).story() == SILENCE * 2


@every_batch_size
def test_an_idle_series_is_evicted_and_its_alarms_are_resolved(batch_size):
    result = detect_in(in_time_order(without(A, 3.02, 3.9), B), batch_size, evict_after="6h")
    assert result.story() == [INCIDENT[0], SILENCE[0], INCIDENT[1], SILENCE[1]]
    assert [event.reason for event in result.events[2:]] == ["evicted", "evicted"]
    assert result.events[-1].timestamp - result.events[-1].started_at == 6 * HOUR + MINUTE
    assert result.engine.stats.counts["evicted"] == 1
    assert ("a", A[-1].timestamp) in result.scores


def test_pods_that_come_and_go_reuse_their_rows():
    pods = [without(without(wave(f"pod-{n}", 2), 0, n / 200), (n + 4) / 200) for n in range(390)]
    result = detect_in(in_time_order(*pods), 50, evict_after="1h")
    assert result.events == []
    assert result.engine.stats.counts["evicted"] > 370
    assert sum(shard.roster.used for shard in result.engine.shards) < 130


@every_batch_size
def test_the_cap_refuses_new_series_loudly_and_keeps_the_old(clean, batch_size, caplog):
    new = [without(wave(f"new-{n}"), 0, 3.9) for n in range(30)]
    result = detect_in(in_time_order(A, B, *new), batch_size, max_series=2)
    assert result.same_as(clean)
    assert result.rejected == {"too_many_series": sum(map(len, new))}
    assert "max_series = 2" in caplog.text

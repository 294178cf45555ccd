"""Counters that nothing declares, and counters that fall silent."""

from itertools import accumulate

import numpy as np
import pytest

from hurstwatch.operators import Sample
from hurstwatch.operators.shards.explain import explain
from support.decoding import TIME, decode
from support.streams import DAY, HOUR, START, detect_in, in_time_order, wave, without


def totals(name, restart=np.inf, standstill=np.inf, days=4.0):
    """The running total of a daily wave. Times are in days, and a standstill lasts an hour."""

    def add(total, sample):
        age = sample.timestamp - START
        moving = not 0 <= age - standstill * DAY < HOUR
        return (0 if age == restart * DAY else total) + round(300 * sample.value) * moving

    rates = wave(name, days)
    values = list(accumulate(rates, add, initial=10**9))[1:]
    return [sample._replace(value=value) for sample, value in zip(rates, values, strict=True)]


def type_of(result, name):
    return explain(result.engine, name)[0]["type"]


@pytest.mark.parametrize("name", ["node_vmstat_pgfault", "host1.interface-lo.if_octets.rx"])
def test_a_restart_raises_nothing_and_a_standstill_alarms_at_once(name):
    result = detect_in(totals(name, restart=2.5, standstill=3.5))
    assert [event.state for event in result.events] == ["firing", "resolved"]
    assert (result.events[0].timestamp - START, result.events[0].value) == (3.5 * DAY, 0)
    assert type_of(result, name) == "counter, since it has only ever risen"


def test_recognition_does_not_depend_on_the_batches():
    samples = in_time_order(*(totals(f"faults-{n}", days=0.2) for n in range(3)))
    assert detect_in(samples, 1).same_as(detect_in(samples, 1000))


def test_more_counters_at_once_than_a_pass_has_notices():
    samples = [Sample(f"faults-{n}", START + 60 * step, 60 * step) for step in range(20) for n in range(7000)]
    scores = detect_in(samples, len(samples)).scores
    assert [value for (_, time), (value, _) in scores.items() if time == START + 60 * 19] == [1] * 7000


def test_telegrafs_counter_field_is_a_counter_from_the_start():
    lines = (f"orders_total,url=x counter={90417 + 120 * n} {TIME + 60 * n}".encode() for n in range(3))
    assert [value for value, _ in detect_in([decode(*lines).samples]).scores.values()] == [2, 2]


def test_a_rule_overrides_it():
    result = detect_in(totals("uptime", days=0.2), rules=[{"match": "uptime", "type": "gauge"}])
    assert type_of(result, "uptime") == "gauge"
    assert min(value for value, _ in result.scores.values()) > 10**9


@pytest.mark.parametrize(
    "course",
    [
        lambda steps: 100 + np.maximum(steps - 800, 0),
        lambda steps: 100 + 30 * np.sin(2 * np.pi * steps / 288),
        lambda steps: np.random.default_rng(0).poisson(0.3, len(steps)),
        lambda steps: 500 + 10 * (steps % 12),
    ],
    ids=["a level that starts to leak", "a smooth wave", "rare events", "a heap"],
)
def test_a_gauge_that_rises_for_a_while_ends_as_a_gauge(course):
    values = course(np.arange(1000)).tolist()
    assert type_of(detect_in([Sample("a", START + 300 * n, value) for n, value in enumerate(values)]), "a") == "gauge"


def test_one_stale_reading_does_not_make_it_a_gauge():
    samples = totals("faults", days=1)
    samples[200] = samples[200]._replace(value=samples[198].value)
    assert type_of(detect_in(samples), "faults").startswith("counter")


def test_an_open_alarm_resolves_when_the_type_changes():
    rising = without(totals("disk", standstill=3), 3.02)
    last = rising[-1]
    falling = [last._replace(timestamp=last.timestamp + 300 * n, value=last.value - n) for n in range(1, 9)]
    fired, resolved = detect_in(rising + falling).events
    assert (resolved.id, resolved.reason) == (fired.id, "retyped")


def test_a_silent_counter_stands_still_with_silence_zero():
    samples = in_time_order(without(totals("jobs_total", standstill=3), 3, 3 + HOUR / DAY - 1e-6), wave("other"))
    result = detect_in(samples, rules=[{"match": "jobs_total", "silence": "zero", "step": 300}])
    assert result.story() == [("jobs_total", "deviation", state) for state in ("firing", "resolved")]
    rates = [result.scores["jobs_total", START + 3 * DAY + 300 * n][0] for n in range(13)]
    assert rates[:12] == [0] * 12 and 90 < rates[12] < 120

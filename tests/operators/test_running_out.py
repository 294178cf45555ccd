"""A rule's `limit`: a series alarms before it reaches its bound, and for as long as it is there."""

import re
from datetime import timedelta

import numpy as np
import pytest
from bytewax.recovery import RecoveryConfig, init_db_dir
from bytewax.testing import TestingSource, run_main

from hurstwatch.operators import Rule, Sample
from support.fleets import batches, grouping_flow, incidents_in, pages
from support.streams import DAY, HOUR, START, detect_in, in_time_order, wave

KEY = 'disk_used_percent{host="db"}'
ONLY_THE_LIMIT = Rule(match="disk*", limit=100, min_deviation=1000)


def disk(*course, noise=0.05, step=300, seed=0, key=KEY):
    """Straight lines between pairs of an hour and a value."""
    hours, values = zip(*course, strict=True)
    times = np.arange(0, hours[-1] * HOUR, step)
    noisy = np.interp(times / HOUR, hours, values) + np.random.default_rng(seed).normal(0, noise, len(times))
    return [Sample(key, START + t, v) for t, v in zip(times.tolist(), noisy.clip(0, 100).tolist(), strict=True)]


def sawtooth(hours, low, high, teeth):
    return [point for tooth in range(teeth) for point in ((tooth * hours, low), ((tooth + 1) * hours - 0.01, high))]


def alarms(samples, rule=ONLY_THE_LIMIT):
    return [event for event in detect_in(batches(samples), rules=[rule]).events if event.kind == "limit"]


FULL_FOR_DAYS = (0, 55), (72, 55), (81, 101), (200, 101), (200.1, 40), (220, 40)


@pytest.mark.parametrize(("hours", "step"), [(1, 15), (4, 60), (9, 300), (30, 300), (200, 3600)])
def test_it_warns_in_time_and_says_how_long_is_left(hours, step):
    (alarm,) = alarms(disk((0, 55), (48, 55), (48 + hours, 100), (50 + hours, 101), step=step))
    left = START + (48 + hours) * HOUR - alarm.timestamp
    assert min(hours / 3, 5) * HOUR <= left <= 7 * HOUR
    assert alarm.seconds_left == pytest.approx(left, rel=0.3) and alarm.summary.startswith("full in about ")


@pytest.mark.parametrize(
    "course",
    [
        sawtooth(6, 50, 92, 40),
        sawtooth(24, 20, 80, 10),
        [(0, 50), (60, 50), (60.01, 90), (100, 90)],
        [(0, 9), (240, 90)],
    ],
    ids=["quick sawtooth", "daily sawtooth", "one jump", "slow"],
)
@pytest.mark.parametrize("noise", [0.05, 1])
def test_what_stays_clear_of_the_limit_is_quiet(course, noise):
    assert alarms(disk(*course, noise=noise)) == []


def test_a_sawtooth_that_is_not_pruned_alarms_before_it_is_full():
    (alarm,) = alarms(disk(*sawtooth(6, 50, 86, 12), (75, 104)))
    assert 72 * HOUR < alarm.timestamp - START < 74 * HOUR


def test_a_disk_that_was_rescued_once_warns_as_early_the_next_time():
    first, _, second = alarms(disk((0, 50), (48, 50), (57, 95), (57.1, 50), (100, 50), (109, 95)))
    assert second.value == pytest.approx(first.value, abs=3)


def test_a_lower_limit_and_a_young_series_that_is_about_to_reach_it():
    free = [each._replace(value=1 - each.value / 100) for each in disk((0, 50), (3, 50), (4, 101), (5, 101), step=60)]
    (alarm,) = alarms(free, Rule(limit=0))
    assert alarm.direction == "down" and 3.4 * HOUR < alarm.timestamp - START < 3.9 * HOUR


def test_it_is_one_incident_for_as_long_as_the_disk_is_full_and_hides_no_later_outage():
    load = wave('load{host="db"}', 220 / 24, incidents=[6])
    events = incidents_in(in_time_order(disk(*FULL_FOR_DAYS), load), rules=[ONLY_THE_LIMIT])
    full, later = pages(events)
    assert re.match(r'host="db": disk_used_percent is [\d.]+%, full in about \d hours', full.summary)
    assert (full.members[0].limit, later.members[0].series) == (100, 'load{host="db"}')
    ends = {event.id: (event.timestamp - START) / HOUR for event in events if event.state == "resolved"}
    assert 200 < ends[full.id] < 202 and ends[later.id] < 6.5 * DAY / HOUR
    assert any("is 100%, full." in event.summary for event in events)


def test_its_trend_and_its_alarm_survive_crashes(tmp_path):
    samples, events = disk(*FULL_FOR_DAYS), []
    stops = [TestingSource.ABORT(), TestingSource.ABORT()]
    items = [*batches(samples[:880]), stops[0], *batches(samples[880:1500]), stops[1], *batches(samples[1500:])]
    init_db_dir(tmp_path, 1)
    for _ in range(3):
        flow = grouping_flow(items, events, [], [ONLY_THE_LIMIT])
        run_main(flow, epoch_interval=timedelta(0), recovery_config=RecoveryConfig(tmp_path))
    assert len(pages(events)) == 1 and events == incidents_in(samples, rules=[ONLY_THE_LIMIT])

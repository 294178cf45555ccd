"""The group operator, as a user's own dataflow has it."""

import json
import re
from datetime import UTC, datetime, timedelta
from math import nan
from pathlib import Path

import numpy as np
import pytest
from bytewax.recovery import RecoveryConfig, init_db_dir
from bytewax.testing import TestingSource, run_main

from hurstwatch.operators import Mute, Rule
from support.fleets import Fault, batches, grouping_flow, hosts, incidents_in, pages
from support.streams import DAY, HOUR, MINUTE, START, detect_in, in_time_order


def zone(number, day, count=24, zones=4, **more):
    return [Fault(f"web-{n}", day, **more) for n in range(number, count, zones)]


def hosts_of(incident):
    return sorted(group["host"] for group in incident.groups)


def test_one_fault_is_many_alarms_and_one_page_that_says_where_to_look():
    samples = hosts(4, 8, faults=[Fault("web-1", 3.5, 40), Fault("web-1", 3.5, 400, series=1)])
    assert len(pages(detect_in(samples, 50_000).events)) == 8
    events = incidents_in(samples)
    (page,), end = pages(events), events[-1]
    assert (page.started_at, page.timestamp) == (START + 3.5 * DAY, START + 3.5 * DAY + MINUTE)
    assert (page.groups, page.labels) == (({"host": "web-1"},), {"host": "web-1", "zone": "z1"})
    assert (page.members[0].series, page.members[0].direction) == ('m0{host="web-1",zone="z1"}', "up")
    assert (page.group_count, page.member_count, page.rarity) == (1, 8, "too new to tell")
    sentence = (
        r'host="web-1": m0\{zone="z1"\} is \d+, expected [\d.]+, and 7 more series are unusual. Its history is too'
    )
    assert re.match(sentence, page.summary)
    assert (end.id, end.state) == (page.id, "resolved") and HOUR < end.timestamp - page.timestamp < 4 * HOUR
    assert len(events) <= 3

    documented = re.findall(r"```json\n(.*?)```", (Path(__file__).parents[2] / "docs/events.md").read_text(), re.S)
    assert list(json.loads(page.to_json())) in [list(json.loads(block)) for block in documented]


def test_a_zone_is_one_incident_and_an_unrelated_host_that_goes_wrong_later_another():
    faults = [*zone(1, 3.5)[:4], *zone(1, 3.5 + 300 / DAY)[4:], Fault("web-2", 3.5 + 900 / DAY)]
    events = incidents_in(hosts(24, 3, faults=faults, more={"env": "prod"}))
    assert sorted(page.labels["zone"] for page in pages(events)) == ["z1", "z2"]
    grown = next(event for event in events if event.state == "updated" and event.labels["zone"] == "z1")
    assert hosts_of(grown) == sorted(fault.host for fault in zone(1, 0))
    assert grown.labels == {"env": "prod", "zone": "z1"}
    assert grown.summary.startswith('6 hosts with env="prod", zone="z1": ')


def test_many_groups_at_once_are_one_incident_although_they_share_nothing():
    (page,) = pages(incidents_in(hosts(12, 2, zones=12, faults=[Fault(f"web-{n}", 3.5) for n in range(5)])))
    assert (page.group_count, page.labels) == (5, {})


def test_a_silent_host_is_one_incident_but_one_silent_series_is_none():
    events = incidents_in(hosts(3, 20, faults=[Fault("web-1", 3, nan, 3), Fault("web-2", 3.5, nan, 3, series=1)]))
    page, end = events
    assert (hosts_of(page), page.member_count, page.members[0].value) == (["web-1"], 20, None)
    assert "has stopped reporting, and so have 19 more series" in page.summary
    assert 3 * HOUR < end.timestamp - (START + 3 * DAY) < 4 * HOUR


def test_a_silent_host_that_never_returns_resolves_when_it_is_forgotten():
    page, end = incidents_in(hosts(2, 4, 6, [Fault("web-1", 2, nan, 1000)]))
    assert (end.id, end.state, (end.timestamp - START) // DAY) == (page.id, "resolved", 5)


def test_series_that_are_replaced_by_others_are_no_silence():
    def renamed(sample):
        replaced = "web-1" in sample.series and sample.timestamp >= START + 3 * DAY
        return sample._replace(series="new_" + sample.series) if replaced else sample

    assert incidents_in([*map(renamed, hosts(3, 10))]) == []


def test_a_group_that_is_always_noisy_needs_more():
    days = np.arange(0, 12, 0.2) + np.random.default_rng(1).uniform(0, 0.15, 60)
    faults = [*(Fault("web-0", day, 80, 0.2) for day in days), Fault("web-1", 11.5, 80, 0.2), Fault("web-0", 11.8, 800)]
    events = incidents_in(hosts(2, 4, 12, faults))
    assert [hosts_of(page) for page in pages(events) if page.timestamp > START + 7 * DAY] == [["web-1"], ["web-0"]]


def test_series_below_their_own_threshold_add_up():
    samples = hosts(2, 30, 8, [Fault("web-1", 7.5, 8, hours=0.05)])
    assert len(pages(detect_in(samples, 50_000).events)) <= 3
    (page,) = pages(incidents_in(samples))
    assert hosts_of(page) == ["web-1"]


def test_one_series_pages_if_its_trouble_lasts():
    faults = [Fault("web-0", 3.2, hours=0.01, series=1), Fault("web-1", 3.5, series=1)]
    (page,) = pages(incidents_in(hosts(2, 5, faults=faults, step=60)))
    assert hosts_of(page) == ["web-1"] and page.timestamp <= START + 3.5 * DAY + 5 * MINUTE


def at(day):
    return datetime.fromtimestamp(START + day * DAY, UTC)


@pytest.mark.parametrize(
    "rule", [Rule(direction="down"), Rule(min_deviation=100), Rule(mute=(Mute(start=at(3.4), end=at(3.7)),))]
)
def test_what_a_rule_excuses_is_no_evidence(rule):
    samples = hosts(2, 4, faults=[Fault("web-0", 3.5), Fault("web-1", 3.5)])
    (page,) = pages(incidents_in(samples, rules=[rule.model_copy(update={"labels": {"host": "web-0"}})]))
    assert hosts_of(page) == ["web-1"]


def test_a_group_learns_how_calm_it_is_from_the_samples_that_a_rule_excuses():
    samples = hosts(2, 1, faults=[Fault("web-0", 3.5)], step=60)
    (plain,), (ruled,) = (pages(incidents_in(samples, rules=rules)) for rules in ([], [Rule(min_deviation=30)]))
    assert ruled.timestamp <= plain.timestamp and ruled.history_days == 3


def test_a_series_with_no_such_label_or_marked_by_a_rule_pages_alone():
    silence = [Fault("web-1", 3.5, nan, series=1)]
    own = ({"__name__": "m0", "host": "web-1", "zone": "z1"},)
    for options in ({"group_by": ["service"]}, {"rules": [Rule(match="m0", page_alone=True)]}):
        assert [page.groups for page in pages(incidents_in(hosts(2, 6, faults=silence), **options))] == [own]


@pytest.mark.parametrize(
    ("label", "options", "group"),
    [
        ("service.name", {}, {"service.name": "web-1"}),
        ("instance", {}, {"instance": "web-1"}),
        ("host", {"group_by": ["zone", "job", "rack"]}, {"zone": "z1", "job": "node"}),
    ],
)
def test_the_labels_that_make_a_group(label, options, group):
    samples = hosts(2, 2, faults=[Fault("web-1", 3.5)], label=label, more={"job": "node"})
    assert [page.groups for page in pages(incidents_in(samples, **options))] == [(group,)]


BUSY = [*zone(1, 2.5, 12), Fault("web-2", 3, nan, 2), Fault("web-3", 3.3, 40), Fault("web-0", 3.6, 8000)]


def test_a_budget_counts_what_it_holds_back_and_lets_the_worst_through():
    events, held_back = [], []
    faults = [Fault("web-0", 3, 160), Fault("web-1", 3.2, 50), Fault("web-2", 3.4, 50), Fault("web-3", 3.6, 8000)]
    run_main(grouping_flow(batches(hosts(4, 3, faults=faults)), events, held_back, pages_per_week=1))
    assert [(hosts_of(page), page.held_back) for page in pages(events)] == [(["web-0"], 0), (["web-3"], 2)]
    assert [hosts_of(each) for each in held_back] == [["web-1"], ["web-2"]]
    assert {event.id for event in events}.isdisjoint(each.id for each in held_back)


def test_the_events_depend_on_neither_batches_nor_disorder():
    samples = hosts(12, 2, faults=BUSY)
    jitter = np.random.default_rng(0).uniform(0, 280, 24)
    places = {series: place for place, series in enumerate(dict.fromkeys(sample.series for sample in samples))}
    staggered = in_time_order(
        [each._replace(timestamp=each.timestamp + jitter[places[each.series]]) for each in samples]
    )
    delays = np.random.default_rng(1).uniform(0, 100, len(staggered))
    shuffled = [staggered[at] for at in np.argsort([each.timestamp for each in staggered] + delays)]
    expected = incidents_in(staggered, 1_000_000)
    assert len(pages(expected)) == 4
    assert incidents_in(shuffled, 101) == expected


@pytest.mark.parametrize("day", [2.501, 3.05])
def test_open_incidents_survive_a_crash(tmp_path, day):
    samples = hosts(12, 2, faults=BUSY)
    cut = next(place for place, sample in enumerate(samples) if sample.timestamp > START + day * DAY) + 30
    items, events = [*batches(samples[:cut]), TestingSource.ABORT(), *batches(samples[cut:])], []
    init_db_dir(tmp_path, 1)
    for run in range(2):
        flow = grouping_flow(items, events, [], pages_per_week=3)
        run_main(flow, epoch_interval=timedelta(0), recovery_config=RecoveryConfig(tmp_path))
        assert run or events[-1].state != "resolved"
    assert events == incidents_in(samples, pages_per_week=3)

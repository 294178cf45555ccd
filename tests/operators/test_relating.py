"""Which groups make one incident, and which of them leads it."""

import pytest

from hurstwatch.models.pooling.evidence import CALL, SAMPLE, SETTLED, SILENT
from hurstwatch.operators import Member
from hurstwatch.operators.data.stored import seal, unseal
from hurstwatch.operators.incidents.grouper import Grouper
from support.evidence import Grouping
from support.fleets import pages

NAMES = "frontend", "checkout", "payments", "search", "mailer", "ledger"
FRONTEND, CHECKOUT, PAYMENTS, SEARCH, MAILER, _ = SERVICES = [f'latency{{service="{name}"}}' for name in NAMES]
CALLS = {"frontend": ["checkout", "search"], "checkout": ["payments"]}


def order(event):
    return [group["service"] for group in event.groups]


@pytest.mark.parametrize(("minutes", "count"), [(0, 1), (3, 1), (8, 2)])
def test_groups_with_no_label_in_common_are_one_incident_only_if_they_begin_together(minutes, count):
    system = Grouping(SERVICES)
    assert len(pages(system.run(minutes, {SEARCH: 12}) + system.run(5, {SEARCH: 12, MAILER: 12}))) == count


def test_it_is_the_onset_that_counts_and_not_when_a_group_reaches_the_bar():
    system = Grouping(SERVICES)
    events = system.run(20, {SEARCH: 12, MAILER: 1}) + system.run(1, {SEARCH: 12, MAILER: 12})
    assert len(pages(events)) == 1 and order(events[-1]) == ["search", "mailer"]


def test_where_incidents_begin_all_the_time_two_at_once_may_be_chance_but_twenty_are_not():
    hosts = [f'load{{host="h{n}"}}' for n in range(200)]
    system = Grouping(hosts)
    for host in hosts[30:]:
        system.run(1, {host: 12}), system.run(6)
    system.run(60)
    assert len(pages(system.run(3, {hosts[0]: 12}) + system.run(1, dict.fromkeys(hosts[:2], 12)))) == 2
    system.run(60)
    assert [page.group_count for page in pages(system.run(1, dict.fromkeys(hosts[2:22], 12)))] == [20]


@pytest.mark.parametrize(("namespace", "count"), [("shop", 1), ("staging", 2)])
def test_the_requests_of_a_service_and_the_resources_of_its_pods_belong_together(namespace, count):
    memory, latency = 'memory{namespace="shop",service="cart"}', f'p99{{job="cart",namespace="{namespace}"}}'
    system = Grouping([*SERVICES, memory, latency])
    assert len(pages(system.run(40, {memory: 9}) + system.run(1, {memory: 9, latency: 12}))) == count


def test_one_name_in_two_namespaces_is_two_groups():
    keys = [f'p99{{namespace="{namespace}",service="cart"}}' for namespace in ("prod", "staging")]
    (page,) = Grouping(keys).run(1, dict.fromkeys(keys, 12))
    assert sorted(group["namespace"] for group in page.groups) == ["prod", "staging"]


@pytest.mark.parametrize("learned", [False, True])
def test_a_slow_cascade_is_one_incident_led_by_the_deepest_service_that_is_unwell(learned):
    system = Grouping(SERVICES, calls={} if learned else CALLS)
    edges = [f'service_calls{{client="{one}",server="{other}"}}' for one in CALLS for other in CALLS[one]]
    assert system.run(learned, dict.fromkeys(edges, 0), kind=CALL, alarm=False) == []
    system.restart()
    events = system.run(20, {CHECKOUT: 10}) + system.run(1, {FRONTEND: 14, CHECKOUT: 10, PAYMENTS: 3})
    assert len(pages(events)) == 1 and order(events[-1])[:2] == ["checkout", "frontend"]
    assert events[-1].members[0].series == CHECKOUT


def test_a_service_that_only_gets_fewer_calls_is_no_cause_and_a_dead_one_is():
    requests = 'requests_per_second{service="payments"}'
    system = Grouping(SERVICES, calls=CALLS)
    assert order(*system.run(1, {CHECKOUT: 9, requests: 14}, value=[5, 0])) == ["checkout", "payments"]
    system.run(60), system.run(3, {FRONTEND: 20})
    assert order(*system.run(1, {SEARCH: 0}, kind=SILENT, alarm=False)) == ["search", "frontend"]


def test_with_no_graph_or_with_calls_both_ways_the_highest_score_leads():
    for calls in ({}, {"frontend": ["checkout"], "checkout": ["frontend"]}):
        assert order(*Grouping(SERVICES, calls=calls).run(1, {CHECKOUT: 10, FRONTEND: 14})) == ["frontend", "checkout"]


def test_a_series_that_pages_alone_has_its_own_incident_among_sixty_hosts_for_as_long_as_it_alarms():
    hosts, orders = [f'load{{host="h{n}",zone="a"}}' for n in range(60)], 'orders{zone="a"}'
    system, alone = Grouping(hosts), [False] * 60 + [True]
    events = system.run(2, dict.fromkeys([*hosts, orders], 12), pages_alone=alone)
    assert sorted(page.group_count for page in pages(events)) == [1, 60]
    events = system.run(120, {orders: 0}, pages_alone=True)
    assert [(event.state, event.group_count) for event in events] == [("resolved", 60)]


def test_labels_are_true_of_every_member_and_an_event_says_when_they_shrink():
    disks = [f'free{{host="db",mount="/{n}",team="{team}"}}' for n, team in enumerate("aaaab")]
    system = Grouping(disks)
    events = system.run(2, dict.fromkeys(disks[:4], 12)) + system.run(1, dict.fromkeys(disks[:4], 12) | {disks[4]: 4})
    assert [event.labels for event in events] == [{"host": "db", "team": "a"}, {"host": "db"}]


def test_the_source_is_named_and_a_member_still_unpacks_into_four():
    (page,) = Grouping(SERVICES).run(1, {SEARCH: 12}, sources={SEARCH: 'seconds{pod="search-2",service="search"}'})
    assert page.to_dict()["members"][0]["source"] == {"pod": "search-2"}
    assert 'latency is 5, expected 1, mostly from pod="search-2".' in page.summary
    assert tuple(page.members[0]) == (SEARCH, 5, 1, "up") == Member(SEARCH, 5, 1, "up")


@pytest.mark.parametrize(("settled", "reason"), [(SEARCH, "new_normal"), (MAILER, "recovered")])
def test_the_reason_is_that_of_the_worst_member(settled, reason):
    system = Grouping(SERVICES)
    system.run(5, {SEARCH: 12, MAILER: 8})
    system.run(1, {settled: 0}, kind=SETTLED, alarm=False)
    assert [event.to_dict()["reason"] for event in system.run(40)] == [reason]


def test_one_outage_of_days_does_not_become_usual():
    system = Grouping(SERVICES)
    for _ in range(20):
        system.run(1, {SEARCH: 20})
        system.now += 86_400 - 60
    system.run(1)
    assert pages(system.run(1, {SEARCH: 9}))


def test_a_group_that_gains_its_namespace_at_the_upgrade_keeps_its_history_and_its_incident():
    system = Grouping([SEARCH])  # its id is the one that state format 2 gave to the key below
    (page,) = system.run(5, {SEARCH: 12})
    state = unseal(system.grouper.snapshot())
    del state["jury"]["adopt_until"]
    system.grouper = Grouper(system.options, seal(state))
    key = 'latency{namespace="shop",service="search"}'
    events = system.run(90, {key: 12}) + system.run(60) + system.run(1, {key: 12})
    assert [(event.id == page.id, event.state) for event in events[-2:]] == [(True, "resolved"), (False, "firing")]
    assert len(pages(events)) == 1 and events[-1].history_days == 14


def test_a_gap_in_the_samples_does_not_split_an_incident():
    system = Grouping(SERVICES)
    assert [event.state for event in system.run(3, {SEARCH: 9}) + system.run(12) + system.run(3, {SEARCH: 9})] == [
        "firing"
    ]


def test_a_group_that_deviates_and_falls_silent_in_one_minute_joins_once():
    system, errors = Grouping(SERVICES), 'errors{service="mailer"}'
    system.run(2, {SEARCH: 12})
    events = system.run(1, {MAILER: 0, errors: 12}, kind=[SILENT, SAMPLE], alarm=[False, True])
    assert [(event.state, event.member_count) for event in events] == [("updated", 3)]

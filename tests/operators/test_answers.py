"""What people say about incidents changes what pages, and a real outage still gets through."""

from math import nan

import pytest
from bytewax import operators as op
from bytewax.dataflow import Dataflow
from bytewax.testing import TestingSink, TestingSource, run_main

from hurstwatch.models import load_model
from hurstwatch.models.pooling.evidence import RETURNED, RUNNING_OUT, SILENT
from hurstwatch.operators import DetectOptions, GroupOptions, Rule, detect, group
from hurstwatch.operators.incidents.answers import Answer, Control
from hurstwatch.operators.incidents.coverage import GroupCoverage, GroupTable, describe, merged
from hurstwatch.operators.ordering.stamping import stamp
from hurstwatch.operators.shards.schedule import ModelSchedule
from hurstwatch.operators.shards.shard import Engine
from support.evidence import Grouping
from support.fleets import Fault, batches, hosts, pages
from support.streams import DAY, START

LATENCY, ERRORS, OTHER = 'latency{service="cart"}', 'errors{service="cart"}', 'latency{service="mail"}'


@pytest.fixture
def system():
    return Grouping([LATENCY, ERRORS, OTHER])


def about(kind, event):
    return Answer(kind, kind, incident=event.to_dict())


def story(events):
    return [(event.state, event.held_by) for event in events]


def test_trouble_that_outlasts_a_mute_pages_when_it_ends(system):
    system.answer(Answer("m", "mute", "{service=cart}", until=system.now + 600))
    assert system.run(9, {LATENCY: 12}) == [] and system.changes[-1].incident.held_by == "mute"
    assert system.control.why_no_page(LATENCY)[0].startswith("'{service=cart}' is muted until 2026-01-15T00:10")
    system.restart()
    assert story(system.run(1, {LATENCY: 12})) == [("firing", None)]


def test_muting_what_has_paged_and_undoing_it_takes_no_sample(system):
    events = system.run(2, {LATENCY: 12}) + system.answer(Answer("m", "mute", "latency")) + system.answer()
    assert story(events) == [("firing", None), ("updated", "mute"), ("updated", None)]
    times = [event.to_dict()["timestamp"] for event in events]
    assert len(set(times)) == 3 and len({event.id for event in events}) == 1


def test_a_mute_hides_neither_another_service_nor_another_series(system):
    many = {f'disk{{n="{n}",service="cart"}}': 20 for n in range(30)}
    system.answer(Answer("m", "mute", "disk"))
    assert [page.groups for page in system.run(1, many | {OTHER: 9})] == [({"service": "mail"},)]
    assert [page.members[0].series for page in system.run(1, many | {OTHER: 9, ERRORS: 9})] == [ERRORS]


@pytest.mark.parametrize(("series", "value"), [(LATENCY, 9), (LATENCY, 0.1), (ERRORS, 5)])
def test_an_accepted_level_is_quiet_and_a_further_change_pages(system, series, value):
    (page,) = system.run(5, {LATENCY: 12})
    (end,) = system.answer(about("accept", page))
    assert (end.id, end.state, end.reason) == (page.id, "resolved", "accepted")
    system.restart()
    assert system.run(100, {LATENCY: 12}, value=5.5) == [] and system.control.open_ids == set()
    assert "accepted" in system.control.why_no_page(LATENCY)[0]
    (again,) = system.run(1, {LATENCY: 12, series: 12}, value=value)
    assert again.id != page.id and [member.series for member in again.members] == [series]


def test_an_accept_ends_with_its_trouble_or_with_an_undo(system):
    (page,) = system.run(5, {LATENCY: 12})
    system.answer(about("accept", page)), system.run(120)
    (second,) = system.run(1, {LATENCY: 12})
    system.answer(about("accept", second)), system.answer()
    assert story(system.run(1, {LATENCY: 12})) == [("firing", None)]


def test_an_accepted_disk_pages_again_when_it_is_full(system):
    (page,) = system.run(1, {LATENCY: 6}, kind=RUNNING_OUT, seconds_left=9000)
    system.answer(about("accept", page))
    assert system.run(60, {LATENCY: 6}, kind=RUNNING_OUT, seconds_left=5000) == []
    assert story(system.run(1, {LATENCY: 6}, kind=RUNNING_OUT, seconds_left=0)) == [("firing", None)]


def test_an_accepted_silence_pages_again_if_that_is_undone(system):
    (page,) = system.run(1, {OTHER: 0}, kind=SILENT, alarm=False)
    assert story(system.answer(about("accept", page)) + system.run(60)) == [("resolved", None)]
    (again,) = system.answer()
    assert again.state == "firing" and again.id != page.id
    events = system.run(1, {OTHER: 0}, kind=RETURNED, alarm=False) + system.run(40)
    assert [(event.id, event.reason) for event in events] == [(again.id, "returned")]


@pytest.mark.parametrize(
    ("alarms", "paged"),
    [({LATENCY: 10}, False), ({LATENCY: 12}, True), ({ERRORS: 8}, True), ({LATENCY: 8, OTHER: 8}, True)],
)
def test_after_noise_the_like_must_be_clearly_stronger(system, alarms, paged):
    noise = (system.run(1, {LATENCY: 9}) + system.run(60))[-1]
    system.answer(about("noise", noise))
    assert bool(system.run(1, alarms)) == paged
    assert system.changes[-1].incident.held_by == (None if paged else "noise")
    assert noise.id in system.control.why_no_page(LATENCY)[0]


def test_what_was_called_real_is_not_held_back_as_noise(system):
    noise, real = ((system.run(1, {LATENCY: weight}) + system.run(60))[-1] for weight in (9, 10))
    system.answer(about("noise", noise), about("real", real))
    assert pages(system.run(1, {LATENCY: 10.5}))


def test_explain_says_when_an_alarm_is_too_slight_to_page(system):
    assert system.control.why_no_page(LATENCY) == [] and system.run(2, {LATENCY: 3}) == []
    assert "and a page needs" in system.control.why_no_page(LATENCY)[0]
    assert system.run(1, {LATENCY: 12}) and system.control.why_no_page(LATENCY) == []


def test_coverage_says_whose_death_would_page():
    late = [each for each in hosts(3, 2, 2, [Fault("web-2", 0, nan, 40)]) if each.timestamp < START + 2 * DAY]
    options = DetectOptions(rules=(Rule(labels={"host": "web-1"}, silence="ignore"),))
    engine, control, flow = (
        Engine(ModelSchedule.of(load_model("default")), options, evidence=True),
        Control(),
        Dataflow("f"),
    )
    control.answers = (Answer("m", "mute", "{host=web-0}"),)
    samples = stamp("stamp", op.input("in", flow, TestingSource(batches(late))), 3600, engine.stats)
    op.output("out", group("group", detect("detect", samples, engine=engine), control=control).events, TestingSink([]))
    run_main(flow)
    table = merged([GroupTable.of(GroupCoverage(engine, GroupOptions()).table().plain())])
    rows = {row["labels"]["host"]: row for row in describe(table, range(3), GroupOptions(), control)}
    shown = [[rows[f"web-{n}"][name] for name in ("series", "warm", "death_would_page", "mutes")] for n in range(3)]
    assert shown == [[2, True, True, ["m"]], [2, True, False, []], [2, False, False, []]]
    assert rows["web-0"]["last_sample"] == START + 2 * DAY - 300
    assert "stayed for a day" in rows["web-2"]["why_not"] and "would be missed" in rows["web-1"]["why_not"]
    assert any("stayed for a day" in each for each in control.why_no_page('m0{host="web-2",zone="z2"}'))

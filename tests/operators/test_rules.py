"""What rules do to the series that they match."""

from datetime import date, timedelta

import pytest
from bytewax.recovery import RecoveryConfig, init_db_dir
from bytewax.testing import TestingSource, run_main

from hurstwatch.models import load_model
from hurstwatch.operators import DetectOptions, Rule
from hurstwatch.operators.config.rules import Policies
from hurstwatch.operators.data.samples import UNDECLARED
from hurstwatch.operators.shards.schedule import ModelSchedule
from hurstwatch.operators.shards.shard import Engine
from support.streams import DAY, HOUR, START, detect_in, flow_over, in_time_order, result_of, wave, without

RISE = wave("cart", incidents=[3], labels={"zone": "eu-1"})  # by 80, on Sunday from 00:00 to 01:00 UTC
STEADY = wave("db", seed=1)


def firings(samples, *rules, **options):
    return [event for event in detect_in(samples, rules=rules, **options).events if event.state == "firing"]


@pytest.mark.parametrize(
    ("rule", "alarms"),
    [
        ({"ignore": True}, 0),
        ({"match": "c*", "ignore": True}, 0),
        ({"match": 'cart{zone="eu-1"}', "ignore": True}, 0),
        ({"match": "db", "ignore": True}, 1),
        ({"labels": {"zone": "eu-*"}, "ignore": True}, 0),
        ({"labels": {"zone": "us-*"}, "ignore": True}, 1),
        ({"labels": {"host": "*"}, "ignore": True}, 1),
        ({"direction": "up"}, 1),
        ({"direction": "down"}, 0),
        ({"min_deviation": 50}, 1),
        ({"min_deviation": 120}, 0),
        ({"min_relative_deviation": 1.2}, 0),
        ({"mute": [{"start": "2026-01-03T23:00:00Z", "end": "2026-01-04T02:00:00Z"}]}, 0),
        ({"mute": [{"start": "23:00", "end": "02:00", "days": ["sat"]}]}, 0),
        ({"mute": [{"start": "23:00", "end": "02:00", "days": ["sun"]}]}, 1),
        ({"mute": [{"start": "09:00", "end": "11:00"}], "time_zone": "Asia/Tokyo"}, 0),
        ({"mute": [{"start": "09:00", "end": "11:00"}]}, 1),
    ],
)
def test_a_rule(rule, alarms):
    assert len(firings(RISE, rule)) == alarms


def test_labels_reach_the_event_in_any_order():
    labels = [{"a": "1", "b": "2"}, {"b": "2", "a": "1"}]
    (event,) = firings([sample._replace(labels=labels[index % 2]) for index, sample in enumerate(RISE)])
    assert (event.series, event.labels) == ('cart{a="1",b="2"}', labels[0])


def test_a_later_rule_overrides_only_what_it_sets():
    options = DetectOptions(sensitivity=3, rules=[Rule(direction="up", step="1m"), Rule(match="a", direction="down")])
    policies = Policies(options.all_rules())
    series = policies.all[policies.number_of("a", UNDECLARED)].options
    assert (series.direction, series.step, series.sensitivity) == ("down", 60, 3)


def test_sensitivity_orders_the_number_of_alarms():
    steps = {START + (50 + 17 * number) * HOUR: 3 * 1.2**number for number in range(20)}
    samples = [s._replace(value=s.value + steps.get(s.timestamp // HOUR * HOUR, 0)) for s in wave("a", 17)]
    low, middle, high = (len(firings(samples, sensitivity=level)) for level in (0, 5, 10))
    assert low < middle < high


def test_an_incident_that_outlasts_its_mute_window_fires_after_it():
    (event,) = firings(RISE, {"mute": [{"start": "00:00", "end": "00:20"}]})
    assert event.timestamp == START + 3 * DAY + 1200


@pytest.mark.parametrize(("end", "fires_at"), [("02:00", [2 * HOUR]), ("07:00", [])])
def test_a_mute_window_puts_off_a_no_data_alarm(end, fires_at):
    events = firings(in_time_order(without(wave("a"), 2, 2.25), STEADY), {"mute": [{"start": "00:00", "end": end}]})
    assert [event.timestamp - START - 2 * DAY for event in events] == fires_at


def test_silence_can_be_ignored():
    assert firings(in_time_order(without(wave("a"), 2), STEADY), {"silence": "ignore"}) == []


def test_silence_can_mean_zero():
    samples = in_time_order(without(wave("orders"), 3, 3 + HOUR / DAY), STEADY)
    (event,) = firings(samples, {"match": "orders", "silence": "zero", "step": "5m"})
    assert (event.kind, event.direction, event.value) == ("deviation", "down", 0)


def test_new_rules_apply_to_restored_series_and_close_the_alarms_of_ignored_ones(tmp_path):
    samples = in_time_order(RISE, wave("db", seed=1, incidents=[3.5]), wave("web", seed=2, incidents=[3.5]))
    samples.insert(len(without(samples, 3.02)), TestingSource.EOF())
    found = []
    init_db_dir(tmp_path, 1)
    for rules in ([], [{"match": "cart", "ignore": True}, {"match": "db", "direction": "down"}]):
        engine = Engine(ModelSchedule.of(load_model("default")), DetectOptions(rules=rules), bounded=False)
        run_main(
            flow_over(samples, engine, found), epoch_interval=timedelta(1), recovery_config=RecoveryConfig(tmp_path)
        )
    story = [(event.series[:4], event.reason) for event in result_of(found, engine).events]
    assert story == [("cart", None), ("cart", "ignored"), ("web", None), ("web", "recovered")]


def test_holidays_are_countries_regions_or_dates():
    assert Rule(holidays="DE").holidays == ("DE",)
    assert Rule(holidays=["us-ca", date(2026, 12, 24)]).holidays == ("us-ca", "2026-12-24")
    with pytest.raises(ValueError, match="unknown holidays 'DE-XX'"):
        Rule(holidays="DE-XX")


def test_a_rule_excuses_a_holiday():
    def closed(sample):
        day = (sample.timestamp - START) // DAY
        return day == 16 or day % 7 in (3, 4)

    samples = [each._replace(value=70 + each.value / 100) if closed(each) else each for each in wave("shop", 18)]

    def fired(**options):
        events = detect_in(samples, **options).events
        return [event for event in events if event.state == "firing" and event.timestamp > START + 14 * DAY]

    assert len(fired()) == 1
    assert fired(rules=[Rule(holidays=[date(2026, 1, 17)])]) == []

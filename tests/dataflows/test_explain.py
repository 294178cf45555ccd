"""`explain` names the one reason why a series is not alarming."""

import re
import time

import pytest

from hurstwatch.dataflows.console.explanation import details, verdict
from hurstwatch.models import load_model
from hurstwatch.operators import DetectOptions, Rule, Sample
from hurstwatch.operators.shards.explain import explain
from hurstwatch.operators.shards.schedule import ModelSchedule
from hurstwatch.operators.shards.shard import Engine
from support.on_call import filling_disk
from support.shards import feed
from support.streams import HOUR, MINUTE, START, wave


def engine_with(samples, waited=180, **rule) -> Engine:
    engine = Engine(ModelSchedule.of(load_model()), DetectOptions(rules=[Rule(**rule)], silence_after=HOUR))
    feed(engine, samples, waited)
    return engine


def ending(minutes_ago, samples) -> list:
    shift = time.time() - minutes_ago * MINUTE - samples[-1].timestamp
    return [sample._replace(timestamp=sample.timestamp + shift) for sample in samples]


@pytest.mark.parametrize("waited", [0, HOUR])
def test_a_series_has_no_expected_value_until_a_sample_is_scored(waited):
    (series,) = explain(engine_with([Sample("cart", START, 7.0)], waited), "cart")
    assert details(series).get("expected", "").startswith("7,") == bool(waited)


CALM = wave("cart", 3)
RISEN = [*CALM[:-2], *(sample._replace(value=sample.value + 300) for sample in CALM[-2:])]


@pytest.mark.parametrize(
    ("samples", "rule", "reason"),
    [
        (ending(1, CALM), {}, "its score is below the threshold"),
        (ending(1, CALM[:5]), {}, "warming up for about"),
        (ending(1, RISEN), {}, "ALARMING since"),
        (ending(40, CALM), {}, "has read nothing newer than its last sample, which is 4"),
        (ending(17, CALM) + ending(0, wave("db", 3)), {}, "while others went on, and that alarms after 60 min"),
        (ending(17, CALM) + ending(0, wave("db", 3)), {"silence": "ignore"}, "its `silence` is set to ignore"),
    ],
)
def test_it_names_the_reason(samples, rule, reason):
    assert reason in verdict(*explain(engine_with(samples, **rule), "cart"))


def test_it_says_when_a_series_will_reach_its_limit():
    (series,) = explain(engine_with(filling_disk(), limit=100), "disk_percent")
    assert re.fullmatch(r"ALARMING: it reaches its limit of 100% in about \d+ min", verdict(series))


def test_it_finds_series_as_a_selector_does():
    keys = ['cart{host="a"}', 'cart{host="ab"}', 'carts{host="a"}', "db[1]"]
    engine = engine_with([Sample(key, START, 1.0) for key in keys])
    wanted = {
        "cart": [0, 1],
        "{host=a}": [0, 2],
        'c?rt{host="a*"}': [0, 1],
        "[cd]*s*": [0, 1, 2],
        "db[1]": [3],
        "x": [],
    }
    assert {text: sorted(keys.index(each["series"]) for each in explain(engine, text)) for text in wanted} == wanted

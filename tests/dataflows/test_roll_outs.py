"""Services whose pods are replaced every three hours, with trouble just after two of the roll-outs."""

import json
from datetime import datetime
from itertools import pairwise

from hurstwatch.models import load_model
from hurstwatch.operators.data.series_key import series_key
from support.backtests import command, read_events, write_samples
from support.job import Job
from support.live import events_on
from support.pods import Service, otlp_export, prometheus_samples
from support.producers import prometheus, to_protobuf
from support.streams import HOUR, MINUTE, START
from support.topics import produce
from support.waiting import wait_for

SLOW, FAILING = 12 * HOUR + 3 * MINUTE, 15 * HOUR + 3 * MINUTE
SCRAPES = Service(17 * HOUR, slow=(SLOW, SLOW + 1800), failing=(FAILING, FAILING + 1800), missed=0.01).scrapes()
PRESETS = ("--preset", "http", "--preset", "otel")
FROM_PROMETHEUS = {'service_p99_seconds{service="cart"}': SLOW, 'service_error_ratio{service="cart"}': FAILING}
FROM_OTLP = {
    f'otel_http_server_{name}{{service.name="{service}"}}': since
    for name, since in (("p99_seconds", SLOW), ("error_ratio", FAILING))
    for service in ("cumulative", "delta")
}


def records(since, until):
    for scrape in (each for each in SCRAPES if since <= each.time < until):
        yield from (prometheus(name, labels, time, value) for name, time, value, labels in prometheus_samples(scrape))
        yield to_protobuf(otlp_export(scrape, service="cumulative"))
        yield otlp_export(scrape, exponential=True, delta=True, service="delta")


def assert_one_alarm_each(events, troubles):
    fired = [event for event in events if event["state"] == "firing"]
    assert sorted(event["series"] for event in fired) == sorted(troubles)
    for event in fired:
        delay = datetime.fromisoformat(event["timestamp"]).timestamp() - START - troubles[event["series"]]
        assert 0 <= delay <= 2 * MINUTE  # a step closes three minutes after its end
    assert len(events) == 2 * len(fired)


def test_live_with_two_workers_and_a_crash_and_in_a_backtest(brokers, topic, tmp_path):
    source, output, unkeyed = topic(3), topic(), {"sticky.partitioning.linger.ms": 0}
    cuts = (0, SLOW + 10 * MINUTE, FAILING + MINUTE, 17 * HOUR)
    first, second, third = (list(records(*span)) for span in pairwise(cuts))

    def job():
        flags = (*PRESETS, "--workers", 2, "--state-dir", tmp_path / "state")
        return Job(brokers, source, output, *flags, lateness="2m", checkpoint_interval=2)

    produce(brokers, source, first, config=unkeyed)
    with job() as crashing:
        crashing.drained(len(first))
        assert crashing.metric("open_alarms") == 3
        for _ in range(2):  # the first may have begun before the input was drained
            wait_for(lambda: crashing.metric("checkpoint_age_seconds") > 1, "an old checkpoint")
            wait_for(lambda: crashing.metric("checkpoint_age_seconds") < 1, "a new checkpoint")
        produce(brokers, source, second, config=unkeyed)
        wait_for(lambda: crashing.metric("records_total") > len(first), "more records", interval=0)
    produce(brokers, source, third, config=unkeyed)
    with job() as resumed:
        resumed.drained(len(third))
        assert resumed.metric("records_total") <= len(second) + len(third)
        assert (resumed.metric("rejected_total"), resumed.metric("series")) == (0, 5 + 4 + 4)
        assert resumed.stop() == 0

    live = list({json.dumps(event): event for event in events_on(brokers, output)}.values())
    assert_one_alarm_each(live, FROM_PROMETHEUS | FROM_OTLP)
    command("backtest", "--brokers", brokers, "--topic", source, *PRESETS, "--alarms", tmp_path / "alarms.jsonl")
    assert read_events(tmp_path / "alarms.jsonl") == live


def test_files_suggest_the_preset_and_are_backtested_and_trained_on_with_it(tmp_path):
    samples = [(series_key(s.series, s.labels), *s[1:]) for scrape in SCRAPES for s in prometheus_samples(scrape)]
    data, alarms = write_samples(tmp_path / "data.csv", samples), tmp_path / "alarms.jsonl"
    advice = [line for line in command("backtest", data).splitlines() if "--preset http" in line]
    assert "WARNING" in advice[0] and advice[1].startswith("Advice")

    assert "Advice" not in command("backtest", data, "--preset", "http", "--alarms", alarms)
    assert_one_alarm_each(read_events(alarms), FROM_PROMETHEUS)

    (tmp_path / "copy.toml").write_text(command("preset", "http"))
    assert "Advice" not in command("backtest", data, "--config", tmp_path / "copy.toml", "--alarms", tmp_path / "copy")
    assert read_events(tmp_path / "copy") == read_events(alarms)

    trained = command("train", data, "--preset", "http", "--alarm-budget", 50, "--out", tmp_path / "new.json")
    assert "of 5 series" in trained and load_model(tmp_path / "new.json").name == "new"

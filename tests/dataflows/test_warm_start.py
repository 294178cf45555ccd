"""A job that starts from a history, on real Kafka and a real Prometheus."""

import signal
import threading

import pytest

from hurstwatch.operators.data.events import rfc3339
from hurstwatch.operators.data.series_key import series_key
from support.backtests import write_samples
from support.broker import free_port
from support.job import Job, refusal
from support.live import events_on, send
from support.office import HAND_OVER, office
from support.prometheus import matrix, prometheus, stand_in
from support.streams import DAY, HOUR, in_time_order
from support.topics import read_json
from support.waiting import wait_for

BEGINNING = HAND_OVER - 28 * DAY
TROUBLE = [HAND_OVER - 6.5 * DAY, HAND_OVER - 3 * HOUR]


def history_file(path, *series):
    samples = (sample._replace(series=series_key(sample.series, sample.labels)) for each in series for sample in each)
    return write_samples(path / "history.csv", samples)


def after(time, samples):
    return [sample for sample in samples if sample.timestamp >= time]


def before(time, samples):
    return [sample for sample in samples if sample.timestamp < time]


def test_from_prometheus_it_catches_a_weekday_at_weekend_level_and_pages_for_nothing_else(brokers, topic, tmp_path):
    """Live samples are four times as dense, carry an external label, and overlap the history and its last incident."""
    end = HAND_OVER + 16 * HOUR
    shop = office("visits", 15, BEGINNING + 7, end, 1, {"service": "shop"}, (HAND_OVER, end), TROUBLE)
    mail = office("sent_total", 15, BEGINNING + 4, end, 2, {"service": "mail"}, spikes=TROUBLE)
    retired = office("visits", 60, BEGINNING, HAND_OVER, 3, {"service": "old"}, spikes=[HAND_OVER - HOUR / 4])
    new = office("visits", 15, end - HOUR, end, 4, {"service": "new"})
    live = in_time_order(*(after(HAND_OVER - 4 * HOUR, each) for each in (shop, mail, new)))
    source, output, pages, scores = topic(3), topic(), topic(), topic()
    send(brokers, source, [sample._replace(labels=sample.labels | {"site": "eu"}) for sample in live], keyed=False)

    stored = [*before(HAND_OVER, shop[3::4] + mail[3::4]), *retired]
    with prometheus(tmp_path, stored) as url:
        flags = "--prometheus", url, "--query", "visits", "--query", "sent_total", "--until", HAND_OVER + 1
        more = "--incidents-topic", pages, "--scores-topic", scores, "--from", "latest", "--workers", 2
        with Job(brokers, source, output, *flags, *more) as job:
            job.drained(len(live))
            wait_for(lambda: "2 of 3 live series found a history" in job.log, "the count of matches")
            assert [job.metric("history_series", history=each) for each in ("found", "none", "unused")] == [2, 1, 1]
            assert job.metric("before_hand_over_total") == len(before(HAND_OVER, live))
            assert job.metric("rejected_total") == 0
            assert job.stop() == 0

    (alarm,) = events_on(brokers, output)
    assert (alarm["series"], alarm["direction"]) == ('visits{service="shop",site="eu"}', "down")
    assert rfc3339(HAND_OVER + 4 * HOUR) < alarm["timestamp"] < rfc3339(HAND_OVER + 12 * HOUR)
    assert [page["groups"] for page in read_json(brokers, pages) if page["state"] == "firing"] == [
        [{"service": "shop"}]
    ]
    scored = [score["timestamp"] for score in read_json(brokers, scores) if "shop" in score["series"]]
    assert scored == [sample.timestamp for sample in after(HAND_OVER, shop)]


def test_a_cluster_starts_warm_through_a_preset_and_reads_the_history_only_once(brokers, topic, tmp_path):
    """On host a, trouble outlasts the hand-over. On b it has just ended, and on c it comes with the first sample."""
    spikes = {"a": HAND_OVER - 300, "b": HAND_OVER - 0.6 * HOUR, "c": HAND_OVER, "d": HAND_OVER + 2 * HOUR}
    loads = [
        office("node_load1", 60, HAND_OVER - 8 * DAY, HAND_OVER + 4 * HOUR, seed, {"instance": host}, spikes=[spike])
        for seed, (host, spike) in enumerate(spikes.items())
    ]
    history = history_file(tmp_path, *(before(HAND_OVER, each) for each in loads))
    live = after(HAND_OVER - HOUR, in_time_order(*loads))
    source, output, pages = topic(2), topic(), topic()
    flags = "--history", history, "--preset", "node-exporter", "--incidents-topic", pages, "--state-dir", tmp_path / "s"

    with Job(brokers, source, output, *flags) as job:
        job.ready()  # and killed before a live checkpoint
    history.unlink()
    send(brokers, source, live)
    cluster = *flags, "--addresses", ",".join(f"127.0.0.1:{free_port()}" for _ in range(2)), "--process-id"
    with Job(brokers, source, output, *cluster, 0) as first, Job(brokers, source, output, *cluster, 1) as second:
        wait_for(lambda: len(events_on(brokers, output)) >= 6, "the alarms", timeout=120)
        assert first.drained().metric("history_series") + second.drained().metric("history_series") == 4
        assert first.metric("history_series", history="found") + second.metric("history_series", history="found") == 4
        assert "and not from the history" in first.log

    events = events_on(brokers, output)
    assert [(event["labels"]["instance"], event["state"]) for event in events] == [
        (host, state) for host in "acd" for state in ("firing", "resolved")
    ]
    assert events[0]["started_at"] == events[2]["started_at"] == rfc3339(HAND_OVER)
    paged = {group["instance"] for page in read_json(brokers, pages) for group in page["groups"]}
    assert paged - {"a"} == {"c", "d"}


def test_the_history_of_an_ha_pair_gets_its_cluster_label(brokers, topic, tmp_path):
    orders = office("http_requests_total", 60, HAND_OVER - DAY, HAND_OVER + HOUR, 1, {"job": "shop"})
    copies = [{"cluster": "eu", "prometheus_replica": name} for name in "01"]
    live = [each._replace(labels=each.labels | copy) for each in after(HAND_OVER, orders) for copy in copies]
    send(brokers, source := topic(), live)
    with prometheus(tmp_path, before(HAND_OVER, orders)) as url:
        flags = "--prometheus", url, "--preset", "http", "--until", HAND_OVER
        with Job(brokers, source, topic(), *flags) as job:
            wait_for(lambda: "1 of 1 live series found a history" in job.log, "the count of matches")
            assert "gets the labels {'cluster': 'eu'}" in job.log


def test_a_job_that_is_stopped_while_it_reads_its_history_starts_over(brokers, topic, tmp_path):
    source, output, resume = topic(), topic(), threading.Event()
    with stand_in(lambda request: resume.wait() and matrix(request)) as (url, requests):
        flags = "--prometheus", url, "--query", "sum(up)", "--since", "1d", "--state-dir", tmp_path
        with Job(brokers, source, output, *flags) as job:
            wait_for(lambda: requests, "the first query", timeout=180)
            assert (job.get("/healthz")[0], job.get("/readyz")[0]) == (200, 503)
            assert job.stop(signal.SIGTERM) == 0
        resume.set()
        with Job(brokers, source, output, *flags) as job:
            assert "learned 1 series from 1,439 samples" in job.ready().log


def test_a_history_that_cannot_be_used_stops_the_job(brokers, topic, tmp_path):
    history = history_file(tmp_path, office("visits", 3600, BEGINNING, HAND_OVER))
    flags = "--brokers", brokers, "--input", topic(), "--output", topic(), "--state-dir", tmp_path / "state"
    quiet = {"HURSTWATCH_LOG_LEVEL": "error", "HURSTWATCH_LISTEN": "off"}
    assert "has no samples" in refusal("run", *flags, "--history", history, "--until", BEGINNING, env=quiet)


@pytest.mark.parametrize("step", [60, 300])
def test_a_coarser_history_of_derived_counters_hands_over_quietly(step, brokers, topic, tmp_path):
    """As Prometheus would, the history gives each reading the time of the next multiple of its step."""
    end, history, live = HAND_OVER + 3 * HOUR, [], []
    for number, scrape in enumerate([15, 30, 60] * 4):
        labels = {"service": f"s{number // 2}", "pod": f"p{number}"}
        spikes = [end - HOUR] * (number < 2)
        samples = office("orders_total", scrape, HAND_OVER - 4 * DAY + 1 + number, end, number, labels, spikes=spikes)
        last_in_step = {-(-sample.timestamp // step) * step: sample for sample in before(HAND_OVER, samples)}
        history.append([sample._replace(timestamp=time) for time, sample in last_in_step.items()])
        live.append(after(HAND_OVER - HOUR, samples))
    (tmp_path / "settings.toml").write_text(
        '[[derive]]\nname = "orders"\nmatch = "orders_total"\nby = ["service"]\ntake = "sum"\nkeep_inputs = true'
    )
    source, output = topic(), topic()
    send(brokers, source, in_time_order(*live))
    flags = "--history", history_file(tmp_path, *history), "--config", tmp_path / "settings.toml"
    with Job(brokers, source, output, *flags) as job:
        assert job.drained(sum(map(len, live))).metric("history_series", history="found") == 18
        assert job.stop() == 0
    fired = [event for event in events_on(brokers, output) if event["state"] == "firing"]
    assert [(event["labels"]["service"], event["timestamp"] >= rfc3339(end - HOUR)) for event in fired] == [
        ("s0", True)
    ] * 3

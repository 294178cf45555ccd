"""A job that starts from a history, on real Kafka and a real Prometheus."""

import signal
import threading

from hurstwatch.operators.data.events import rfc3339
from hurstwatch.operators.data.series_key import series_key
from support.backtests import write_samples
from support.broker import free_port
from support.job import Job, refusal
from support.live import events_on, send
from support.office import HAND_OVER, office
from support.prometheus import matrix, stand_in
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

"""Whatever befalls the job, its events, with repeats removed, are those of an undisturbed run.

Derived series and incidents are on. `make kills` runs the long version of the first test.
"""

import os
import resource
import time
import zlib
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import numpy as np
import orjson
import pytest

from hurstwatch.dataflows.kafka.connect import connect
from hurstwatch.dataflows.kafka.connection import Connection
from support.broker import free_port
from support.job import Job
from support.streams import as_json, in_time_order, wave, without
from support.topics import configure_topic, create_topic, read_all, unique_name
from support.waiting import wait_for

KILLS = int(os.environ.get("KILLS", 3))
CLIENTS = ["confluent", "kafka-python"]
PARTITIONS = 3
PIECE_SECONDS = 0.025  # Paces the input, so that it is still coming when a failure strikes.
SERIES, HOSTS, DAYS, QUIET_DAYS = 60, 12, 6, 2
DERIVE = '[[derive]]\nname = "total"\nmatch = "svc-*"\nby = ["host"]\ntake = "sum"\nstep = "5m"\nkeep_inputs = true\n'


def make_samples():
    """After the quiet days some alarm is open most of the time, and every tenth series falls silent for a while."""
    random, series = np.random.default_rng(0), []
    for number in range(SERIES):
        day = random.uniform(QUIET_DAYS, DAYS - 1)
        samples = wave(
            f"svc-{number}", DAYS, seed=number, incidents=[day, day + 0.7], labels={"host": f"h{number % HOSTS}"}
        )
        series.append(without(samples, day + 0.2, day + 0.5) if number % 10 == 0 else samples)
    return in_time_order(*series)


class Pipeline:
    """An input topic that is fed a share at a time, an output topic, and a state folder."""

    def __init__(self, brokers, samples, folder):
        self.brokers, self.folder = brokers, folder
        self.source, self.output = create_topic(brokers, PARTITIONS), create_topic(brokers, PARTITIONS)
        self.group, self.incidents = unique_name(), create_topic(brokers)
        self.config = folder.with_suffix(".toml")
        self.config.write_text(DERIVE)
        self._client = connect(Connection(brokers=brokers, timeout=60))
        self._writer = self._client.writer()
        self._samples, self._sent = samples, 0
        self._quiet = len(samples) * QUIET_DAYS // DAYS

    def feed(self, share, pieces=1):
        """Send what is left of the quiet days and of this share of the rest, with each series over all partitions."""
        end = self._quiet + round(share * (len(self._samples) - self._quiet))
        for stop in np.linspace(max(self._sent, self._quiet), end, pieces + 1).astype(int)[1:]:
            while stop < len(self._samples) and self._samples[stop].timestamp == self._samples[stop - 1].timestamp:
                stop += 1  # Or a pause in feeding would make the rest of that step late.
            for sample in self._samples[self._sent : stop]:
                value = orjson.dumps(as_json(sample))
                self._writer.send(self.source, None, value, partition=zlib.crc32(value) % PARTITIONS)
            self._writer.flush()
            self._sent = max(self._sent, int(stop))
            time.sleep(PIECE_SECONDS)

    def job(self, **settings):
        own = {"state_dir": self.folder, "checkpoint_interval": 0.3, "idle_after": 2, "group": self.group}
        own |= {"config": self.config, "incidents_topic": self.incidents}
        return Job(self.brokers, self.source, self.output, **own | settings)

    def wait_for_checkpoint(self, *jobs):
        """Wait until all that was sent is checkpointed, as the committed offsets tell."""

        def done():
            assert all(job.process.poll() is None for job in jobs)
            return sum(self._client.committed(self.group, self.source, n) or 0 for n in range(PARTITIONS)) == self._sent

        wait_for(done, "a checkpoint of all input", timeout=120, interval=0.2)

    def finish(self, *jobs) -> set[bytes]:
        """Send the rest, let the job work through it and stop, and return the distinct events."""
        self.feed(1)
        self.wait_for_checkpoint(*jobs)
        for job in jobs:
            job.drained()
        stop(*jobs)
        return self.events()

    def events(self) -> set[bytes]:
        return {message.value() for message in self.messages()}

    def messages(self) -> list:
        return read_all(self.brokers, self.output) + read_all(self.brokers, self.incidents)


def stop(*jobs):
    for job in jobs:
        job.process.terminate()
    assert [job.process.wait(120) for job in jobs] == [0] * len(jobs)


@pytest.fixture(scope="module")
def samples():
    return make_samples()


@pytest.fixture(scope="module")
def undisturbed(brokers, samples, tmp_path_factory):
    pipeline = Pipeline(brokers, samples, tmp_path_factory.mktemp("state"))
    pipeline.feed(1)
    with pipeline.job() as job:
        events = pipeline.finish(job)
    kinds = Counter(event["kind"] for event in map(orjson.loads, events))
    assert kinds["deviation"] >= 2 * SERIES and kinds["no_data"] == 2 * SERIES // 10 and kinds["incident"]
    assert any(b'"series":"total{' in event for event in events)
    return events


@pytest.fixture
def pipeline(brokers, samples, tmp_path):
    return Pipeline(brokers, samples, tmp_path)


def wait_for_checkpoint_write(folder):
    """Return while SQLite is writing its log."""
    log = folder / "part-0.sqlite3-wal"
    before = wait_for(lambda: log.exists() and log.stat().st_mtime_ns, "the checkpoint log")
    wait_for(lambda: log.stat().st_mtime_ns != before, "a checkpoint", interval=0)


@pytest.mark.timeout(200 + 30 * KILLS)
def test_sigkills_under_load_and_during_checkpoints(pipeline, undisturbed):
    random = np.random.default_rng(KILLS)
    with ThreadPoolExecutor(1) as feeder:
        for turn in range(KILLS):
            if turn % 5 == 2:
                with pipeline.job() as job:
                    wait_for(lambda: "alarms go to" in job.log, "the flow to start", timeout=180, interval=0.01)
                    time.sleep(random.uniform(0, 0.6))  # A further kill, while it restores or first checkpoints.
            with pipeline.job(kafka__client=random.choice(CLIENTS), workers=random.choice([1, 1, 2, 5])) as job:
                job.ready()
                feeding = feeder.submit(pipeline.feed, (turn + 1) / (KILLS + 1), pieces=60)
                wait_for(lambda: job.metric("scored_total"), "the job to be at work")
                time.sleep(random.uniform(0, 1))  # The moment of the kill, not a wait for anything.
                if turn % 2:
                    wait_for_checkpoint_write(pipeline.folder)
                assert job.process.poll() is None
                job.kill()
            feeding.result()
    with pipeline.job() as job:
        assert pipeline.finish(job) == undisturbed
        assert "resuming from the state" in job.log


def test_the_broker_is_killed_and_restarted_in_mid_stream(private_broker, samples, undisturbed, tmp_path):
    pipelines = [Pipeline(private_broker.address, samples, tmp_path / client) for client in CLIENTS]
    with ExitStack() as stack:
        jobs = [
            stack.enter_context(pipeline.job(kafka__client=client, kafka__timeout=5))
            for pipeline, client in zip(pipelines, CLIENTS, strict=True)
        ]
        for job in jobs:
            job.ready()
        feeders = stack.enter_context(ThreadPoolExecutor(2))
        feeding = [feeders.submit(pipeline.feed, 0.9, pieces=200) for pipeline in pipelines]
        wait_for(lambda: all(job.metric("events_total") for job in jobs), "the first alarms")
        private_broker.kill()
        assert not any(each.done() for each in feeding)
        wait_for(lambda: not any(job.metric("kafka_up") for job in jobs), "the jobs to miss the broker")
        private_broker.start()
        for pipeline, job, fed in zip(pipelines, jobs, feeding, strict=True):
            fed.result()
            assert pipeline.finish(job) == undisturbed


def test_the_output_topic_refuses_writes_for_a_while(pipeline, undisturbed):
    pipeline.feed(0.3)
    with pipeline.job(kafka__client=CLIENTS[0]) as job:
        pipeline.wait_for_checkpoint(job)
        configure_topic(pipeline.brokers, pipeline.output, "max.message.bytes", 100)
        pipeline.feed(0.6)
        assert job.process.wait(120) == 1
        assert f"cannot write to topic '{pipeline.output}'" in job.log.splitlines()[-1]
    with pipeline.job(kafka__client=CLIENTS[1]) as job:
        assert job.process.wait(120) == 1
        assert f"cannot write to topic '{pipeline.output}'" in job.log.splitlines()[-1]
    configure_topic(pipeline.brokers, pipeline.output, "max.message.bytes", 1 << 20)
    with pipeline.job() as job:
        assert pipeline.finish(job) == undisturbed


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux, to limit a running process")
def test_the_state_disk_fills_up(pipeline, undisturbed):
    pipeline.feed(0.3)
    with pipeline.job() as job:
        pipeline.wait_for_checkpoint(job)
        resource.prlimit(job.process.pid, resource.RLIMIT_FSIZE, (50_000, 50_000))  # Less than one checkpoint.
        pipeline.feed(0.6)
        assert job.process.wait(120) == 1
        assert f"cannot write a checkpoint to {pipeline.folder}" in job.log.splitlines()[-1]
        assert "Traceback" not in job.log
    with pipeline.job() as job:
        assert pipeline.finish(job) == undisturbed


def test_resizing_from_one_process_to_two_and_back(pipeline, undisturbed):
    pipeline.feed(0.3)
    with pipeline.job() as job:
        pipeline.wait_for_checkpoint(job)
        assert job.metric("open_alarms")
        stop(job)
    pipeline.feed(0.5)
    addresses = f"127.0.0.1:{free_port()},127.0.0.1:{free_port()}"
    with pipeline.job(addresses=addresses) as first, pipeline.job(addresses=addresses, process_id=1) as second:
        pipeline.wait_for_checkpoint(first, second)
        assert first.metric("events_total") and second.metric("events_total")
        pipeline.feed(0.7, pieces=10)
        stop(first, second)
    with pipeline.job() as job:
        assert pipeline.finish(job) == undisturbed
    assert len(pipeline.messages()) == len(undisturbed), "clean stops repeat nothing"

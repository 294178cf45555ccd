"""Every `firing` that was written gets its `resolved`, even if the job that restarts would not have fired it."""

from dataclasses import replace

from hurstwatch.models import load_model
from support.job import Job
from support.live import events_on, send
from support.streams import wave, without
from support.topics import read_json, unique_name
from support.waiting import wait_for

SAMPLES = wave("cart", incidents=[3])


def test_a_crash_just_after_an_alarm_and_then_a_model_that_sees_nothing(brokers, topic, client_name, tmp_path):
    source, output, during = topic(), unique_name(), without(SAMPLES, 3.02)
    (tmp_path / "blind.json").write_bytes(replace(load_model("default"), threshold=500.0).to_json())
    flags = ["--state-dir", tmp_path / "state", "--client", client_name]
    flags += ["--incidents-topic", incidents := unique_name()]
    send(brokers, source, during)
    with Job(brokers, source, output, *flags, checkpoint_interval="1h"):
        (fired,) = wait_for(lambda: events_on(brokers, output), "the alarm")
        paged = wait_for(lambda: read_json(brokers, incidents), "the incident")[0]
    flags += ["--model", tmp_path / "blind.json"]
    with Job(brokers, source, output, *flags, checkpoint_interval="1h") as job:
        assert job.drained(len(during)).stop() == 0  # a checkpoint now stands between the alarm and its end
    with Job(brokers, source, output, *flags, checkpoint_interval=0.5) as job:
        wait_for(lambda: job.metric("events_total", state="resolved", kind="deviation"), "the end of the alarm")
        assert job.stop() == 0
    assert events_on(brokers, output) == [fired, fired | {"state": "resolved", "reason": "withdrawn", "peak": None}]
    assert read_json(brokers, incidents)[-1] == paged | {"state": "resolved", "reason": "withdrawn"}

"""What earlier releases stored opens whole."""

import json

import pytest

from hurstwatch.dataflows.kafka.embedded import embedded_broker
from hurstwatch.models import load_model
from support.live import events_on
from support.stored_state import BEFORE, FIXTURES, SAMPLES, job_on, unpack
from support.waiting import wait_for

every_format = pytest.mark.parametrize("name", sorted(path.name for path in FIXTURES.glob("format-*")))


@every_format
def test_a_stored_model_loads_with_all_its_weights(name):
    path = FIXTURES / name / "model.json"
    assert json.loads(load_model(path).to_json())["weights"] == json.loads(path.read_text())["weights"]


@every_format
def test_a_stored_state_resumes_with_its_offsets_held_samples_alarms_and_model(name, tmp_path):
    fixture = FIXTURES / name
    unpack(fixture, tmp_path / "state")
    remaining = len(SAMPLES) - len(BEFORE)
    with embedded_broker() as brokers:
        with job_on(brokers, SAMPLES, fixture, tmp_path / "state") as job:
            wait_for(lambda: job.metric("scored_total") == remaining + 1, "the rest, and the held sample")
            assert job.metric("records_total") == remaining
            assert job.metric("series", phase="active") == 3
            assert job.stop() == 0
        after = [(event["id"], event["state"], event["model"]) for event in events_on(brokers, "alarms")]
    opened = [json.loads(line)["id"] for line in (fixture / "events.jsonl").read_text().splitlines()]
    assert len(opened) == 2
    assert after == [(each, "resolved", "stored") for each in opened]

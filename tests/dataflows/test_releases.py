"""Programs written against a release keep working, and what it stored goes on where it stopped."""

import json

import pytest

from hurstwatch.dataflows.kafka.embedded import embedded_broker
from hurstwatch.dataflows.live.state_dir import MANIFEST
from hurstwatch.models import load_model
from hurstwatch.operators.data.events import rfc3339
from hurstwatch.operators.data.stored import STATE_FORMAT
from support.interface import interface
from support.live import events_on
from support.released import BEFORE, NEXT_INCIDENT, RELEASES, SAMPLES, job_on, run_own_flow
from support.stored_state import load_database, unpack
from support.streams import DAY, START
from support.waiting import wait_for

every_release = pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda path: path.name)


def assert_goes_on(events, earlier, hit):
    """The open alarms resolve under their ids, the next incident is caught at once, and nothing else fires."""
    opened = {json.loads(line)["id"] for line in earlier.read_text().splitlines()}
    fired = [event for event in events if event["state"] == "firing"]
    assert sorted((event["series"], event["timestamp"]) for event in fired) == [
        (series, rfc3339(START + NEXT_INCIDENT * DAY)) for series in hit
    ]
    resolved = [event["id"] for event in events if event["state"] == "resolved"]
    assert opened and sorted(resolved) == sorted(opened | {event["id"] for event in fired})


@every_release
def test_every_released_name_argument_flag_setting_route_and_metric_is_still_there(release, tmp_path):
    released, now = set((release / "interface.txt").read_text().splitlines()), interface(tmp_path)
    relaxed = {line.replace("optional", "required", 1) for line in now}
    assert sorted(released - now - relaxed) == []
    demanded = [line for line in now - released if line.startswith("required")]
    assert [line for line in demanded if f"python {line.split()[1]}" in released] == []


@every_release
def test_a_trained_model_loads_whole(release):
    stored, model = json.loads((release / "trained.json").read_text()), load_model(release / "trained.json")
    assert json.loads(model.to_json()) == stored


@every_release
def test_the_job_goes_on_with_its_rules_counter_and_shadow(release, tmp_path):
    unpack(release, tmp_path / "state")
    with embedded_broker() as brokers:
        with job_on(brokers, BEFORE, release, tmp_path / "state") as job:
            wait_for(lambda: job.metric("series", phase="active") == 5, "the series, all warm")
            assert (job.metric("open_alarms"), job.metric("held_samples"), job.metric("records_total")) == (2, 1, 0)
            assert job.stop() == 0
        with job_on(brokers, SAMPLES[len(BEFORE) :], release, tmp_path / "state") as job:
            job.drained(len(SAMPLES) - len(BEFORE))
            assert job.metric("series", phase="warming") == 0
            assert job.stop() == 0
        for topic in ("alarms", "alarms.shadow"):
            assert_goes_on(events_on(brokers, topic), release / f"{topic}.jsonl", ["orders_total", "web"])


@every_release
def test_the_folder_keeps_its_format_until_a_checkpoint_is_complete(release, tmp_path):
    def stamp(folder):
        return json.loads((folder / MANIFEST).read_text())["format"]

    unpack(release, state := tmp_path / "state")
    with embedded_broker() as brokers:
        with job_on(brokers, SAMPLES[: len(BEFORE) + 50], release, state, checkpoint_interval="1h") as job:
            job.drained(50)
        assert stamp(state) == stamp(release / "state")
        with job_on(brokers, [], release, state, checkpoint_interval=1):
            wait_for(lambda: stamp(state) == STATE_FORMAT, "the new stamp")


@every_release
def test_a_dataflow_of_ones_own_goes_on(release, tmp_path):
    load_database(release / "own-flow.sql.xz", tmp_path)
    assert_goes_on(run_own_flow(tmp_path), release / "own-flow.jsonl", ["web"])

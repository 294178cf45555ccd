"""Programs written against a release keep working, and what it stored goes on where it stopped."""

import json
from collections import Counter

import pytest

from hurstwatch.dataflows.kafka.embedded import embedded_broker
from hurstwatch.dataflows.live.state_dir import MANIFEST
from hurstwatch.models import load_model
from hurstwatch.operators.data.events import rfc3339
from hurstwatch.operators.data.stored import STATE_FORMAT
from support.interface import interface
from support.released import NEXT_INCIDENT, RELEASES, job_on, run_own_flow, samples_of
from support.stored_state import load_database, unpack
from support.streams import DAY, HOUR, START
from support.topics import read_json
from support.waiting import wait_for

every_release = pytest.mark.parametrize("release", sorted(RELEASES.iterdir()), ids=lambda path: path.name)


def open_in(events):
    last = {event["id"]: event for event in events}
    return [event for event in last.values() if event["state"] != "resolved"]


def stored(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def derived_in(release):
    return set() if release.name == "0.1.0" else {'queue_depth{service="post"}'}


def assert_goes_on(events, earlier, hit):
    """What was open resolves under its id, the next incident is caught at once, and little else fires."""
    opened, fired = open_in(stored(earlier)), [event for event in events if event["state"] == "firing"]
    resolved = Counter(event["id"] for event in events if event["state"] == "resolved")
    assert opened and [event for event in opened if resolved[event["id"]] != 1] == []
    since, until = (rfc3339(START + NEXT_INCIDENT * DAY + delay) for delay in (0, HOUR / 4))
    for incidents in {event["kind"] == "incident" for event in opened}:
        own = [event for event in events if (event["kind"] == "incident") == incidents]
        timely = [event for event in own if since <= event["timestamp"] <= until]
        assert hit <= {each["series"] for event in timely for each in event.get("members", [event])}
        assert len([event for event in fired if event in own and event not in timely]) <= 1


@every_release
def test_every_released_name_argument_flag_setting_route_and_metric_is_still_there(release, tmp_path):
    released, now = set((release / "interface.txt").read_text().splitlines()), interface(tmp_path)
    relaxed = {line.replace("optional", "required", 1) for line in now}
    assert sorted(released - now - relaxed) == []
    demanded = [line for line in now - released if line.startswith("required")]
    assert [line for line in demanded if f"python {line.split()[1]}" in released] == []


@every_release
def test_a_trained_model_loads_whole(release):
    path = release / "trained.json"
    assert json.loads(load_model(path).to_json()) == json.loads(path.read_text())


@every_release
def test_the_job_goes_on_with_its_rules_counter_and_shadow(release, tmp_path):
    unpack(release, tmp_path / "state")
    before, after = samples_of(release)
    with embedded_broker() as brokers:
        with job_on(brokers, before, release, tmp_path / "state") as job:
            wait_for(lambda: job.metric("series", phase="active") >= 5 + 2 * len(derived_in(release)), "warm series")
            assert job.metric("open_alarms") >= 2 and job.metric("records_total") == 0
            assert job.stop() == 0
        with job_on(brokers, after, release, tmp_path / "state") as job:
            wait_for(lambda: job.metric("records_total") == len(after), "the rest")
            wait_for(lambda: job.metric("open_alarms") == 0, "the alarms to close")
            assert job.metric("series", phase="warming") == 0
            assert job.stop() == 0
        for topic in ("alarms", "alarms.shadow", "incidents"):
            if (earlier := release / f"{topic}.jsonl").exists():
                assert_goes_on(read_json(brokers, topic), earlier, {"orders_total", "web"} | derived_in(release))


@every_release
def test_the_folder_keeps_its_format_until_a_checkpoint_is_complete(release, tmp_path):
    def stamp(folder):
        return json.loads((folder / MANIFEST).read_text())["format"]

    unpack(release, state := tmp_path / "state")
    with embedded_broker() as brokers:
        before, after = samples_of(release)
        with job_on(brokers, before + after[:50], release, state, checkpoint_interval="1h") as job:
            wait_for(lambda: job.metric("records_total") == 50, "the new records")
        assert stamp(state) == stamp(release / "state")
        with job_on(brokers, [], release, state, checkpoint_interval=1):
            wait_for(lambda: stamp(state) == STATE_FORMAT, "the new stamp")


@every_release
def test_a_dataflow_of_ones_own_goes_on(release, tmp_path):
    load_database(release / "own-flow.sql.xz", tmp_path)
    assert_goes_on(run_own_flow(release, tmp_path), release / "own-flow.jsonl", {"web"} | derived_in(release))

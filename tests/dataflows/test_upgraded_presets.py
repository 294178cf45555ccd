"""The presets of today on the state that those of release 0.2.0 left."""

import json

from hurstwatch.dataflows.kafka.embedded import embedded_broker
from hurstwatch.operators.data.events import rfc3339
from support.live import events_on
from support.released_presets import NEXT_INCIDENT, UPGRADE, job_on, samples
from support.stored_state import FIXTURES, unpack
from support.streams import DAY, START
from support.waiting import wait_for

FIXTURE = FIXTURES / "presets-0.2.0"


def test_what_is_the_same_thing_carries_over_and_the_rest_starts_anew_quietly(tmp_path):
    """The load gains two labels and the queue loses one. The requests were doubled, and the memory was misnamed."""
    unpack(FIXTURE, tmp_path / "state")
    with embedded_broker() as brokers, job_on(brokers, samples(), tmp_path / "state") as job:
        minutes = (2.29 - UPGRADE) * 1440
        wait_for(lambda: job.ready().metric("derived_total") >= 3 * minutes, "the derived samples")
        assert job.drained().stop() == 0
        events = events_on(brokers, "alarms")
    opened = json.loads((FIXTURE / "alarms.jsonl").read_text().splitlines()[-1])
    assert [each["reason"] for each in events if each["id"] == opened["id"]] == ["renamed"]
    fired = {each["series"]: each["started_at"] for each in events if each["state"] == "firing"}
    carried = 'host_load{cluster="eu",instance="a:9100",job="node",zone="b"}', 'queue{cluster="eu",job="cart"}'
    assert set(fired) == set(carried)
    assert all(rfc3339(START + NEXT_INCIDENT * DAY) <= time for time in fired.values())

"""The operators as a user adds them to a flow."""

import json
import re
from pathlib import Path

import bytewax.operators as op
import pytest
from bytewax.connectors.kafka import KafkaSourceMessage
from bytewax.dataflow import Dataflow
from bytewax.testing import TestingSink, TestingSource, run_main

from hurstwatch.operators import decode, detect
from support.streams import detect_in, wave

DOCS = Path(__file__).parents[2] / "docs"
SAMPLES = wave("cart", incidents=[3])


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (DOCS / page).read_text(), re.DOTALL)


def test_the_example_in_the_docs_prints_what_they_show(capsys):
    exec(blocks("python-api.md", "python")[0], {})
    assert capsys.readouterr().out == blocks("python-api.md", "text")[0]


def test_the_events_in_the_docs_have_the_real_fields():
    documented = [json.loads(block) for block in blocks("events.md", "json")]
    assert list(documented[0]) == list(detect_in(SAMPLES).events[0].to_dict())


def test_decode_takes_the_name_and_time_from_a_kafka_message(caplog):
    messages = [KafkaSourceMessage(b"cart", str(s.value).encode(), timestamp=(1, s.timestamp * 1000)) for s in SAMPLES]
    messages.insert(5, KafkaSourceMessage(None, b"\xff", "metrics", offset=5, partition=0))
    flow, events, scores = Dataflow("test"), [], []
    found = detect("detect", decode("decode", op.input("in", flow, TestingSource(messages, 100))))
    op.output("events", found.events, TestingSink(events))
    op.output("scores", found.scores, TestingSink(scores))
    run_main(flow)
    assert events == detect_in(SAMPLES).events
    assert sum(map(len, scores)) == len(SAMPLES)
    assert "topic metrics partition 0 offset 5" in caplog.text


def test_an_item_of_another_type_is_named():
    with pytest.raises(RuntimeError) as raised:
        detect_in([{"series": "a"}])
    assert "expects Sample or Samples items, got dict" in str(raised.getrepr(style="short"))

import itertools

import orjson
import pytest

from hurstwatch.operators.formats.native_batch import NativeBatch
from hurstwatch.operators.formats.templates import TemplateBatch
from support.decoding import RECORD_TIME, TIME, causes, decode, rows

SAMPLE = {"series": "cpu", "timestamp": TIME, "value": 1.5}


@pytest.mark.parametrize(
    "stamp",
    [
        1767225600.123,
        1767225600123,
        1767225600123000,
        1767225600123000000,
        "1767225600123",
        "2026-01-01T00:00:00.123Z",
        "2026-01-01t00:00:00.123000000z",
        "2026-01-01T05:30:00.123+05:30",
        "2026-01-01 00:00:00.123",
    ],
)
def test_every_unit_gives_the_same_timestamp(stamp):
    assert rows(decode(SAMPLE | {"timestamp": stamp})) == [("cpu", 1767225600.123, 1.5)]


def test_a_far_year_is_not_taken_for_milliseconds():
    assert causes(decode(SAMPLE | {"timestamp": "9000-01-01T00:00:00Z"})) == ["bad_timestamp"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"timestamp": "soon"}, "bad_timestamp"),
        ({"timestamp": True}, "bad_timestamp"),
        ({"timestamp": -5}, "bad_timestamp"),
        ({"timestamp": 1e30}, "bad_timestamp"),
        ({"value": "high"}, "bad_value"),
        ({"value": [1]}, "bad_value"),
        ({"series": ""}, "bad_series"),
        ({"series": None}, "bad_series"),
        ({"labels": ["a"]}, "bad_series"),
    ],
)
def test_a_bad_field_rejects_only_its_record(change, cause):
    decoded = decode(SAMPLE, SAMPLE | change, SAMPLE)
    assert (decoded.origin.tolist(), [reject[:2] for reject in decoded.rejects]) == ([0, 2], [(1, cause)])


def test_the_record_stands_in_for_series_and_time():
    assert rows(decode({"value": 2}, b" -2.5e1\n", key=b"cpu")) == [("cpu", RECORD_TIME, 2), ("cpu", RECORD_TIME, -25)]
    assert causes(decode(b"2", key=b"cpu", time=None)) == ["bad_timestamp"]
    assert causes(decode(b"2", key=b"\xff")) == causes(decode(b"2")) == ["bad_series"]


def test_labels_written_into_the_name_give_the_same_key():
    spellings = [{"series": 'cpu{b="2",a="1"}'}, {"series": 'cpu{b="2"}', "labels": {"a": 1, "c": "", "d": None}}]
    assert set(decode(*(SAMPLE | each for each in spellings)).samples.series) == {'cpu{a="1",b="2"}'}


def test_the_bare_nan_that_python_writes_is_missing():
    assert rows(decode(b'{"series": "NaN", "timestamp": 5, "value": -Infinity}')) == [("NaN", 5, None)]


def test_an_in_house_shape_is_read_by_its_paths():
    record = {"meta": {"id": "cpu", "host": "a"}, "at.ms": TIME * 1000, "points": [{"v": 7}]}
    paths = {"series_field": "meta.id", "timestamp_field": "at.ms", "value_field": "points.0.v"}
    assert rows(decode(record, **paths, label_fields=["meta.host"])) == [('cpu{meta.host="a"}', TIME, 7)]
    assert "value_field" in decode(record).rejects[0].detail


def test_a_record_may_hold_an_array_or_lines():
    line = orjson.dumps(SAMPLE)
    decoded = decode([SAMPLE, 5, SAMPLE], b"\xef\xbb\xbf" + line + b"\r\n{oops\n" + line + b"\n", line + b"," + line)
    assert decoded.origin.tolist() == [0, 0, 1, 1]
    assert causes(decoded) == ["malformed"] * 3


def test_nesting_is_measured_outside_strings():
    def nested(depth):
        return orjson.dumps(SAMPLE | {"note": '\\"' + "[" * 99})[:-1] + b',"x":' + b"[" * depth + b"]" * depth + b"}"

    decoded = decode(SAMPLE, nested(63), nested(64))
    assert (decoded.origin.tolist(), causes(decoded)) == ([0, 1], ["too_deep"])


def test_the_quick_path_agrees_with_the_careful_one(monkeypatch):
    choices = {
        "series": ["cpu", "", "x" * 600, 'a{c="1",b="2"}', "a}", 7, None, []],
        "timestamp": [TIME, TIME * 1000 + 1, 0.5, -1, 1e25, True, "5", None],
        "value": [1, 2**63, 0.25, False, "3", None, {}],
        "labels": [None, {}, {"a": 1}, {"a": True}, {"a": {"b": [1]}}, "text", 0],
    }
    payloads = [SAMPLE, *(dict(zip(choices, cells, strict=True)) for cells in itertools.product(*choices.values()))]
    taken = []
    monkeypatch.setattr(TemplateBatch, "suits", lambda *_: False)
    read = NativeBatch.read
    monkeypatch.setattr(NativeBatch, "read", lambda *arguments: taken.append(read(*arguments)) or taken[-1])
    quick = decode(*payloads, key=b"key")
    monkeypatch.setattr(NativeBatch, "suits", lambda *_: False)
    careful = decode(*payloads, key=b"key")
    assert [len(each.samples) > 50 for each in taken] == [True]
    assert (rows(quick), quick.origin.tolist(), quick.rejects) == (
        rows(careful),
        careful.origin.tolist(),
        careful.rejects,
    )


def test_telegraf_gives_a_series_for_each_numeric_field():
    metric = {"fields": {"p99": 182.5, "ok": True, "note": "a"}, "name": "cart", "tags": {"h": "a"}, "timestamp": TIME}
    decoded = decode({"metrics": [{"name": "log", "fields": {}}, metric]})
    assert rows(decoded) == [('cart_p99{h="a"}', TIME, 182.5), ('cart_ok{h="a"}', TIME, 1)]
    assert causes(decoded) == ["bad_value"]


def test_prometheus_may_have_the_name_only_among_the_labels():
    record = {"labels": {"__name__": "up", "job": "cart"}, "timestamp": "2026-01-01T00:00:15Z", "value": "90417"}
    assert rows(decode(record)) == [('up{job="cart"}', TIME + 15, 90417)]

import copy
import sys

import numpy as np
import orjson
import pytest

from hurstwatch.operators.data.samples import COUNTER, DELTA, GAUGE, UNDECLARED
from support.decoding import RECORD_TIME, TIME, causes, decode, rows
from support.producers import otlp_proto, to_protobuf

TIMES = {"startTimeUnixNano": f"{TIME - 10}000000000", "timeUnixNano": f"{TIME}000000000"}
CART = '{service.name="cart"}'

both_encodings = pytest.mark.parametrize("encode", [orjson.dumps, to_protobuf])


def export(kind, *points, name="m", **data):
    resource = {"attributes": [{"key": "service.name", "value": {"stringValue": "cart"}}]}
    metric = {"name": name, kind: data | {"dataPoints": [TIMES | point for point in points]}}
    return {"resourceMetrics": [{"resource": resource, "scopeMetrics": [{"metrics": [metric]}]}]}


@both_encodings
def test_only_a_cumulative_monotonic_sum_is_a_counter(encode):
    point = {"asInt": "40"}
    decoded = decode(
        {"series": "plain", "timestamp": TIME, "value": 1},
        encode(export("sum", point, aggregationTemporality=2, isMonotonic=True)),
        encode(export("sum", point, aggregationTemporality=2)),
        encode(export("sum", point, name="m_total", aggregationTemporality=1, isMonotonic=True)),
        format="auto",
    )
    assert rows(decoded)[1:] == [("m" + CART, TIME, 40), ("m" + CART, TIME, 40), ("m_total_rate" + CART, TIME, 4)]
    assert decoded.samples.kinds.tolist() == [UNDECLARED, COUNTER, GAUGE, DELTA]


@both_encodings
def test_a_flagged_point_is_missing_and_not_zero(encode):
    points = [{"asDouble": 0, "flags": 1}, {}, {"asInt": "0", "timeUnixNano": "0"}]
    decoded = decode(encode(export("gauge", *points)), format="otlp")
    assert [row[1:] for row in rows(decoded)] == [(TIME, None), (TIME, None), (RECORD_TIME, 0)]


@both_encodings
@pytest.mark.parametrize("kind", ["histogram", "exponentialHistogram"])
def test_a_cumulative_histogram_gives_its_count_and_a_weighted_sum(encode, kind):
    decoded = decode(encode(export(kind, {"count": "20", "sum": 5.0}, aggregationTemporality=2)))
    assert rows(decoded) == [("m_count" + CART, TIME, 20), ("m_mean" + CART, TIME, 5)]
    assert decoded.samples.kinds.tolist() == [COUNTER, GAUGE]
    np.testing.assert_array_equal(decoded.samples.weights, [np.nan, 20])


@both_encodings
def test_a_delta_histogram_gives_its_rate_and_mean(encode):
    decoded = decode(
        encode(export("histogram", {"count": "20", "sum": 5.0}, {}, {"count": 5}, aggregationTemporality=1))
    )
    assert list(decoded.samples.series[:2]) == ["m_count_rate" + CART, "m_mean" + CART]
    assert [row[2] for row in rows(decoded)] == [2, 0.25, 0, None, 0.5, None]
    assert (decoded.samples.kinds.tolist(), decoded.samples.weights) == ([DELTA, GAUGE] * 3, None)


@both_encodings
def test_a_summary_adds_its_quantiles(encode):
    point = {"count": "4", "sum": 2.0, "quantileValues": [{"value": 0.1}, {"quantile": 0.99, "value": 0.9}]}
    assert [(key, value) for key, _, value in rows(decode(encode(export("summary", point))))] == [
        ("m_count" + CART, 4),
        ("m_mean" + CART, 2),
        ('m{quantile="0",service.name="cart"}', 0.1),
        ('m{quantile="0.99",service.name="cart"}', 0.9),
    ]


@both_encodings
def test_attributes_of_any_type_become_labels_and_the_points_win(encode):
    values = {
        "service.name": {"stringValue": "own"},
        "i": {"intValue": 200},
        "b": {"boolValue": False},
        "d": {"doubleValue": 2},
        "l": {"arrayValue": {"values": [{"boolValue": True}]}},
        "none": {},
    }
    point = {"asInt": 1, "attributes": [{"key": key, "value": value} for key, value in values.items()]}
    (key,) = decode(encode(export("gauge", point))).samples.series
    assert key == 'm{b="false",d="2.0",i="200",l="[true]",service.name="own"}'


def test_a_bad_point_costs_only_itself():
    decoded = decode(export("gauge", {"asInt": "x"}, {"attributes": 5}, {"asInt": "2"}))
    assert ([row[2] for row in rows(decoded)], causes(decoded)) == ([2], ["bad_value", "malformed"])


def wrong_shapes(node):
    """Copies of a document, each with one part replaced by something of another type."""
    yield from (None, 5, "x", [], [5], {}, {"a": 5}, True)
    for step in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        for part in wrong_shapes(node[step]):
            changed = copy.copy(node)
            changed[step] = part
            yield changed


@pytest.mark.parametrize("kind", ["sum", "summary"])
def test_no_shape_of_json_crashes_the_decoder(kind):
    value = {"kvlistValue": {"values": [{"key": "k", "value": {"arrayValue": {"values": [{"doubleValue": 1}]}}}]}}
    point = {"asInt": 1, "count": 1, "sum": 1, "flags": 0, "attributes": [{"key": "a", "value": value}]}
    document = export(kind, point | {"quantileValues": [{"quantile": 1, "value": 1}]}, aggregationTemporality=1)
    decoded = decode(*map(orjson.dumps, wrong_shapes(document)), format="otlp-json")
    assert len(decoded.rejects) > 100
    assert np.isfinite(decoded.samples.timestamps).all()


def test_protobuf_without_the_extra_says_what_to_install(monkeypatch):
    payload = otlp_proto("m", {}, TIME, 1.0)
    monkeypatch.setitem(sys.modules, "hurstwatch.operators.formats.otlp_proto", None)
    (reject,) = decode(payload).rejects
    assert reject.cause == "missing_extra"
    assert "hurstwatch[otlp]" in reject.detail

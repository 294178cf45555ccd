import copy
import sys

import numpy as np
import orjson
import pytest

from hurstwatch.operators.data.samples import COUNTER, GAUGE, UNDECLARED
from support.decoding import RECORD_TIME, TIME, causes, decode, rows
from support.pods import derived
from support.producers import otlp_proto, to_protobuf
from support.streams import detect_in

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
    assert decoded.samples.kinds.tolist() == [UNDECLARED, COUNTER, GAUGE, UNDECLARED]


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
    assert decoded.samples.kinds is decoded.samples.weights is None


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


def with_resource(document, **attributes):
    document["resourceMetrics"][0]["resource"]["attributes"] += [
        {"key": key, "value": {"stringValue": value}} for key, value in attributes.items()
    ]
    return document


def scored(*documents, **options):
    """The values that reach the scorer, by series."""
    found = {}
    for (series, _), (value, _) in detect_in([decode(*documents, **options).samples]).scores.items():
        found.setdefault(series, []).append(value)
    return found


def cumulative(kind, encode, starts, point):
    """A point each minute. `point` makes its fields from the seconds since its start."""
    for minute, start in enumerate(starts, 1):
        times = {"startTimeUnixNano": f"{TIME + start}000000000", "timeUnixNano": f"{TIME + 60 * minute}000000000"}
        more = {"isMonotonic": True} if kind == "sum" else {}
        yield encode(export(kind, times | point(60 * minute - start), aggregationTemporality=2, **more))


@both_encodings
@pytest.mark.parametrize(
    "starts",
    [range(0, 2400, 60), [0] * 20 + [1215] * 20, [0] + [60] * 39],
    ids=["every point", "one restart", "a higher total"],
)
def test_a_new_start_is_a_reset_and_the_point_counts_from_it(encode, starts):
    sums = cumulative("sum", encode, starts, lambda age: {"asInt": 5 * age})
    assert scored(*sums) == {"m" + CART: pytest.approx([5] * 39)}
    jitter = iter(np.random.default_rng(0).normal(0, 50, 40).tolist())
    histograms = cumulative("histogram", encode, starts, lambda age: {"count": age, "sum": 100.0 * age + next(jitter)})
    assert scored(*histograms) == {
        "m_count" + CART: pytest.approx([1] * 39),
        "m_mean" + CART: pytest.approx([100] * 39, abs=5),
    }


@pytest.mark.parametrize("starts", [[-900 - n % 2 for n in range(40)], range(60, 2460, 60)], ids=["wavers", "unknown"])
def test_a_start_that_says_nothing_is_no_reset(starts):
    totals = iter(range(10**6, 10**7, 300))
    assert scored(*cumulative("sum", dict, starts, lambda _: {"asInt": next(totals)})) == {"m" + CART: [5] * 39}


@both_encodings
def test_a_process_id_and_its_arguments_are_not_part_of_the_key(encode):
    process = {"process.pid": "7", "process.command_args": "--password=hunter2 " + "x" * 100_000}
    assert list(decode(encode(with_resource(export("gauge", {}), **process))).samples.series) == ["m" + CART]
    kept = decode(encode(with_resource(export("gauge", {}), **process)), drop_attributes=["process.command_args"])
    assert list(kept.samples.series) == ['m{process.pid="7",service.name="cart"}']


@both_encodings
def test_derive_adds_up_processes_that_share_a_key(encode):
    def worker(pid):
        exports = cumulative("sum", dict, [-pid] * 30, lambda age: {"asInt": pid * age})
        return [encode(with_resource(each, **{"process.pid": str(pid)})) for each in exports]

    batch = decode(*(each for pair in zip(worker(2), worker(3), strict=True) for each in pair)).samples
    assert set(derived([batch], {"name": "out", "match": "m", "take": "sum"})["out"].values()) == {5}


@both_encodings
@pytest.mark.parametrize("labels", [200, 63], ids=["alone", "with its points' own"])
def test_an_oversized_resource_costs_only_itself(encode, labels):
    point = {"asInt": 1, "attributes": [{"key": "own", "value": {"intValue": 1}}]}
    document = with_resource(export("gauge", *[point] * 1500), **{f"label{n}": "x" for n in range(labels)})
    document["resourceMetrics"] += export("gauge", {"asInt": 2})["resourceMetrics"]
    decoded = decode(encode(document))
    assert (rows(decoded), set(causes(decoded))) == ([("m" + CART, TIME, 2)], {"too_many_labels"})


@both_encodings
def test_two_scopes_with_one_name_conflict_until_the_scope_is_a_label(encode, caplog):
    documents = [export("gauge", {"asInt": n}) for n in (1, 2)]
    for name, document in zip("ab", documents, strict=True):
        document["resourceMetrics"][0]["scopeMetrics"][0]["scope"] = {"name": name}
    assert detect_in([decode(*map(encode, documents)).samples]).rejected == {"conflicting": 1}
    assert "scope_label" in caplog.text
    assert scored(*map(encode, documents), scope_label=True) == {
        'm{otel.scope.name="a",service.name="cart"}': [1],
        'm{otel.scope.name="b",service.name="cart"}': [2],
    }


@pytest.mark.parametrize("kind", ["histogram", "exponentialHistogram"])
def test_no_shape_of_buckets_crashes_the_decoder(kind):
    side = {"offset": 10**9, "bucketCounts": ["1", 2]}
    point = {"count": 3, "explicitBounds": [1], "bucketCounts": ["1", 2], "scale": 9, "positive": side, "zeroCount": 1}
    shapes = [*wrong_shapes(export(kind, point)), *(export(kind, point | {"scale": n}) for n in (-2000, 1e300))]
    decoded = decode(*map(orjson.dumps, shapes), format="otlp-json", buckets=["m_bucket"])
    assert len(decoded.rejects) > 50 and any("m_bucket" in key for key in decoded.samples.series)

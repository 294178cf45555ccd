"""OpenTelemetry metrics in JSON, as the Collector's `otlp_json` encoding writes them."""

import math
from collections.abc import Iterable
from typing import Any

import orjson

from ..data.samples import COUNTER, GAUGE
from .collector import Collector
from .keys import Cache, Keys
from .options import DecodeOptions
from .otlp import (
    DELTA_TEMPORALITY,
    FINEST_SCALE,
    NO_VALUE,
    Bucket,
    Origin,
    Points,
    ResourceRejects,
    explicit_buckets,
    exponential_buckets,
)
from .rejects import BadInput, excerpt
from .scalars import read_stamp, read_value

_KINDS = ("gauge", "sum", "histogram", "exponentialHistogram", "summary")
_DELTAS = (DELTA_TEMPORALITY, "AGGREGATION_TEMPORALITY_DELTA")
# What walking a document raises where it has another shape than OTLP's.
_WRONG_SHAPE = (AttributeError, KeyError, OverflowError, TypeError, ValueError)


class OtlpJson:
    def __init__(self, options: DecodeOptions, keys: Keys) -> None:
        self._keys = keys
        self._points = Points(options, keys)
        self._origins, self._suffixes = Cache(self._origin), Cache(self._suffix)

    def read(self, document: dict[str, Any], out: Collector) -> None:
        if "resourceMetrics" not in document or type(groups := document["resourceMetrics"] or []) is not list:
            raise BadInput("malformed", "expected a list of resourceMetrics")
        for group in groups:
            rejects = ResourceRejects(out)
            try:
                self._read_resource(group, out, rejects)
            except BadInput as error:
                rejects.add(error)
            except _WRONG_SHAPE:
                rejects.add(BadInput("malformed", "expected a resource, scopeMetrics and metrics as OTLP has them"))
            rejects.close()

    def _read_resource(self, group: dict[str, Any], out: Collector, rejects: ResourceRejects) -> None:
        resource = orjson.dumps(group.get("resource"))
        for scope in group.get("scopeMetrics") or ():
            origin = self._origins[resource, str((scope.get("scope") or {}).get("name") or "")]
            for metric in scope.get("metrics") or ():
                try:
                    self._read_metric(metric, origin, out, rejects)
                except BadInput as error:
                    rejects.add(error)
                except _WRONG_SHAPE:
                    rejects.add(BadInput("malformed", f"not an OTLP metric: {excerpt(metric)}"))

    def _read_metric(self, metric: dict[str, Any], origin: Origin, out: Collector, rejects: ResourceRejects) -> None:
        name = metric.get("name")
        if type(name) is not str or not name:
            raise BadInput("bad_series", f"expected a metric name, got {excerpt(name)}")
        for kind in _KINDS:
            if kind in metric:
                break
        else:
            raise BadInput("bad_value", f"{excerpt(name)} is not a gauge, sum, histogram or summary")
        data = metric[kind]
        delta = data.get("aggregationTemporality") in _DELTAS
        declared = COUNTER if data.get("isMonotonic") is True else GAUGE
        for raw in data.get("dataPoints") or ():
            try:
                attributes = orjson.dumps(raw.get("attributes"))
                suffix = self._suffixes[origin.suffix, attributes, None]
                start = read_stamp(raw.get("startTimeUnixNano") or 0) if kind != "gauge" else 0
                time = read_stamp(raw.get("timeUnixNano") or 0)
                point = name, suffix, origin.sender, start, time, delta
                missing = raw.get("flags", 0) & NO_VALUE
                if kind == "gauge" or kind == "sum":
                    value = math.nan if missing else read_value(raw.get("asDouble", raw.get("asInt")))
                    self._points.number(point, value, declared, out)
                    continue
                count = math.nan if missing else read_value(raw.get("count", 0))
                total = read_value(raw.get("sum", 0 if kind == "summary" else None))  # optional in a histogram
                self._points.distribution(point, count, total, out)
                for quantile in raw.get("quantileValues") or ():
                    suffix = self._suffixes[origin.suffix, attributes, f"{read_value(quantile.get('quantile', 0)):g}"]
                    value = math.nan if missing else read_value(quantile.get("value", 0))
                    self._points.number((name, suffix, origin.sender, start, time, False), value, GAUGE, out)
                if kind != "summary" and not missing and self._points.wants_buckets(name):
                    self._points.buckets(point, count, *_buckets(kind, raw), out)
            except BadInput as error:
                rejects.add(error)
            except _WRONG_SHAPE:
                rejects.add(BadInput("malformed", f"not an OTLP data point: {excerpt(raw)}"))

    def _origin(self, source: tuple[bytes, str]) -> Origin:
        resource, scope = source
        return self._points.origin(_labels((orjson.loads(resource) or {}).get("attributes")), scope)

    def _suffix(self, source: tuple[str, bytes, str | None]) -> str:
        origin_suffix, attributes, quantile = source
        self._keys.check_source_size(len(attributes))
        return self._points.suffix(origin_suffix, _labels(orjson.loads(attributes)), quantile)


def _buckets(kind: str, point: dict[str, Any]) -> tuple[Iterable[Bucket], object]:
    def numbers(holder: dict[str, Any], field: str) -> list[float]:
        return [read_value(number) for number in holder.get(field) or ()]

    if kind == "histogram":
        bounds = numbers(point, "explicitBounds")
        return explicit_buckets(bounds, numbers(point, "bucketCounts")), bounds
    scale, sides = int(point.get("scale", 0)), (point.get("positive") or {}, point.get("negative") or {})
    positive, negative = ((int(side.get("offset", 0)), numbers(side, "bucketCounts")) for side in sides)
    zeros = read_value(point.get("zeroCount", 0))
    return exponential_buckets(scale, zeros, positive, negative), min(scale, FINEST_SCALE)


def _labels(attributes: Any) -> dict[str, Any]:
    return {str(attribute["key"]): _plain(attribute.get("value")) for attribute in attributes or ()}


def _plain(value: Any) -> Any:
    """An attribute's value without OTLP's wrapping."""
    for kind, content in (value or {}).items():
        match kind:
            case "stringValue" | "boolValue" | "bytesValue":
                return content
            case "intValue":
                return str(content)
            case "doubleValue":
                return read_value(content)
            case "arrayValue":
                return [_plain(item) for item in content.get("values") or ()]
            case "kvlistValue":
                return _labels(content.get("values"))
    return None

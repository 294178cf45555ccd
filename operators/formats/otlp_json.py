"""OpenTelemetry metrics in JSON, as the Collector's `otlp_json` encoding writes them."""

import math
from typing import Any

import orjson

from ..data.samples import COUNTER, GAUGE
from .collector import Collector
from .keys import Cache, Keys
from .otlp import DELTA, NO_VALUE, Points
from .rejects import BadInput, excerpt
from .scalars import read_stamp, read_value

_KINDS = ("gauge", "sum", "histogram", "exponentialHistogram", "summary")
_DELTAS = (DELTA, "AGGREGATION_TEMPORALITY_DELTA")
# What walking a document raises where it has another shape than OTLP's.
_WRONG_SHAPE = (AttributeError, KeyError, TypeError, ValueError)


class OtlpJson:
    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        self._points = Points(keys)
        self._suffixes = Cache(self._suffix)

    def read(self, document: dict[str, Any], out: Collector) -> None:
        try:
            for group in document["resourceMetrics"] or ():
                resource = orjson.dumps(group.get("resource"))
                for scope in group.get("scopeMetrics") or ():
                    for metric in scope.get("metrics") or ():
                        try:
                            self._read_metric(metric, resource, out)
                        except BadInput as error:
                            out.reject(error)
                        except _WRONG_SHAPE:
                            out.reject(BadInput("malformed", f"not an OTLP metric: {excerpt(metric)}"))
        except _WRONG_SHAPE:
            raise BadInput("malformed", "expected resourceMetrics, scopeMetrics and metrics as OTLP has them") from None

    def _read_metric(self, metric: dict[str, Any], resource: bytes, out: Collector) -> None:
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
        for point in data.get("dataPoints") or ():
            try:
                attributes = orjson.dumps(point.get("attributes"))
                suffix = self._suffixes[resource, attributes, None]
                time = read_stamp(point.get("timeUnixNano") or 0)
                start = read_stamp(point.get("startTimeUnixNano") or 0) if delta else 0
                missing = point.get("flags", 0) & NO_VALUE
                if kind == "gauge" or kind == "sum":
                    value = math.nan if missing else read_value(point.get("asDouble", point.get("asInt")))
                    if delta:
                        self._points.delta(name, suffix, start, time, value, out)
                    else:
                        out.add(self._keys.join(name, suffix), time or out.record_time(), value, declared)
                    continue
                count = math.nan if missing else read_value(point.get("count", 0))
                total = read_value(point.get("sum", 0 if kind == "summary" else None))  # optional in a histogram
                self._points.distribution(name, suffix, start, time, count, total, delta, out)
                for quantile in point.get("quantileValues") or ():
                    suffix = self._suffixes[resource, attributes, f"{read_value(quantile.get('quantile', 0)):g}"]
                    value = math.nan if missing else read_value(quantile.get("value", 0))
                    out.add(self._keys.join(name, suffix), time or out.record_time(), value, GAUGE)
            except BadInput as error:
                out.reject(error)
            except _WRONG_SHAPE:
                out.reject(BadInput("malformed", f"not an OTLP data point: {excerpt(point)}"))

    def _suffix(self, source: tuple[bytes, bytes, str | None]) -> str:
        resource, attributes, quantile = source
        self._keys.check_source_size(len(resource) + len(attributes))
        labels = _labels((orjson.loads(resource) or {}).get("attributes")) | _labels(orjson.loads(attributes))
        return self._keys.suffix(labels if quantile is None else labels | {"quantile": quantile})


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

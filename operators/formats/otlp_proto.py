"""OpenTelemetry metrics in protobuf, the Collector's default. Importing this module needs the `otlp` extra."""

import base64
import math
from typing import Any

from google.protobuf.message import DecodeError
from opentelemetry.proto.common.v1.common_pb2 import KeyValue
from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData
from opentelemetry.proto.resource.v1.resource_pb2 import Resource

from ..data.samples import COUNTER, GAUGE
from .collector import Collector
from .keys import Cache, Keys
from .otlp import DELTA, NO_VALUE, Points
from .rejects import BadInput, excerpt


class OtlpProto:
    def __init__(self, keys: Keys) -> None:
        self._keys = keys
        self._points = Points(keys)
        self._suffixes = Cache(self._suffix)

    def read(self, payload: bytes, out: Collector) -> None:
        try:
            groups = MetricsData.FromString(payload).resource_metrics  # on the wire, the same as an export request
        except DecodeError:
            raise BadInput("malformed", f"not OTLP metrics in protobuf: {excerpt(payload)}") from None
        if not groups:
            raise BadInput("malformed", f"no OTLP metrics in {excerpt(payload)}")
        for group in groups:
            resource = group.resource.SerializePartialToString()  # the same bytes, with one check less
            for scope in group.scope_metrics:
                for metric in scope.metrics:
                    try:
                        self._read_metric(metric, resource, out)
                    except BadInput as error:
                        out.reject(error)

    def _read_metric(self, metric: Any, resource: bytes, out: Collector) -> None:
        name, kind = metric.name, metric.WhichOneof("data")
        if not name:
            raise BadInput("bad_series", "a metric has no name")
        if kind is None:
            raise BadInput("bad_value", f"{excerpt(name)} is not a gauge, sum, histogram or summary")
        data = getattr(metric, kind)
        delta = kind != "gauge" and kind != "summary" and data.aggregation_temporality == DELTA
        declared = COUNTER if kind == "sum" and data.is_monotonic else GAUGE
        for point in data.data_points:
            try:
                attributes = [attribute.SerializePartialToString() for attribute in point.attributes]
                suffix = self._suffixes[resource, None, *attributes]
                time = float(point.time_unix_nano)
                start = float(point.start_time_unix_nano) if delta else 0
                missing = point.flags & NO_VALUE
                if kind == "gauge" or kind == "sum":
                    field = point.WhichOneof("value")
                    value = math.nan if missing or field is None else getattr(point, field)
                    if delta:
                        self._points.delta(name, suffix, start, time, value, out)
                    else:
                        out.add(self._keys.join(name, suffix), time or out.record_time(), value, declared)
                    continue
                count = math.nan if missing else point.count
                total = point.sum if kind == "summary" or point.HasField("sum") else math.nan
                self._points.distribution(name, suffix, start, time, count, total, delta, out)
                for quantile in point.quantile_values if kind == "summary" else ():
                    suffix = self._suffixes[resource, f"{quantile.quantile:g}", *attributes]
                    value = math.nan if missing else quantile.value
                    out.add(self._keys.join(name, suffix), time or out.record_time(), value, GAUGE)
            except BadInput as error:
                out.reject(error)

    def _suffix(self, source: tuple[Any, ...]) -> str:
        resource, quantile, *attributes = source
        self._keys.check_source_size(len(resource) + sum(map(len, attributes)))
        labels = _labels([*Resource.FromString(resource).attributes, *map(KeyValue.FromString, attributes)])
        return self._keys.suffix(labels if quantile is None else labels | {"quantile": quantile})


def _labels(attributes: Any) -> dict[str, Any]:
    return {attribute.key: _plain(attribute.value) for attribute in attributes}


def _plain(value: Any) -> Any:
    """An attribute's value, as the JSON encoding of the same attribute gives it."""
    match value.WhichOneof("value"):
        case "string_value" | "bool_value" | "double_value" as field:
            return getattr(value, field)
        case "int_value":
            return str(value.int_value)
        case "bytes_value":
            return base64.b64encode(value.bytes_value).decode()
        case "array_value":
            return [_plain(item) for item in value.array_value.values]
        case "kvlist_value":
            return _labels(value.kvlist_value.values)
    return None

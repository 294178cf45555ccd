"""OpenTelemetry metrics in protobuf, the Collector's default. Importing this module needs the `otlp` extra."""

import base64
import math
from collections.abc import Iterable
from typing import Any

from google.protobuf.message import DecodeError
from opentelemetry.proto.common.v1.common_pb2 import KeyValue
from opentelemetry.proto.metrics.v1.metrics_pb2 import MetricsData
from opentelemetry.proto.resource.v1.resource_pb2 import Resource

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


class OtlpProto:
    def __init__(self, options: DecodeOptions, keys: Keys) -> None:
        self._keys = keys
        self._points = Points(options, keys)
        self._origins, self._suffixes = Cache(self._origin), Cache(self._suffix)

    def read(self, payload: bytes, out: Collector) -> None:
        try:
            groups = MetricsData.FromString(payload).resource_metrics  # on the wire, the same as an export request
        except DecodeError:
            raise BadInput("malformed", f"not OTLP metrics in protobuf: {excerpt(payload)}") from None
        if not groups:
            raise BadInput("malformed", f"no OTLP metrics in {excerpt(payload)}")
        for group in groups:
            rejects = ResourceRejects(out)
            try:
                self._read_resource(group, out, rejects)
            except BadInput as error:
                rejects.add(error)
            rejects.close()

    def _read_resource(self, group: Any, out: Collector, rejects: ResourceRejects) -> None:
        resource = group.resource.SerializePartialToString()  # the same bytes, with one check less
        for scope in group.scope_metrics:
            origin = self._origins[resource, scope.scope.name]
            for metric in scope.metrics:
                try:
                    self._read_metric(metric, origin, out, rejects)
                except BadInput as error:
                    rejects.add(error)

    def _read_metric(self, metric: Any, origin: Origin, out: Collector, rejects: ResourceRejects) -> None:
        name, kind = metric.name, metric.WhichOneof("data")
        if not name:
            raise BadInput("bad_series", "a metric has no name")
        if kind is None:
            raise BadInput("bad_value", f"{excerpt(name)} is not a gauge, sum, histogram or summary")
        data = getattr(metric, kind)
        delta = kind != "gauge" and kind != "summary" and data.aggregation_temporality == DELTA_TEMPORALITY
        declared = COUNTER if kind == "sum" and data.is_monotonic else GAUGE
        for raw in data.data_points:
            try:
                attributes = [attribute.SerializePartialToString() for attribute in raw.attributes]
                suffix = self._suffixes[origin.suffix, None, *attributes]
                start, time = float(raw.start_time_unix_nano), float(raw.time_unix_nano)
                point, missing = (name, suffix, origin.sender, start, time, delta), raw.flags & NO_VALUE
                if kind == "gauge" or kind == "sum":
                    field = raw.WhichOneof("value")
                    value = math.nan if missing or field is None else getattr(raw, field)
                    self._points.number(point, value, declared, out)
                    continue
                count = math.nan if missing else raw.count
                total = raw.sum if kind == "summary" or raw.HasField("sum") else math.nan
                self._points.distribution(point, count, total, out)
                for quantile in raw.quantile_values if kind == "summary" else ():
                    suffix = self._suffixes[origin.suffix, f"{quantile.quantile:g}", *attributes]
                    value = math.nan if missing else quantile.value
                    self._points.number((name, suffix, origin.sender, start, time, False), value, GAUGE, out)
                if kind != "summary" and not missing and self._points.wants_buckets(name):
                    self._points.buckets(point, count, *_buckets(kind, raw), out)
            except BadInput as error:
                rejects.add(error)

    def _origin(self, source: tuple[bytes, str]) -> Origin:
        resource, scope = source
        return self._points.origin(_labels(Resource.FromString(resource).attributes), scope)

    def _suffix(self, source: tuple[Any, ...]) -> str:
        origin_suffix, quantile, *attributes = source
        self._keys.check_source_size(sum(map(len, attributes)))
        return self._points.suffix(origin_suffix, _labels(map(KeyValue.FromString, attributes)), quantile)


def _buckets(kind: str, point: Any) -> tuple[Iterable[Bucket], object]:
    if kind == "histogram":
        bounds = list(point.explicit_bounds)
        return explicit_buckets(bounds, point.bucket_counts), bounds
    positive, negative = ((side.offset, side.bucket_counts) for side in (point.positive, point.negative))
    return exponential_buckets(point.scale, point.zero_count, positive, negative), min(point.scale, FINEST_SCALE)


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

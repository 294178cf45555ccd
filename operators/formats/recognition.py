"""Recognises each record's format and hands the record to it."""

import re
from collections.abc import Callable
from functools import cached_property
from typing import Any

from .collectd import Collectd
from .collector import Collector, Format
from .graphite import Graphite
from .influx import Influx
from .json_text import check_nesting, parse_json
from .keys import Keys
from .native import BareNumber, Native
from .options import DecodeOptions
from .otlp_json import OtlpJson
from .prometheus import Prometheus
from .rejects import BadInput, excerpt
from .telegraf import Telegraf

# The first line that looks like either text format decides, so that one bad line does not cost the others.
_TEXT_LINE = re.compile(
    rb"^[ \t]*+[^\s#]\S*+[ \t]++(?:(?P<graphite>[^\s=]++[ \t]++[-\d.]++[ \t\r]*+$)|[^\n=]*+=)", re.MULTILINE
)
_BARE_NUMBER = re.compile(rb"[-+]?(?:[\d.]++(?:e[-+]?\d++)?|nan|inf|infinity|null)\s*+", re.IGNORECASE)
_JSON_LINES = re.compile(rb"\n\{")


class Formats:
    """All the formats. `read` takes a record in the one that the options force, or else in the one that it shows."""

    def __init__(self, options: DecodeOptions) -> None:
        self._options, self._max_nesting = options, options.max_nesting
        self.keys = keys = Keys(options)
        self._native, self._bare_number = Native(options, keys), BareNumber(keys)
        self._telegraf, self._prometheus, self._collectd = Telegraf(keys), Prometheus(keys), Collectd(keys)
        self._otlp_json = OtlpJson(options, keys)
        self._influx, self._graphite = Influx(keys), Graphite(keys)
        self._forced_json: Format | None = {
            "json": self._native,
            "telegraf": self._telegraf,
            "prometheus": self._prometheus,
            "collectd": self._collectd,
            "otlp": self._otlp_json,
            "otlp-json": self._otlp_json,
        }.get(options.format)
        self.read: Callable[[bytes, Collector], None] = {
            "auto": self._read_any,
            "json": self._read_native,
            "influx": self._influx.read,
            "graphite": self._graphite.read,
            "otlp": self._read_otlp,
            "otlp-proto": self._read_protobuf,
        }.get(options.format, self._read_json)

    def _read_any(self, payload: bytes, out: Collector) -> None:
        first = payload[:1]
        if first == b"{":
            self._read_json(payload, out)
        elif first == b"\n" and _is_protobuf(payload):
            self._read_protobuf(payload, out)
        elif (text := payload.lstrip())[:1] in (b"{", b"["):
            self._read_json(text, out)
        elif line := _TEXT_LINE.search(text):
            (self._graphite if line.lastgroup else self._influx).read(text, out)
        elif _BARE_NUMBER.fullmatch(text):
            self._bare_number.read(text, out)
        else:
            raise BadInput("unknown_format", f"not in any known format: {excerpt(payload)}")

    def _read_native(self, payload: bytes, out: Collector) -> None:
        (self._bare_number.read if _BARE_NUMBER.fullmatch(payload.lstrip()) else self._read_json)(payload, out)

    def _read_otlp(self, payload: bytes, out: Collector) -> None:
        (self._read_protobuf if _is_protobuf(payload) else self._read_json)(payload, out)

    def _read_protobuf(self, payload: bytes, out: Collector) -> None:
        if self._otlp_proto is None:
            raise BadInput("missing_extra", "OTLP protobuf needs the otlp extra: pip install 'hurstwatch[otlp]'")
        self._otlp_proto.read(payload, out)

    @cached_property
    def _otlp_proto(self) -> Format | None:
        try:
            from .otlp_proto import OtlpProto
        except ImportError:
            return None
        return OtlpProto(self._options, self.keys)

    def _read_json(self, payload: bytes, out: Collector) -> None:
        """Read one object, an array of objects, or one object a line."""
        check_nesting(payload, self._max_nesting)
        try:
            content = parse_json(payload)
        except BadInput:
            if not _JSON_LINES.search(payload):
                raise
            self._read_json_lines(payload, out)
            return
        for document in content if type(content) is list else (content,):
            try:
                self._json_format(document).read(document, out)
            except BadInput as error:
                out.reject(error)

    def _read_json_lines(self, payload: bytes, out: Collector) -> None:
        for line in filter(bytes.strip, payload.splitlines()):
            try:
                self._read_json(line, out)
            except BadInput as error:
                out.reject(error)

    def _json_format(self, document: Any) -> Format:
        if type(document) is not dict:
            raise BadInput("malformed", f"expected a JSON object, got {excerpt(document)}")
        if self._forced_json:
            return self._forced_json
        if "resourceMetrics" in document:
            return self._otlp_json
        if "value" in document and not self._native.has_series(document) and Prometheus.name(document) is not None:
            return self._prometheus
        if self._native.has_value(document):
            return self._native
        if "fields" in document or "metrics" in document:
            return self._telegraf
        if "dsnames" in document:
            return self._collectd
        raise BadInput(
            "unknown_format", f"JSON with fields {excerpt(list(document))}; set series_field and value_field"
        )


def _is_protobuf(payload: bytes) -> bool:
    """OTLP starts with the tag of field 1, which is also a line feed. The tag of field 2 follows, and is never text."""
    return payload[:1] == b"\n" and 0x12 in payload

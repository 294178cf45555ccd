"""collectd's JSON: `{"values": [...], "dsnames": [...], "dstypes": [...], "plugin": ..., "host": ..., "time": ...}`."""

from typing import Any

from ..data.samples import GAUGE, UNDECLARED
from .collector import Collector
from .keys import Keys
from .rejects import BadInput, excerpt
from .scalars import read_stamp, read_value

_LABELS = ("host", "plugin_instance", "type_instance")


class Collectd:
    def __init__(self, keys: Keys) -> None:
        self._keys = keys

    def read(self, document: dict[str, Any], out: Collector) -> None:
        columns: Any = [document.get(field) for field in ("values", "dsnames", "dstypes")]
        values, names, types = columns
        if not all(type(column) is list and len(column) == len(values) for column in columns):
            raise BadInput("malformed", f"expected values, dsnames and dstypes of one length, got {excerpt(columns)}")
        plugin, kind, stamp = document.get("plugin"), document.get("type"), document.get("time")
        if not (type(plugin) is type(kind) is str and plugin):
            raise BadInput("bad_series", f"expected a plugin and a type, got {excerpt([plugin, kind])}")
        family = plugin if kind in (plugin, "") else f"{plugin}.{kind}"
        suffix = self._keys.json_suffix({label: document.get(label) for label in _LABELS})
        stamp = out.record_time() if stamp is None else read_stamp(stamp)
        for value, name, declared in zip(values, names, types, strict=True):
            try:
                key = self._keys.join(family if name == "value" else f"{family}.{name}", suffix)
                # A `derive` or `counter` is a total or already a rate, as StoreRates has it. Its course will tell.
                out.add(key, stamp, read_value(value), UNDECLARED if declared in ("derive", "counter") else GAUGE)
            except BadInput as error:
                out.reject(error)

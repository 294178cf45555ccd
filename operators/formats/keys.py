"""Series keys for the formats: checked against the limits, and cached."""

import sys
import time
from collections.abc import Callable, Hashable
from typing import Any, Generic, TypeVar

import orjson

from ..data.series_key import series_key, split_key
from .options import DecodeOptions
from .rejects import BadInput, excerpt

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")

_CACHE_BYTES = 128 * 2**20  # about 400,000 usual label sets
_ENTRY_BYTES = 50  # the dictionary's own share
_RENEWAL_SECONDS = 180.0  # a few scrapes
_MAX_ENCODING_OVERHEAD = 16  # bytes on the wire for each character of a key


class Cache(dict[K, V], Generic[K, V]):
    """Results of `build`, in bounded memory.

    Series come round in turn, so evicting the oldest entry would miss every time once they outnumber the room. A full
    cache keeps what it has instead. To forget series that are gone, the entries are set aside every few minutes, and
    only those that are asked for again come back.
    """

    def __init__(self, build: Callable[[K], V], room: int = _CACHE_BYTES) -> None:
        self._build = build
        self._room = room
        self._used = 0
        self._aside: dict[K, V] = {}
        self._renewed_at = time.monotonic()

    def __missing__(self, key: K) -> V:
        if time.monotonic() - self._renewed_at > _RENEWAL_SECONDS:
            self._aside, self._used, self._renewed_at = self.copy(), 0, time.monotonic()
            self.clear()
        value = self._aside.pop(key, None) or self._build(key)
        if self._used < self._room:
            self[_compact(key)] = value
            self._used += _size(key) + _size(value) + _ENTRY_BYTES
        return value


def _compact(item: Any) -> Any:
    """A copy with no slack: bytes from `orjson.dumps` keep the whole of their 4 KiB buffer."""
    if isinstance(item, tuple):
        return tuple(map(_compact, item))
    return bytes(memoryview(item)) if isinstance(item, bytes) else item


def _size(item: object) -> int:
    return sys.getsizeof(item) + (sum(map(sys.getsizeof, item)) if isinstance(item, tuple) else 0)


class Keys:
    """Builds a key in two steps, since many names share one set of labels: the labels' suffix, then the join."""

    def __init__(self, options: DecodeOptions) -> None:
        self._max_labels = options.max_labels
        self._max_name_length = options.max_name_length
        self._max_labels_length = options.max_labels_length
        self._json_suffixes = Cache[bytes, str](lambda text: self.suffix(orjson.loads(text)))

    def suffix(self, labels: object) -> str:
        """The part of a key after the name."""
        if not isinstance(labels, dict):
            raise BadInput("bad_series", f"expected an object of labels, got {excerpt(labels)}")
        kept = text_labels(labels)
        if len(kept) > self._max_labels:
            raise BadInput("too_many_labels", f"{len(kept)} labels; max_labels is {self._max_labels}")
        suffix = series_key("", kept)
        if len(suffix) > self._max_labels_length:
            raise BadInput(
                "name_too_long", f"labels of {len(suffix)} characters; max_labels_length is {self._max_labels_length}"
            )
        return suffix

    def check_source_size(self, size: int) -> None:
        """Refuse, without parsing it, an encoded series that is far too large to fit the limits."""
        if size > _MAX_ENCODING_OVERHEAD * (self._max_name_length + self._max_labels_length):
            raise BadInput("name_too_long", f"a series of {size} bytes is past max_name_length and max_labels_length")

    def json_suffix(self, labels: object) -> str:
        """`suffix`, cached, for labels that came from a JSON document."""
        return self._json_suffixes[orjson.dumps(labels)] if labels else ""

    def join(self, name: object, suffix: str) -> str:
        """The key. A name may itself be written as a key, with labels in any order."""
        if type(name) is not str or not name:
            raise BadInput("bad_series", f"expected a series name, got {excerpt(name)}")
        if name[-1] == "}" and len(name) <= self._max_name_length + self._max_labels_length:
            bare, labels = split_key(name)
            if bare and labels:
                name, suffix = bare, self.suffix(labels | split_key(suffix)[1])
        if len(name) > self._max_name_length:
            raise BadInput(
                "name_too_long",
                f"{excerpt(name)} has {len(name)} characters; max_name_length is {self._max_name_length}",
            )
        return name + suffix


def text_labels(labels: dict[str, Any]) -> dict[str, str]:
    """Labels as they enter a key. As in Prometheus, an empty label is the same as none."""
    return {
        label: value if type(value) is str else orjson.dumps(value, option=orjson.OPT_SORT_KEYS).decode()
        for label, value in labels.items()
        if value is not None and value != "" and label != "__name__"
    }


def field_name(measurement: str, field: str) -> str:
    """The series name of a field of Influx or Telegraf."""
    return measurement if field == "value" else f"{measurement}_{field}"


def utf8(raw: bytes) -> str:
    try:
        return raw.decode()
    except UnicodeDecodeError:
        raise BadInput("bad_series", f"{excerpt(raw)} is not UTF-8") from None

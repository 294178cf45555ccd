"""The quick way through a batch of our own JSON.

It takes the usual records, a name, an epoch time and a number, and checks them a column at a time. It rejects nothing:
what it leaves goes to the careful reader, which would give the same samples for what it takes.
"""

from collections.abc import Sequence
from itertools import compress
from operator import add
from typing import Annotated, Any

import msgspec
import numpy as np
import orjson

from ..data.samples import Samples
from .collector import Decoded
from .keys import Cache, Keys
from .options import DecodeOptions
from .rejects import BadInput
from .scalars import EPOCH_LIMIT, epoch_seconds

_NO_LABELS = msgspec.Raw(b"")
_BAD_LABELS = "?"  # no suffix begins so
_FAILURES = (msgspec.DecodeError, UnicodeDecodeError, RecursionError)


class NativeBatch:
    def __init__(self, options: DecodeOptions, keys: Keys) -> None:
        self._options, self._keys = options, keys
        name = Annotated[str, msgspec.Meta(min_length=1, max_length=options.max_name_length)]
        fields = [("series", name), ("timestamp", float), ("value", float), ("labels", msgspec.Raw, _NO_LABELS)]
        names = {field[0]: getattr(options, f"{field[0]}_field") for field in fields}
        self._flat = not options.label_fields and "." not in options.labels_field and len(set(names.values())) == 4
        sample = msgspec.defstruct("Sample", fields, rename=names if self._flat else None, gc=False)
        self._decode = msgspec.json.Decoder(sample).decode
        self._left = sample("", np.nan, np.nan)
        self._suffixes = Cache(self._suffix)

    def suits(self, payloads: Sequence[bytes | None]) -> bool:
        """Whether the batch seems to hold usual records, going by three of them."""
        tried = self._within_limits([payloads[0], payloads[len(payloads) // 2], payloads[-1]])
        return self._flat and any(self._decode_or_leave(payload) is not self._left for payload in tried)

    def read(self, payloads: Sequence[bytes | None]) -> Decoded:
        payloads = self._within_limits(payloads)
        try:
            samples: list[Any] = list(map(self._decode, payloads))
        except _FAILURES:
            samples = list(map(self._decode_or_leave, payloads))
        names, labels = [sample.series for sample in samples], [sample.labels for sample in samples]
        stamps = np.fromiter([sample.timestamp for sample in samples], np.float64, len(samples))
        values = np.fromiter([sample.value for sample in samples], np.float64, len(samples))
        usual = (stamps >= 0) & (stamps < EPOCH_LIMIT) & np.isfinite(values)
        if "}" in "".join(names):  # a name may have labels written into it
            usual &= np.array([not name.endswith("}") for name in names])
        if any(labels):
            suffixes = list(map(self._suffixes.__getitem__, map(bytes, labels)))
            if _BAD_LABELS in suffixes:
                usual &= np.array([suffix != _BAD_LABELS for suffix in suffixes])
            names = list(map(add, names, suffixes))
        if not usual.all():
            names, stamps, values = list(compress(names, usual.tolist())), stamps[usual], values[usual]
        return Decoded(Samples(names, epoch_seconds(stamps), values), np.flatnonzero(usual), [])

    def _decode_or_leave(self, payload: bytes) -> Any:
        try:
            return self._decode(payload)
        except _FAILURES:
            return self._left

    def _suffix(self, labels: bytes) -> str:
        try:
            self._keys.check_source_size(len(labels))
            return self._keys.suffix(orjson.loads(labels or b"null") or {})
        except (BadInput, orjson.JSONDecodeError):
            return _BAD_LABELS

    def _within_limits(self, payloads: Sequence[Any]) -> Sequence[bytes]:
        """Blank the tombstones, and the records that are too large or have enough brackets to be too deep."""
        max_bytes, max_nesting = self._options.max_record_bytes, self._options.max_nesting
        try:
            longest = max(map(len, payloads))
        except TypeError:
            return self._within_limits([payload or b"" for payload in payloads])
        if longest > max_bytes:
            payloads = [payload if len(payload) <= max_bytes else b"" for payload in payloads]
        if longest > 2 * max_nesting:  # each level takes two brackets
            text = np.frombuffer(b"".join(payloads), np.uint8)
            openings = np.flatnonzero((text | 0x20) == ord("{"))  # "[" differs from "{" in that bit alone
            ends = np.fromiter(map(len, payloads), np.intp, len(payloads)).cumsum()
            deep = np.diff(np.searchsorted(openings, ends), prepend=0) > max_nesting
            if deep.any():
                payloads = [b"" if blank else payload for payload, blank in zip(payloads, deep, strict=True)]
        return payloads

"""Where each format keeps the time and the value of a record with one sample, and how the two are read."""

import math
import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .cutting import BINARY, DATE, DIGITS, NUMBER, cut, hash_slots, read_numbers
from .rejects import BadInput
from .scalars import read_stamp

PROBE_TIME, PROBE_VALUE = 1_234_567_891, 987_654_321


class Slot(NamedTuple):
    marker: bytes  # what comes just before it
    kind: int
    binary: str = ""  # the type of its eight bytes, as `struct` spells it

    def probe(self, number: int) -> bytes:
        return struct.pack(self.binary, number) if self.binary else b"%d" % number

    def read(self, text: bytes, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> NDArray[np.float64]:
        """NaN for what cannot be read."""
        if self.binary:
            return _words(text)[starts].view(self.binary).astype(np.float64)
        if self.kind == DATE:
            return _read_dates(text, starts, ends)
        read_numbers(np.frombuffer(text, np.uint8), starts, ends, numbers := np.empty(len(starts)))
        left = np.flatnonzero(np.isnan(numbers))
        numbers[left] = [*map(float, _slots(text, starts[left], ends[left]))]
        return numbers


class Cuts(NamedTuple):
    """Records end to end, and for each one its end, the starts and ends of its slots, and its template's hash."""

    text: bytes
    ends: NDArray[np.int64]
    spans: NDArray[np.int64]
    hashes: NDArray[np.uint64]


class Shape(NamedTuple):
    time: Slot
    value: Slot
    time_first: bool

    def cut(self, payloads: Sequence[Any], longest: int) -> Cuts:
        try:
            sizes = np.fromiter(map(len, payloads), np.int64, len(payloads))
        except TypeError:  # a tombstone
            return self.cut([payload or b"" for payload in payloads], longest)
        if sizes.max() > longest:
            return self.cut([payload if len(payload) <= longest else b"" for payload in payloads], longest)
        text, count = b"".join([*payloads, bytes(8)]), len(payloads)
        cuts = Cuts(text, sizes.cumsum(), np.empty((count, 4), np.int64), np.empty(count, np.uint64))
        first, second = (
            (slot.kind, np.frombuffer(slot.marker, np.uint8)) for slot in self._ordered(self.time, self.value)
        )
        cut(np.frombuffer(text, np.uint8), _words(text), cuts.ends, first, second, cuts.spans, cuts.hashes)
        return cuts

    def read(self, cuts: Cuts, places: NDArray[np.intp]) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The epoch times, in any unit, and the values of some records."""
        spans = [cuts.spans[places, column] for column in range(4)]
        time, value = self._ordered(spans[:2], spans[2:])
        return self.time.read(cuts.text, *time), self.value.read(cuts.text, *value)

    def probes(self, cuts: Cuts, places: NDArray[np.intp]) -> list[bytes]:
        """Some records, with PROBE_TIME and PROBE_VALUE in their slots."""
        first, second = self._ordered(self.time.probe(PROBE_TIME), self.value.probe(PROBE_VALUE))
        edges = np.column_stack([np.r_[0, cuts.ends][places], cuts.spans[places], cuts.ends[places]])
        text = cuts.text
        return [text[s:a] + first + text[b:c] + second + text[d:e] for s, a, b, c, d, e in edges.tolist()]

    def _ordered(self, time: Any, value: Any) -> tuple[Any, Any]:
        return (time, value) if self.time_first else (value, time)


def _words(text: bytes) -> NDArray[np.uint64]:
    return np.ndarray((len(text) - 7,), "<u8", text, strides=(1,))


def _slots(text: bytes, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> list[bytes]:
    return [text[start:end] for start, end in zip(starts.tolist(), ends.tolist(), strict=True)]


def _read_dates(text: bytes, starts: NDArray[np.int64], ends: NDArray[np.int64]) -> NDArray[np.float64]:
    """The samples of one scrape share their time and mostly follow each other, so each date is read once."""
    hash_slots(_words(text), starts, ends, hashes := np.empty(len(starts), np.uint64))
    runs = np.flatnonzero(np.diff(hashes, prepend=~hashes[:1]))
    _, firsts, places = np.unique(hashes[runs], return_index=True, return_inverse=True)
    dates = np.array([*map(_read_date, _slots(text, starts[runs[firsts]], ends[runs[firsts]]))], np.float64)
    return np.repeat(dates[places], np.diff(runs, append=len(hashes)))


def _read_date(raw: bytes) -> float:
    try:
        return read_stamp(raw.decode())
    except BadInput:
        return math.nan


_TIMESTAMP, _VALUE = Slot(b'"timestamp":', NUMBER), Slot(b'"value":', NUMBER)
_DATE, _LINE_TIME = Slot(b'"timestamp":"', DATE), Slot(b" ", DIGITS)
_OTLP_TIME = Slot(b'"timeUnixNano":"', DIGITS)
_PROTO_TIME = Slot(b"\x19", BINARY, "<Q")  # the tag of time_unix_nano; those of as_double and as_int follow

SHAPES = (
    Shape(_TIMESTAMP, _VALUE, time_first=True),  # our JSON
    Shape(_TIMESTAMP, Slot(b'":', NUMBER), time_first=False),  # the same the other way round, and Telegraf's
    Shape(_DATE, Slot(b'"value":"', NUMBER), time_first=True),  # prometheus-kafka-adapter
    Shape(_DATE, _VALUE, time_first=True),
    Shape(_OTLP_TIME, Slot(b'"asDouble":', NUMBER), time_first=True),
    Shape(_OTLP_TIME, Slot(b'"asInt":"', NUMBER), time_first=True),
    Shape(_LINE_TIME, Slot(b" ", NUMBER), time_first=False),  # Graphite
    Shape(_LINE_TIME, Slot(b"=", NUMBER), time_first=False),  # Influx
    Shape(_PROTO_TIME, Slot(b"\x21", BINARY, "<d"), time_first=True),
    Shape(_PROTO_TIME, Slot(b"\x31", BINARY, "<q"), time_first=True),
)

"""The quick way through records of one sample each, in the producers' formats.

Such a record differs from the last one of its series only in its time and its value. A shape cuts those two out, and
what is left, the template, is looked up. A new template is filled with a probe and given to the careful reader, and is
trusted only if exactly that probe comes back. So a shape that cuts in the wrong place costs time, and nothing else.
"""

import math
import re
import struct
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..data.samples import UNDECLARED, Samples
from .collector import Decoded
from .keys import Cache
from .rejects import BadInput
from .scalars import EPOCH_LIMIT, epoch_seconds, read_stamp

LONGEST_RECORD = 2048
PROBE_TIME, PROBE_VALUE = 1_234_567_891, 987_654_321

Template = tuple[bytes, bytes, bytes]


class Slot(NamedTuple):
    read: Callable[[bytes], float]
    probe: bytes


class Shape(NamedTuple):
    """`pattern` has five groups. The second and fourth are the slots: time and value, in either order."""

    pattern: re.Pattern[bytes]
    time: Slot
    value: Slot
    time_first: bool


def _binary(code: str, probe: int) -> Slot:
    layout = struct.Struct(code)
    return Slot(lambda raw: layout.unpack(raw)[0], layout.pack(probe))


def _shape(pattern: bytes, time: Slot, value: Slot, *, time_first: bool) -> Shape:
    number = rb"(-?(?:0|[1-9]\d*+)(?:\.\d++)?+(?:[eE][-+]?\d++)?+)(?![\d.eE])"
    return Shape(re.compile(pattern.replace(b"(NUMBER)", number), re.DOTALL), time, value, time_first)


_EPOCH, _NUMBER = Slot(float, b"%d" % PROBE_TIME), Slot(float, b"%d" % PROBE_VALUE)
_DATE = Slot(lambda raw: read_stamp(raw.decode()), _EPOCH.probe)
_FIXED_TIME = _binary("<Q", PROBE_TIME)

SHAPES = (
    _shape(rb"(.*[= ])(NUMBER)([iu]? )(\d++)(\n?)", _EPOCH, _NUMBER, time_first=False),  # Influx and Graphite
    _shape(rb'(\{"fields":\{"[^"]*+":)(NUMBER)(\}.*"timestamp":)([1-9]\d*+)(\}\n?)', _EPOCH, _NUMBER, time_first=False),
    _shape(rb'(.*"timestamp":")([-+:.\dTZ]++)(","value":"?)(NUMBER)(.*)', _DATE, _NUMBER, time_first=True),
    _shape(rb'(.*"timeUnixNano":")(\d++)(","as(?:Double":|Int":"))(NUMBER)(.*)', _EPOCH, _NUMBER, time_first=True),
    # In an OTLP point, the tag of time_unix_nano and that of as_double or as_int.
    _shape(rb"(\n.*\x19)(.{8})(\x21)(.{8})(.*)", _FIXED_TIME, _binary("<d", PROBE_VALUE), time_first=True),
    _shape(rb"(\n.*\x19)(.{8})(\x31)(.{8})(.*)", _FIXED_TIME, _binary("<q", PROBE_VALUE), time_first=True),
)
_UNTRUSTED = ("", UNDECLARED, None)
_DETAILS = np.dtype([("start", "f8"), ("sender", "u8")])
_LEFT = (*_UNTRUSTED, math.nan, math.nan)


class TemplateBatch:
    def __init__(self, shape: Shape, decode_one: Callable[[bytes], Decoded], max_record_bytes: int) -> None:
        self._shape = shape
        self._longest = min(LONGEST_RECORD, max_record_bytes)
        self._series = Cache(partial(_probe, shape, decode_one))

    def suits(self, payloads: Sequence[bytes | None]) -> bool:
        """Whether the batch seems to have this shape, going by three of its records."""
        return any(self._cells([payloads[0], payloads[len(payloads) // 2], payloads[-1]])[:: len(_LEFT)])

    def read(self, payloads: Sequence[bytes | None]) -> Decoded:
        """The samples of the records that have a trusted template. It rejects nothing."""
        cells = self._cells(payloads)
        series, kinds, details, stamps, values = (cells[column :: len(_LEFT)] for column in range(len(_LEFT)))
        kinds, stamps, values = np.array(kinds, np.int8), np.array(stamps, float), np.array(values, float)
        taken = np.flatnonzero((stamps > 0) & (stamps < EPOCH_LIMIT) & np.isfinite(values))
        if len(taken) < len(payloads):
            series = [series[index] for index in taken.tolist()]
        samples = Samples(series, epoch_seconds(stamps[taken]), values[taken], kinds[taken] if kinds.any() else None)
        if any(details):
            both = np.array([each or (math.nan, 0) for each in details], _DETAILS)[taken]
            samples = replace(samples, starts=both["start"], senders=both["sender"])
        return Decoded(samples, taken, [])

    def _cells(self, payloads: Sequence[bytes | None]) -> list[Any]:
        pattern, (read_time, _), (read_value, _), time_first = self._shape
        match, known, longest = pattern.fullmatch, self._series, self._longest
        cells: list[Any] = []
        for payload in payloads:
            row = _LEFT
            if payload and len(payload) <= longest and (found := match(payload)):
                head, first, middle, second, tail = found.groups()
                key, kind, details = known[head, middle, tail]
                time, value = (first, second) if time_first else (second, first)
                if key:
                    try:
                        row = key, kind, details, read_time(time), read_value(value)
                    except BadInput:
                        row = _LEFT
            cells += row
        return cells


def _probe(shape: Shape, decode_one: Callable[[bytes], Decoded], template: Template) -> tuple[str, int, Any]:
    """The key and kind of a template's series, and its start and sender if it has either."""
    head, middle, tail = template
    first, second = (shape.time, shape.value) if shape.time_first else (shape.value, shape.time)
    decoded = decode_one(head + first.probe + middle + second.probe + tail)
    samples = decoded.samples
    if decoded.rejects or len(samples) != 1 or samples.weights is not None:
        return _UNTRUSTED
    if (samples.timestamps[0], samples.values[0]) != (PROBE_TIME, PROBE_VALUE):
        return _UNTRUSTED
    start = math.nan if samples.starts is None else float(samples.starts[0])
    sender = 0 if samples.senders is None else int(samples.senders[0])
    kind = UNDECLARED if samples.kinds is None else int(samples.kinds[0])
    return samples.series[0], kind, (start, sender) if sender or start > 0 else None

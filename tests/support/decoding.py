"""Decoding of a few payloads, without Kafka."""

import math

import orjson

from hurstwatch.operators.data.samples import Records
from hurstwatch.operators.formats import DecodeOptions, Decoder

TIME = 1_767_225_600
RECORD_TIME = TIME + 99.5


def decode(*payloads, key=None, time: float | None = RECORD_TIME, **options):
    """A payload that is a dict or a list becomes JSON."""
    values = [orjson.dumps(payload) if isinstance(payload, dict | list) else payload for payload in payloads]
    return Decoder(DecodeOptions(**options)).decode(Records(values, lambda _: key, lambda _: time, lambda index: index))


def rows(decoded) -> list[tuple]:
    """Series, time and value, with None for NaN so that rows can be compared."""
    values = [None if math.isnan(value) else value for value in decoded.samples.values.tolist()]
    return list(zip(decoded.samples.series, decoded.samples.timestamps.tolist(), values, strict=True))


def causes(decoded) -> list[str]:
    return [reject.cause for reject in decoded.rejects]

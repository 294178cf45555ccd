"""The decode operator: Kafka messages in, batches of samples out."""

from collections.abc import Iterator
from typing import Any

import bytewax.operators as op
from bytewax.dataflow import Stream, operator

from .data.samples import Records, Samples
from .data.stats import Stats
from .formats.decoder import Decoder
from .formats.options import DecodeOptions


@operator
def decode(step_id: str, up: Stream[Any], options: DecodeOptions | None = None) -> Stream[Samples]:
    """Decode records in any supported format. What cannot be decoded is dropped, and logged at a limited rate.

    :arg up: Payloads as bytes or text, or messages such as Bytewax's `KafkaSourceMessage`, which have `key`, `value`,
        `offset` and `timestamp` attributes.
    """
    decoder, stats = Decoder(options or DecodeOptions()), Stats()

    def decode_batch(items: list[Any]) -> Iterator[Samples]:
        decoded = decoder.decode(_records(items))
        for index, cause, detail in decoded.rejects:
            place = [
                f"{name} {getattr(items[index], name)}"
                for name in ("topic", "partition", "offset")
                if hasattr(items[index], name)
            ]
            stats.reject(cause, 1, f"{' '.join(place)}: {detail}" if place else detail)
        if decoded.samples:
            yield decoded.samples

    return op.flat_map_batch("decode", up, decode_batch)


def _records(items: list[Any]) -> Records:
    def time(index: int) -> float | None:
        kind, milliseconds = getattr(items[index], "timestamp", None) or (0, 0)
        return milliseconds / 1000 if kind else None

    values = [_bytes(item if item is None or isinstance(item, bytes | str) else item.value) for item in items]
    return Records(values, lambda index: _bytes(getattr(items[index], "key", None)), time, lambda index: index)


def _bytes(payload: bytes | str | None) -> bytes | None:
    return payload.encode(errors="surrogatepass") if isinstance(payload, str) else payload

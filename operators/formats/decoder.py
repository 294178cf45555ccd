"""Turns batches of records into samples and rejects."""

from codecs import BOM_UTF8
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..data.samples import Records
from .collector import Collector, Decoded, RecordAbandoned, merge
from .native_batch import NativeBatch
from .options import DecodeOptions
from .recognition import Formats
from .rejects import BadInput
from .shapes import SHAPES
from .templates import TemplateBatch

_FEW_RECORDS = 16  # not worth asking each quick reader


class Decoder:
    """Decodes any bytes without raising. A result depends on its batch alone.

    Quick readers take the usual records of a batch, and give what the careful reader would. That one reads the rest.
    """

    def __init__(self, options: DecodeOptions | None = None) -> None:
        self._options = options = options or DecodeOptions()
        self._formats = Formats(options)
        self._native = [NativeBatch(options, self._formats.keys)] if options.format in ("auto", "json") else []
        templates = [TemplateBatch(shape, self._decode_probes, options.max_record_bytes) for shape in SHAPES]
        self._quick = [*templates, *self._native]

    def decode(self, records: Records) -> Decoded:
        return self._decode(records, self._quick)

    def _decode(self, records: Records, quick: Sequence[NativeBatch | TemplateBatch]) -> Decoded:
        parts, left, payloads = [], np.arange(len(records)), records.values
        for reader in quick:
            if len(left) > _FEW_RECORDS and reader.suits(payloads):
                taken = reader.read(payloads)
                if len(taken.origin) == len(records):
                    return taken
                if len(taken.origin):
                    parts.append(replace(taken, origin=left[taken.origin]))
                    left = np.delete(left, taken.origin)
                    payloads = [records.values[index] for index in left.tolist()]
        return merge([*parts, self._decode_each(records, left.tolist())])

    def _decode_probes(self, payloads: list[bytes]) -> Decoded:
        return self._decode(Records(payloads, lambda _: None, lambda _: None, int), self._native)

    def _decode_each(self, records: Records, indices: Iterable[int]) -> Decoded:
        out = Collector(records, self._options.max_record_samples)
        payloads, read, max_bytes = records.values, self._formats.read, self._options.max_record_bytes
        for index in indices:
            payload = payloads[index]
            out.start(index)
            try:
                if not payload:
                    raise BadInput("tombstone", "the record has no value")
                if len(payload) > max_bytes:
                    raise BadInput("too_large", f"{len(payload)} bytes; max_record_bytes is {max_bytes}")
                read(payload.removeprefix(BOM_UTF8), out)
            except BadInput as error:
                with suppress(RecordAbandoned):
                    out.reject(error)
            except RecordAbandoned:
                pass
        return out.finish()

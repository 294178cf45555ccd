"""The quick way through records of one sample each.

Such a record differs from the last one of its series only in its time and its value. A shape cuts those two out, and
what is left, the template, is looked up. A template that comes a second time is filled with a probe and given to the
careful reader, and is trusted only if exactly that probe comes back. So a shape that cuts in the wrong place costs
time, and nothing else.
"""

import threading
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..data.samples import HashedKeys, Samples, series_ids
from .collector import Decoded
from .scalars import EPOCH_LIMIT, epoch_seconds
from .shapes import PROBE_TIME, PROBE_VALUE, Cuts, Shape
from .template_table import TRUSTED, UNTRIED, UNTRUSTED, TemplateTable

LONGEST_RECORD = 2048


class TemplateBatch:
    def __init__(self, shape: Shape, decode: Callable[[list[bytes]], Decoded], max_record_bytes: int) -> None:
        """`decode` reads records without templates."""
        self._shape, self._decode = shape, decode
        self._longest = min(LONGEST_RECORD, max_record_bytes)
        self._table = TemplateTable()
        self._lock = threading.Lock()  # worker threads share a decoder

    def suits(self, payloads: Sequence[bytes | None]) -> bool:
        """Whether the batch seems to have this shape, going by three of its records."""
        return bool(
            self._shape.cut([payloads[0], payloads[len(payloads) // 2], payloads[-1]], self._longest).hashes.any()
        )

    def read(self, payloads: Sequence[bytes | None]) -> Decoded:
        """The samples of the records that have a trusted template. It rejects nothing."""
        with self._lock:
            return self._read(self._shape.cut(payloads, self._longest), self._table)

    def _read(self, cuts: Cuts, table: TemplateTable) -> Decoded:
        places = table.find(cuts.hashes)
        entries = table.entries.take(places)
        if len(untried := np.flatnonzero((entries["verdict"] == UNTRIED) & entries["again"])):
            new, firsts = np.unique(places[untried], return_index=True)
            self._probe(cuts, untried[firsts], new)
            entries = table.entries.take(places)
        taken = np.flatnonzero(entries["verdict"] == TRUSTED)
        stamps, values = self._shape.read(cuts, taken)
        if not (usual := (stamps > 0) & (stamps < EPOCH_LIMIT) & np.isfinite(values)).all():
            taken, stamps, values = taken[usual], stamps[usual], values[usual]
        kinds, starts, senders = (entries[name][taken] for name in ("kind", "start", "sender"))
        samples = Samples(
            HashedKeys(table.keys[places[taken]].tolist(), entries["id"][taken]),
            epoch_seconds(stamps),
            values,
            kinds if kinds.any() else None,
            starts=None if np.isnan(starts).all() else starts,
            senders=senders if senders.any() else None,
        )
        return Decoded(samples, taken, [])

    def _probe(self, cuts: Cuts, records: NDArray[np.intp], places: NDArray[np.intp]) -> None:
        """Judge the templates of these records, which have these places in the table."""
        decoded = self._decode(self._shape.probes(cuts, records))
        found, origin = decoded.samples, decoded.origin
        alone = np.bincount(origin, minlength=len(records)) == 1
        alone[[reject.index for reject in decoded.rejects]] = False
        exact = alone[origin] & (found.timestamps == PROBE_TIME) & (found.values == PROBE_VALUE)
        good = np.flatnonzero(exact if found.weights is None else exact & np.isnan(found.weights))
        found, trusted, entries = found.take(good), places[origin[good]], self._table.entries
        entries["verdict"][places] = UNTRUSTED
        entries["verdict"][trusted], entries["id"][trusted] = TRUSTED, series_ids(found.series)
        entries["kind"][trusted] = 0 if found.kinds is None else found.kinds
        entries["start"][trusted] = np.nan if found.starts is None else found.starts
        entries["sender"][trusted] = 0 if found.senders is None else found.senders
        self._table.set_keys(trusted, list(found.series))

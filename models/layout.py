"""Arrays of records that are stored with their field names, so that a later release can read them by name.

>>> old = Layout(np.dtype([("a", "f4"), ("b", "f4")]))
>>> new = Layout(np.dtype([("b", "f8"), ("c", "i2")]), starts={"c": 7})
>>> new.load(old.save(np.array([(1, 2)], old.dtype))).tolist()
[(2.0, 7)]
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..errors import HurstwatchError

Saved = dict[str, Any]  # plain values and an array of bytes


@dataclass(frozen=True)
class Layout:
    """A structured dtype, and what its fields mean. A nested field has a path such as "clock.step"."""

    dtype: np.dtype
    starts: Mapping[str, float] = field(default_factory=dict)  # of a field that was not stored; else it is zero
    axes: Mapping[str, Sequence[str]] = field(default_factory=dict)  # fields with an element for each name
    codes: Mapping[str, Sequence[str]] = field(default_factory=dict)  # fields whose values are places among names

    @cached_property
    def description(self) -> dict[str, Any]:
        return {
            "size": self.dtype.itemsize,
            "fields": {path: [kind.base.str, list(kind.shape), offset] for path, kind, offset in _leaves(self.dtype)},
            "axes": {path: list(names) for path, names in self.axes.items()},
            "codes": {path: list(names) for path, names in self.codes.items()},
        }

    def save(self, records: np.ndarray) -> Saved:
        """A copy of the records, with their description."""
        return {"description": self.description, "bytes": as_bytes(records).copy()}

    def load(self, saved: Saved) -> np.ndarray:
        """The saved records in this layout, in one dimension. Fields and names that are gone are dropped."""
        stored, data = saved["description"], np.ascontiguousarray(saved["bytes"])
        records = np.zeros(data.size // stored["size"], self.dtype)
        if stored == self.description:
            as_bytes(records)[:] = data.reshape(len(records), stored["size"])
            return records
        old = stored_fields(saved)
        for path in self.description["fields"]:
            target = reduce(np.ndarray.__getitem__, path.split("."), records)
            target[...] = self.starts.get(path, 0)
            if path in old and len(records):
                self._fill(path, target, old[path], stored)
        return records

    def _fill(self, path: str, target: np.ndarray, values: np.ndarray, stored: dict[str, Any]) -> None:
        if path in self.codes:
            values = _places(stored["codes"][path], self.codes[path])[values].astype(values.dtype)
        if path in self.axes:
            places = _places(self.axes[path], stored["axes"][path])
            values = values.reshape(len(values), -1, len(stored["axes"][path]))[..., places]
            values = np.where(places >= 0, values, self.starts.get(path, 0))
            values = values.reshape(target.shape) if values.size == target.size else values
        if values.shape != target.shape or not np.can_cast(values.dtype, target.dtype, "same_kind"):
            raise HurstwatchError(
                f"the saved field {path} has another shape or type, and this release has no migration"
            )
        target[...] = values


def stored_fields(saved: Saved) -> dict[str, np.ndarray]:
    """A view of each saved field by its path, for migrations."""
    size, fields = saved["description"]["size"], saved["description"]["fields"]
    formats = [(kind, tuple(shape)) for kind, shape, _ in fields.values()]
    offsets = [offset for *_, offset in fields.values()]
    flat = np.dtype({"names": list(fields), "formats": formats, "offsets": offsets, "itemsize": size})  # pyright: ignore
    records = np.ascontiguousarray(saved["bytes"]).reshape(-1).view(flat)
    return {path: records[path] for path in fields}


def conform(records: np.ndarray, layout: Layout) -> np.ndarray:
    """Records that were stored with their own dtype, in a layout."""
    return records if records.dtype == layout.dtype else layout.load(Layout(records.dtype).save(records))


def as_bytes(records: np.ndarray) -> np.ndarray:
    """A view with one row of bytes for each row of records, which numpy copies far faster than field by field."""
    width = records.itemsize * (records.shape[1] if records.ndim > 1 else 1)
    return np.ndarray((len(records), width), np.uint8, records)


def _leaves(dtype: np.dtype, prefix: str = "", start: int = 0) -> Iterator[tuple[str, np.dtype, int]]:
    for name, (kind, offset, *_) in (dtype.fields or {}).items():
        if kind.names:
            yield from _leaves(kind, f"{prefix}{name}.", start + offset)
        else:
            yield prefix + name, kind, start + offset


def _places(names: Sequence[str], among: Sequence[str]) -> np.ndarray:
    """The place of each name, or -1."""
    return np.array([among.index(name) if name in among else -1 for name in names])

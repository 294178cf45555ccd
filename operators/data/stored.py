"""The envelope of everything that goes into a checkpoint: a format version, a checksum and plain values."""

import pickle
from typing import Any

import zstandard
from xxhash import xxh3_64_intdigest

from ...errors import HurstwatchError

STATE_FORMAT = 3
# A release refuses a folder in which any envelope is newer than it knows, even one of an unfinished checkpoint. So
# the envelope keeps a version of its own, and an upgrade that fails during its first checkpoint can be rolled back.
ENVELOPE_FORMAT = 1

COMPRESS_FROM = 10_000  # bytes

Sealed = dict[str, Any]
UNCHANGED = "unchanged"  # a snapshot that leaves the stored one standing, in a database that was prepared for that


class StateError(HurstwatchError):
    """Stored state that cannot be used."""


def pack(state: dict[str, Any]) -> bytes:
    return zstandard.compress(pickle.dumps(state, protocol=5), 1)


def unpack(packed: bytes) -> dict[str, Any]:
    return pickle.loads(zstandard.decompress(packed))


def seal(state: dict[str, Any], compress: bool = True) -> Sealed:
    """Copy arrays and plain values into an envelope. Instances of our classes must stay out, so that code can move."""
    data = pickle.dumps(state, protocol=5)
    if compress and len(data) >= COMPRESS_FROM:  # still a pickle, since that is what older releases expect to find
        data = pickle.dumps({"zstd": zstandard.compress(data, 1)}, protocol=5)
    return {"format": ENVELOPE_FORMAT, "holds": STATE_FORMAT, "checksum": xxh3_64_intdigest(data), "data": data}


def check_format(version: object) -> None:
    if not isinstance(version, int):
        raise StateError("it is corrupt: it has no format version")
    if version > STATE_FORMAT:
        raise StateError(f"it has format {version}, from a newer Hurstwatch; this one reads up to {STATE_FORMAT}")


def check(sealed: Sealed) -> None:
    check_format(sealed.get("format"))
    check_format(sealed.get("holds", 1))
    if xxh3_64_intdigest(sealed["data"]) != sealed["checksum"]:
        raise StateError("it is corrupt: a checksum does not match")


def unseal(sealed: Sealed) -> dict[str, Any]:
    check(sealed)
    state = pickle.loads(sealed["data"])
    return unpack(state["zstd"]) if "zstd" in state else state

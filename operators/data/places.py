"""The labels that say where a series comes from. A derived series keeps those on which all its inputs agree."""

from collections.abc import Mapping

from xxhash import xxh3_64_intdigest

CLUSTER_LABELS = ("cluster", "k8s.cluster.name", "k8s_cluster_name")
ZONE_LABELS = (
    *("zone", "az", "availability_zone", "rack"),
    *("cloud.availability_zone", "cloud_availability_zone", "topology_kubernetes_io_zone"),
)
_TIERS = (
    CLUSTER_LABELS,
    ("region", "cloud.region", "cloud_region", "topology_kubernetes_io_region"),
    ("datacenter", "dc", "site"),
    ZONE_LABELS,
)
_BITS, _MASK = 16, 0xFFFF  # of a code, for each tier
_SHIFTS = {label: _BITS * number for number, tier in enumerate(_TIERS) for label in tier}
PLACING_LABELS = frozenset(_SHIFTS)


def place_code(places: Mapping[str, str]) -> int:
    """A hash of placing labels. Where two codes differ, their XOR tells in which tiers."""
    code = 0
    for label, value in places.items():
        code ^= (xxh3_64_intdigest(f"{label}={value}".encode()) & _MASK) << _SHIFTS[label]
    return code


def differs(label: str, difference: int) -> bool:
    """Whether a label is in a tier that is marked in the XOR of two codes."""
    return label in _SHIFTS and bool(difference >> _SHIFTS[label] & _MASK)

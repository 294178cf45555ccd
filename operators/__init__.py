"""Bytewax operators: samples in, scores, alarms and incidents out. docs/python-api.md shows how to use them.

The public names load on first use, so that the command line starts without numba.
"""

from typing import TYPE_CHECKING

from ..lazy import lazy_names

if TYPE_CHECKING:
    from .config.derive import Derive
    from .config.grouping import GroupOptions
    from .config.mute import Mute
    from .config.options import DetectOptions
    from .config.rules import Rule
    from .data.events import Event, Scores
    from .data.incident import Incident, Member
    from .data.samples import Sample, Samples
    from .decoding import decode
    from .derivation import derive
    from .detection import Detections, detect
    from .formats.options import DecodeOptions
    from .grouping import Incidents, group

__all__ = [
    "DecodeOptions",
    "Derive",
    "DetectOptions",
    "Detections",
    "Event",
    "GroupOptions",
    "Incident",
    "Incidents",
    "Member",
    "Mute",
    "Rule",
    "Sample",
    "Samples",
    "Scores",
    "decode",
    "derive",
    "detect",
    "group",
]

__getattr__ = lazy_names(
    __name__,
    __all__,
    [
        "data.samples",
        "data.events",
        "data.incident",
        "config.grouping",
        "config.mute",
        "config.rules",
        "config.derive",
        "config.options",
        "formats.options",
        "decoding",
        "detection",
        "derivation",
        "grouping",
    ],
)

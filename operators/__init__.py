"""Bytewax operators: samples in, scores and alarm events out. docs/operators.md shows how to use them.

The public names load on first use, so that the command line starts without numba.
"""

from typing import TYPE_CHECKING

from ..lazy import lazy_names

if TYPE_CHECKING:
    from .config.mute import Mute
    from .config.options import DetectOptions
    from .config.rules import Rule
    from .data.events import Event, Scores
    from .data.samples import Sample, Samples
    from .decoding import decode
    from .detection import Detections, detect
    from .formats.options import DecodeOptions

__all__ = [
    "DecodeOptions",
    "DetectOptions",
    "Detections",
    "Event",
    "Mute",
    "Rule",
    "Sample",
    "Samples",
    "Scores",
    "decode",
    "detect",
]

__getattr__ = lazy_names(
    __name__,
    __all__,
    [
        "data.samples",
        "data.events",
        "config.mute",
        "config.rules",
        "config.options",
        "formats.options",
        "decoding",
        "detection",
    ],
)

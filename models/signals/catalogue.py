"""The names and meanings of all signals, and the one function that writes them in that order."""

import numpy as np

from ..compiler.jit import Record, inlined
from ..compiler.simd import WIDTH, clip, load, store
from ..compiler.tables import PADDING
from . import circumstances, detectors, evidence, residuals, time_scales, yardsticks
from .compression import compressed, from_bytes
from .expectation import GAUSSIAN
from .moment import Moment
from .time_scales import LARGEST

# Models may also read the last values of these.
LAGGED_SIGNALS = tuple(f"{residual}.{name}" for name in detectors.DETECTORS for residual in residuals.NAMES[:WIDTH])
_RATIOS = tuple(f"{residual}.{name}" for name in yardsticks.YARDSTICKS for residual in residuals.NAMES)
# These speak for an incident, and so can explain an alarm.
EVIDENCE = (*LAGGED_SIGNALS, *_RATIOS, *time_scales.SIGNALS, *evidence.NAMES)
CIRCUMSTANCES = circumstances.NAMES
SIGNALS = (*EVIDENCE, *CIRCUMSTANCES)
NAMED = tuple(signal for signal in SIGNALS if PADDING not in signal)

_RATIOS_AT, _SLOTS_AT, _EVIDENCE_AT, _CIRCUMSTANCES_AT, _END = np.cumsum(
    list(map(len, (LAGGED_SIGNALS, _RATIOS, time_scales.SIGNALS, evidence.NAMES, circumstances.NAMES)))
).tolist()
_WHAT = residuals.RESIDUALS | time_scales.RESIDUALS
_YARDSTICKS = yardsticks.YARDSTICKS | time_scales.YARDSTICKS
_HOW = detectors.DETECTORS | {name: each.meaning for name, each in _YARDSTICKS.items()}


def meaning(signal: str) -> str:
    """What a signal says, in plain words. A name that is not known is given back.

    >>> meaning("usual_1h.rough_day")
    'An hour away from what is usual, beyond a rough day'
    """
    if formula := evidence.FORMULAS.get(signal) or circumstances.FORMULAS.get(signal):
        return formula.meaning
    what, _, how = signal.partition(".")
    return f"{_WHAT[what].meaning}, {_HOW[how]}" if what in _WHAT and how in _HOW else signal


@inlined
def write(series: Record, sizes: np.ndarray, signals: np.ndarray, scratch: np.ndarray) -> None:
    """`sizes` holds the sample's residuals."""
    learned, floor = series.learned, series.learned.sample.floor
    standardised = load(sizes, 0) / (load(learned.yardsticks.size, 0) * GAUSSIAN + floor)
    detectors.detect(learned.detectors, clip(standardised, LARGEST), signals)
    yardsticks.measure(learned.yardsticks, sizes, floor, signals[_RATIOS_AT:], scratch)
    from_bytes(series.slot_signals, signals[_SLOTS_AT:])
    own = learned.yardsticks
    moment = Moment(series, learned.sample, learned.texture, learned.means, own, learned.counts, learned.noise)
    evidence.write(moment, signals[_EVIDENCE_AT:])
    circumstances.write(moment, signals[_CIRCUMSTANCES_AT:])
    for place in range(_EVIDENCE_AT, _END, WIDTH):
        store(signals, place, compressed(load(signals, place)))

"""The names of all signals, and the one function that writes them in that order."""

import numpy as np

from ..compiler.jit import Record, inlined
from ..compiler.simd import WIDTH, load, maximum, store
from . import burstiness, context, detectors, level, rarity, ratios, records, residuals, views, way_back

# Models may also read the last values of these.
LAGGED_SIGNALS = (
    *(f"{residual}.{detector}" for detector in detectors.DETECTORS for residual in residuals.RESIDUALS),
    *(f"record.{name}" for name in records.RECORDS),
    *(f"rarity.{name}" for name in rarity.RARITY),
    *(f"context.{name}" for name in context.CONTEXT),
    *burstiness.WEIGHTED,
)
SAMPLE_SIGNALS = (*LAGGED_SIGNALS, *ratios.RATIOS)
STALENESS = "departure.staleness"
SIGNALS = (*SAMPLE_SIGNALS, *views.VIEWS, STALENESS)

_RECORDS, _RARITY, _CONTEXT, _WEIGHTED, _RATIOS, _VIEWS, _JOLT = map(
    SIGNALS.index,
    (
        f"record.{records.RECORDS[0]}",
        f"rarity.{rarity.RARITY[0]}",
        f"context.{next(iter(context.CONTEXT))}",
        burstiness.WEIGHTED[0],
        ratios.RATIOS[0],
        views.VIEWS[0],
        "quick.over_rms",
    ),
)
_STEADY_AT = tuple(map(SIGNALS.index, burstiness.STEADY))
_BURSTY_AT = tuple(map(SIGNALS.index, burstiness.BURSTY))


@inlined
def write(series: Record, signals: np.ndarray) -> None:
    learned, sample = series.learned, series.learned.sample
    detectors.detect(learned.detectors, residuals.residuals(learned), residuals.detector_masks(sample), signals)
    sizes = records.measure(learned.records, sample, learned.baseline.anchor)
    store(signals, _RECORDS, records.compare(learned.records, sample, sizes))
    records.learn(learned.records, sample, sizes, learned.hold.age > 0)
    store(signals, _RARITY, rarity.measure(learned, series.history.peaks))
    context.write(learned, signals[_CONTEXT:])
    ratios.advance(learned.ratios, sample, views.noise_factor(series, sample.deviation), signals[_RATIOS:])
    levels = level.advance(learned.level, sample)
    levels = (0.0, 0.0) if way_back.unsettled(learned) else levels
    bursty = burstiness.advance(learned.burstiness, sample, learned.hold)
    store(signals, _WEIGHTED, burstiness.steady(signals, _STEADY_AT, (*levels, signals[_JOLT]), bursty))
    store(signals, _WEIGHTED + WIDTH, burstiness.bursty(signals, _BURSTY_AT, levels, bursty))
    for place in range(0, len(views.VIEWS), WIDTH):
        store(
            signals, _VIEWS + place, load(series.views.signals, place) if series.departure.open else maximum(0.0, 0.0)
        )
    signals[_VIEWS + len(views.VIEWS)] = series.departure.staleness if series.departure.open else 0.0

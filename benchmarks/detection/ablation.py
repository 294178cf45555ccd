"""The default without one thing at a time: python -m benchmarks.detection.ablation [signals|others|sources]..."""

import sys
from collections.abc import Iterator
from dataclasses import replace
from unittest import mock

from hurstwatch.models import Model, load_model
from hurstwatch.models.fgn.hurst import HURST_GRID
from hurstwatch.models.signals.catalogue import SAMPLE_SIGNALS
from hurstwatch.models.signals.detectors import DETECTORS
from hurstwatch.models.signals.ratios import RATIOS
from hurstwatch.models.signals.window import tables
from hurstwatch.models.simulation.kinds import simulate

from .data import UNSEEN_SEED, figures, labelled, print_header, print_row
from .train import CLOUD, KPIS, SERVERS, fit_samples, train_default

REAL, SIMULATED = (KPIS, CLOUD, SERVERS), ("hard", "routines")
# A signal that is weighted by burstiness goes with the one that it is made from.
GROUPS = {
    "the detectors on samples": DETECTORS,
    "the ratios": [ratio.split(".")[1] for ratio in RATIOS],
    "`rarity`": ["rarity"],
    "`record`": ["record"],
    "`context`": ["context"],
    "`new_level` and `far_level`": ["new_level", "far_level"],
}

Rows = Iterator[tuple[str, Model]]


def signals(default: Model) -> Rows:
    """The ensemble of the samples is fitted again. The heads stay."""
    for label, words in GROUPS.items():
        unused = [signal for signal in SAMPLE_SIGNALS if not set(words).isdisjoint(signal.split("."))]
        yield f"Without {label}", replace(fit_samples(unused=unused), threshold=default.threshold, heads=default.heads)


def others(default: Model) -> Rows:
    yield "All", default
    yield "Without the longer time scales", replace(default, heads={})
    white = tables()._replace(filters=tables().filters[:, [len(HURST_GRID) // 2] * len(HURST_GRID)].copy())
    with mock.patch("hurstwatch.models.scoring.scorer.tables", lambda: white):
        yield "With H fixed at 1/2", default


def sources(default: Model) -> Rows:
    for source in REAL:
        yield f"Not trained on {source}", train_default(without=source)


if __name__ == "__main__":
    sets = [*map(labelled, REAL), *(list(simulate(kind, 200, UNSEEN_SEED)) for kind in SIMULATED)]
    parts = {"others": others, "signals": signals, "sources": sources}
    print_header("Model", *REAL, *SIMULATED)
    for part in sys.argv[1:] or parts:
        for label, model in parts[part](load_model()):
            print_row(label, *(figures(model, data)["best_event_f1"] for data in sets))

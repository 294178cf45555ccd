"""The default without one thing at a time: python -m benchmarks.detection.ablation [SOURCE]...

With no source, it drops parts of the model. With some, it trains anew without each.
"""

import sys
from collections.abc import Iterator
from dataclasses import replace
from unittest import mock

from hurstwatch.models import Model, load_model
from hurstwatch.models.fgn.hurst import HURST_GRID
from hurstwatch.models.signals.detectors import DETECTORS
from hurstwatch.models.signals.ratios import RATIOS
from hurstwatch.models.signals.window import tables
from hurstwatch.models.simulation.kinds import simulate

from .data import UNSEEN_SEED, figures, labelled, print_header, print_row
from .train import CLOUD, KPIS, SERVERS, train_default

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


def parts(default: Model) -> Rows:
    """The other weights stay as they are."""
    yield "All", default
    for label, words in GROUPS.items():
        kept = {name: weights for name, weights in default.weights.items() if set(words).isdisjoint(name.split("."))}
        yield f"Without {label}", replace(default, weights=kept)
    yield "Without the heads", replace(default, heads={})
    white = tables()._replace(filters=tables().filters[:, [len(HURST_GRID) // 2] * len(HURST_GRID)].copy())
    with mock.patch("hurstwatch.models.scoring.scorer.tables", lambda: white):
        yield "With H fixed at 1/2 in the window", default


if __name__ == "__main__":
    sets = [*map(labelled, REAL), *(list(simulate(kind, 200, UNSEEN_SEED)) for kind in SIMULATED)]
    print_header("Model", *REAL, *SIMULATED)
    left_out = ((f"Not trained on {source}", train_default(without=source)) for source in sys.argv[1:])
    for label, model in left_out if sys.argv[1:] else parts(load_model()):
        print_row(label, *(figures(model, data)["best_event_f1"] for data in sets))

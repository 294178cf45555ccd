"""What each part is worth on data that was not trained on: python -m benchmarks.detection.ablation [ROW]...

Each row is fitted anew, without each real source in turn and from two seeds, and scored on the source that was left
out. A cell is the mean event F1 at the best threshold. To save time, a fit has one network where the default has more.
"""

import sys
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hurstwatch.models import Model, TrainingOptions
from hurstwatch.models.signals import time_scales
from hurstwatch.models.signals.catalogue import SIGNALS
from hurstwatch.models.signals.detectors import DETECTORS
from hurstwatch.models.simulation.kinds import simulate
from hurstwatch.models.training.examples import Examples, concatenated
from hurstwatch.models.training.fitting import fit

from .data import UNSEEN_SEED, figures, labelled, print_header, print_row
from .sources import CLOUD, KPIS, SERVERS, SOURCES
from .train import examples_by_source

SEEDS = (1, 2)
# Each set, and how the names of the sources begin that are left out with it.
LEFT_OUT = {KPIS: "aiops", SERVERS: "smd", CLOUD: CLOUD}


class Row(NamedTuple):
    label: str
    signals: tuple[str, ...] = ()  # that it does without
    sources: tuple[str, ...] = ()  # likewise
    networks: int = 1


def made_of(*words: str) -> tuple[str, ...]:
    return tuple(signal for signal in SIGNALS if not set(words).isdisjoint(signal.split(".")))


_MADE_UP = tuple(name for name in SOURCES if name.endswith("planted") or name.startswith(("composed", "hard")))
ROWS = {
    "all": Row("All"),
    "paper": Row("Without the paper's signals", made_of("trend", "forecast", "hurst", *DETECTORS)),
    "scales": Row("Without the longer time scales", (*time_scales.SIGNALS, *made_of("growing"))),
    "layer": Row("Without the hidden layer", networks=0),
    "faults": Row("Without planted and simulated faults", sources=_MADE_UP),
    "labels": Row("Without real labels", sources=tuple(name for name in SOURCES if name not in _MADE_UP)),
}


def refit(examples: dict[str, Examples], row: Row, left_out: str, seed: int) -> Model:
    kept = concatenated(
        each for name, each in examples.items() if not name.startswith(left_out) and name not in row.sources
    )
    kept.signals[..., np.isin(SIGNALS, row.signals)] = 0
    model = fit(kept, TrainingOptions(seed=seed), row.networks)

    def known(weights: dict) -> dict:
        return {name: each for name, each in weights.items() if name not in row.signals}

    hidden = model.hidden and replace(model.hidden, weights=known(model.hidden.weights))
    return replace(model, weights=known(model.weights), hidden=hidden)


def measure(examples: dict[str, Examples], rows: list[str]) -> None:
    simulated = [list(simulate(kind, 100, UNSEEN_SEED)) for kind in ("hard", "routines")]
    print_header("Model", *LEFT_OUT, "Mean", "Seeds differ by", "Artificial-Hard", "Routines")
    for row in map(ROWS.__getitem__, rows):
        found = []
        for seed in SEEDS:
            for name, left_out in LEFT_OUT.items():
                model = refit(examples, row, left_out, seed)
                found.append([figures(model, data)["best_event_f1"] for data in (labelled(name), *simulated)])
        real = np.array(found)[:, 0].reshape(len(SEEDS), -1)
        cells = *real.mean(axis=0), real.mean(), np.ptp(real.mean(axis=1)), *np.mean(found, axis=0)[1:]
        print_row(row.label, *map(float, cells))


if __name__ == "__main__":
    measure(examples_by_source(), sys.argv[1:] or list(ROWS))

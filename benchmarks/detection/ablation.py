"""Retrain the default without each part, and score it: python -m benchmarks.detection.ablation"""

from collections.abc import Sequence
from unittest import mock

from hurstwatch.models.fgn.hurst import HURST_GRID
from hurstwatch.models.signals.catalogue import SIGNALS
from hurstwatch.models.signals.residuals import RESIDUALS
from hurstwatch.models.signals.window import tables
from hurstwatch.models.simulation.kinds import simulate
from hurstwatch.models.training.fitting import SIGNAL_SETS

from .data import UNSEEN_SEED, figures, labelled, print_header, print_row, split
from .train import fit_default

PARTS = [[name] for name in (*RESIDUALS, "record", "rarity", "context", "jolt")]
PARTS += [["new_level", "far_level"], ["steady", "bursty"]]
EARLY, LATE = split(labelled("aiops/train"))
HARD, WORKLOADS = (list(simulate(kind, 200, UNSEEN_SEED)) for kind in ("hard", "workloads"))


def measure(label: str, signals: Sequence[str], without: Sequence[str] = ()) -> None:
    model = fit_default(EARLY, signals, without)
    kpis, cloud, hard, workloads = (figures(model, data) for data in (LATE, labelled("mscloud"), HARD, WORKLOADS))
    print_row(
        label,
        *(kpis[key] for key in ("best_event_f1", "best_delay_f1", "mean_average_precision")),
        *(found["best_event_f1"] for found in (cloud, hard, workloads)),
    )


if __name__ == "__main__":
    print_header("Signals", "KPI F1", "KPI delay F1", "KPI AP", "mscloud F1", "Hard F1", "Workloads F1")
    measure("All", SIGNALS)
    for names in PARTS:
        kept = [signal for signal in SIGNALS if set(names).isdisjoint(signal.split("."))]
        measure("Without " + " and ".join(f"`{name}`" for name in names), kept)
    white = tables()._replace(filters=tables().filters[:, [len(HURST_GRID) // 2] * len(HURST_GRID)].copy())
    with mock.patch("hurstwatch.models.scoring.scorer.tables", lambda: white):
        measure("With H fixed at 1/2", SIGNALS)
    measure("Only the paper's", SIGNAL_SETS["paper"])
    measure("All, not trained on mscloud", SIGNALS, ["mscloud"])
    measure("All, not trained on mscloud or the coarse copies", SIGNALS, ["mscloud", "coarse"])

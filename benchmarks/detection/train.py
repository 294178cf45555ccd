"""Train the two shipped models and write them into the package: python -m benchmarks.detection.train"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from hurstwatch.models import LabelledSeries, Model, TrainingOptions, calibrate, train_model
from hurstwatch.models.signals.observe import SIGNALS
from hurstwatch.models.simulation.kinds import simulate
from hurstwatch.models.training.fitting import SIGNAL_SETS

from .data import coarsened, labelled

PRETRAINED = Path(__file__).parents[2] / "models" / "pretrained"
SEED = 1
SIMULATED = {"hard": 300, "services": 200, "quiet": 100, "workloads": 400}
# The KPIs are long, and most have a step of a minute. These copies show real incidents at other steps and in
# young series: how many samples are averaged, and how many of the means make a series.
COARSE = {5: 4000, 15: 2000, 60: 2000}
# Each source's share of the loss, chosen on the later part of aiops/train and on simulations with another seed.
WEIGHTS = {"aiops/train": 2.4, "mscloud": 2.6, "hard": 0.4, "services": 0.8, "quiet": 1.5, "workloads": 2.6}
WEIGHTS |= {f"coarse/{factor}": 1.0 for factor in COARSE}
FALSE_ALARMS_PER_WEEK = 0.3
# The public labels leave out many long shifts, so the fit gives this signal no weight, and a steady series could
# creep twenty scales away in silence.
GULF, LEAST_GULF_WEIGHT = "steady.context.gulf", 1.0


@cache
def _simulated() -> list[LabelledSeries]:
    return [series for kind, count in SIMULATED.items() for series in simulate(kind, count, SEED)]


def fit_default(kpis: Sequence[LabelledSeries], signals: Sequence[str] = SIGNALS, without: Sequence[str] = ()) -> Model:
    """The default's weights, with no threshold set yet. `without` names kinds of source to leave out."""
    coarse = [series for factor, length in COARSE.items() for series in coarsened(kpis, factor, length)]
    data = [s for s in (*kpis, *labelled("mscloud"), *_simulated(), *coarse) if s.source.split("/")[0] not in without]
    model = train_model(
        (s._replace(weight=WEIGHTS[s.source]) for s in data), TrainingOptions("default", signals=signals)
    )
    if GULF in signals:
        model = replace(model, weights={**model.weights, GULF: max(model.weights[GULF], (LEAST_GULF_WEIGHT,))})
    return replace(model, training={**model.training, "data": list(WEIGHTS), "seed": SEED})


def train_default() -> Model:
    kpis = labelled("aiops/train")
    return _rounded(calibrate(fit_default(kpis), kpis, FALSE_ALARMS_PER_WEEK))


def train_paper() -> Model:
    weeks = list(simulate("hard", 1000, SEED))
    options = TrainingOptions("paper", loss="error_rate", signals=SIGNAL_SETS["paper"], lags=2, non_negative=False)
    model = train_model(weeks, options)
    model = replace(model, training={**model.training, "data": ["hard"], "seed": SEED})
    return _rounded(calibrate(model, weeks, FALSE_ALARMS_PER_WEEK))


def _rounded(model: Model) -> Model:
    return replace(model, threshold=round(model.threshold, 2))


if __name__ == "__main__":
    for model in (train_default(), train_paper()):
        (PRETRAINED / f"{model.name}.json").write_bytes(model.to_json())
        print(f"Wrote {model.name}.json, with the threshold {model.threshold}")

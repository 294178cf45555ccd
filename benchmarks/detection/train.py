"""Train the two shipped models and write them into the package: python -m benchmarks.detection.train [NAME]"""

import sys
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

from hurstwatch.models import LabelledSeries, Model, TrainingOptions, calibrate, train_model
from hurstwatch.models.model import Head
from hurstwatch.models.signals.catalogue import SAMPLE_SIGNALS
from hurstwatch.models.simulation.kinds import simulate
from hurstwatch.models.training.fitting import SIGNAL_SETS
from hurstwatch.models.training.heads import collect_departures, fit_heads

from .data import coarsened, labelled

PRETRAINED = Path(__file__).parents[2] / "models" / "pretrained"
SEED = 1
KPIS, CLOUD, SERVERS = "aiops/train", "mscloud", "smd/train"
SIMULATED = {"hard": 300, "services": 200, "quiet": 60, "workloads": 400, "routines": 300, "repeats": 150}
# The real series are long, and most have a step of a minute. These copies show their incidents at other steps and in
# young series: how many samples are averaged, and how many of the means make a series.
COARSE = {KPIS: {5: 4000, 15: 2000, 60: 2000}, SERVERS: {5: 10_000}}
# Each source's share of the loss.
WEIGHTS = {KPIS: 2.4, f"{KPIS}/5": 1.0, f"{KPIS}/15": 1.0, f"{KPIS}/60": 1.0, CLOUD: 2.6}
WEIGHTS |= {SERVERS: 1.5, f"{SERVERS}/5": 0.5}
WEIGHTS |= {"hard": 0.4, "services": 0.8, "quiet": 1.5, "workloads": 2.0, "routines": 2.0, "repeats": 1.0}
FALSE_ALARMS_PER_WEEK = 0.3
# The public labels leave out most lasting changes, so the heads' own log-odds are too low. A head reaches the threshold
# at these, and its score rises this many times as fast.
HEAD_LOG_ODDS, HEAD_STEEPNESS = -1.4, 4.0


@cache
def training_data() -> list[LabelledSeries]:
    data = [series for kind, count in SIMULATED.items() for series in simulate(kind, count, SEED)]
    for name in (KPIS, CLOUD, SERVERS):
        data += labelled(name)
        for factor, length in COARSE.get(name, {}).items():
            data += coarsened(labelled(name), factor, length)
    return [series._replace(weight=WEIGHTS[series.source]) for series in data]


def train_default(without: str | None = None, signals: Sequence[str] = SAMPLE_SIGNALS) -> Model:
    """`without` names a source to leave out, with its copies."""
    data = [series for series in training_data() if not (without and series.source.startswith(without))]
    model = train_model(data, TrainingOptions("default", signals=signals))
    model = _rounded(calibrate(model, labelled(CLOUD if without == KPIS else KPIS), FALSE_ALARMS_PER_WEEK))
    heads = {name: _placed(head, model.threshold) for name, head in fit_heads(collect_departures(data, model)).items()}
    sources = sorted({series.source for series in data})
    return replace(model, heads=heads, training={**model.training, "data": sources, "seed": SEED})


def _placed(head: Head, threshold: float) -> Head:
    weights = {signal: round(HEAD_STEEPNESS * weight, 4) for signal, weight in head.weights.items()}
    return Head(weights, round(HEAD_STEEPNESS * (head.bias - HEAD_LOG_ODDS) + threshold, 4))


def train_paper() -> Model:
    weeks = list(simulate("hard", 1000, SEED))
    options = TrainingOptions("paper", loss="error_rate", signals=SIGNAL_SETS["paper"], lags=2, non_negative=False)
    model = train_model(weeks, options)
    model = replace(model, training={**model.training, "data": ["hard"], "seed": SEED})
    return _rounded(calibrate(model, weeks, FALSE_ALARMS_PER_WEEK))


def _rounded(model: Model) -> Model:
    return replace(model, threshold=round(model.threshold, 2))


if __name__ == "__main__":
    for name in sys.argv[1:] or ("default", "paper"):
        model = {"default": train_default, "paper": train_paper}[name]()
        (PRETRAINED / f"{name}.json").write_bytes(model.to_json())
        print(f"Wrote {name}.json, with the threshold {model.threshold}")

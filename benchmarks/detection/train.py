"""Train the two shipped models and write them into the package: python -m benchmarks.detection.train [NAME]"""

import sys
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from hurstwatch.models import LabelledSeries, Model, TrainingOptions, calibrate, train_model
from hurstwatch.models.model import Head
from hurstwatch.models.signals.catalogue import SAMPLE_SIGNALS
from hurstwatch.models.simulation.kinds import simulate
from hurstwatch.models.training.examples import Examples, collect
from hurstwatch.models.training.fitting import SIGNAL_SETS
from hurstwatch.models.training.heads import collect_departures, fit_heads

from .data import coarsened, labelled
from .f1_fit import Source, fit_f1

PRETRAINED = Path(__file__).parents[2] / "models" / "pretrained"
SEED = 1
KPIS, CLOUD, SERVERS = "aiops/train", "mscloud", "smd/train"
SIMULATED = {"hard": 150, "services": 100, "workloads": 200, "routines": 200, "repeats": 100}
# The real series are long, and most have a step of a minute. Their means over this many samples, in pieces of at most
# that many, show the same incidents at another step and in young series.
COARSE = {KPIS: (5, 4000), SERVERS: (5, 10_000)}
# The weight of each source's F1 at the shared threshold and at its own, and what a false alarm costs there.
WEIGHTS = {
    KPIS: (2.0, 2.0),
    CLOUD: (1.0, 3.0),
    SERVERS: (3.0, 4.0),
    f"{KPIS}/5": (0.0, 0.5),
    f"{SERVERS}/5": (0.0, 0.5),
    "hard": (0.7,),
    "services": (0.7,),
    "workloads": (0.3,),
    "routines": (2.0, 0.0, 2.0),
    "repeats": (2.5,),
}
# Each source's share of the incident loss.
SHARES = dict(zip(WEIGHTS, (3.0, 2.6, 1.5, 2.0, 0.5, 0.6, 1.0, 2.0, 2.0, 1.0), strict=True))
# The F1 has many optima of about the same worth, so it is fitted twice: from a weight of 1 for each set of these.
STARTS = (
    (
        "rarity.fresh_days_near",
        "steady.far_level",
        "context.ending",
        "jump.over_rms",
        "quick.over_rms",
        "slow.over_rms",
    ),
    ("rarity.fresh_days_near", "steady.far_level", "bursty.far_level", "steady.new_level", "steady.jolt"),
)
F1_SHARE = 0.5  # of the mean of those fits, which is added to that of the incident loss
# Limits that the labels do not teach. They seldom mark a stuck value, a slow creep, or an incident soon after a larger
# one. Young series are short ones in these sets, with more incidents than a new series has. The cubic is off where
# samples come in bunches, and a running mean just after a new normal.
BOUNDS: dict[str, tuple[float | None, float | None]] = {
    "context.stuck": (4.5, None),
    "steady.context.gulf": (1.0, None),
    "steady.context.fresh": (1.0, None),
    "context.youth": (None, 3.0),
    "bursty.context.youth": (None, 3.5),
    "bursty.series": (None, None),
    "medium.over_rms": (0.0, 0.75),
    **{signal: (0.0, 0.25) for signal in SAMPLE_SIGNALS if "trend" in signal.split(".")},
}
FALSE_ALARMS_PER_WEEK = 0.3
THRESHOLD = -0.7  # the fit puts it at 0; this allows 0.4 false alarms per series-week on the KPIs
# The public labels leave out most lasting changes, so the heads' own log-odds are too low. A head reaches the threshold
# at these, and its score rises this many times as fast.
HEAD_LOG_ODDS, HEAD_STEEPNESS = -0.7, 4.0


@cache
def series_of(source: str) -> list[LabelledSeries]:
    if source in SIMULATED:
        return list(simulate(source, SIMULATED[source], SEED))
    name = source.removesuffix("/5")
    return labelled(name) if name == source else list(coarsened(labelled(name), *COARSE[name]))


@cache
def examples_of(source: str) -> Examples:
    """Most simulations have edges and jobs, at which no alarm opens whatever the score. Those samples are left out."""
    examples = collect(series_of(source), SAMPLE_SIGNALS, 0, None)
    assert examples
    off = examples.features[:, [SAMPLE_SIGNALS.index(name) for name in ("held.size", "context.stuck")]].any(axis=1)
    kept = examples.label | off | (source not in SIMULATED or source == "hard")
    return Examples(*(column[kept] for column in examples))


def fit_samples(without: str | None = None) -> Model:
    """The default with no heads. `without` names a source to leave out, with its copies."""
    names = [name for name in WEIGHTS if not (without and name.startswith(without))]
    bounds = [BOUNDS.get(signal, (0.0, None)) for signal in SAMPLE_SIGNALS]
    sources = [Source(examples_of(name), *WEIGHTS[name]) for name in names]
    fits = [fit_f1(sources, np.isin(SAMPLE_SIGNALS, start).astype(float), bounds) for start in STARTS]
    base = _fit_incident_loss(names)
    weights, threshold = (
        first + F1_SHARE * np.mean(others, axis=0) for first, *others in zip(base, *fits, strict=True)
    )
    by_signal = {
        signal: (weight,) for signal, weight in zip(SAMPLE_SIGNALS, (weights.round(4) + 0.0).tolist(), strict=True)
    }
    return Model("default", by_signal, -round(float(threshold), 4), 0.0, {"data": names, "seed": SEED})


def _fit_incident_loss(names: list[str]) -> tuple[np.ndarray, float]:
    """The fit of `hurstwatch train`. Unlike the F1, its loss also wants the score high all through an incident."""
    data = [series._replace(weight=SHARES[name]) for name in names for series in series_of(name)]
    model = train_model(data, TrainingOptions("default"))
    model = calibrate(model, series_of(names[0]), FALSE_ALARMS_PER_WEEK)
    return np.array([model.weights[signal][0] for signal in SAMPLE_SIGNALS]), model.threshold - model.bias


def train_default(without: str | None = None) -> Model:
    model = fit_samples(without)
    found = collect_departures((series for name in model.training["data"] for series in series_of(name)), model)
    heads = {name: _placed(head, THRESHOLD) for name, head in fit_heads(found).items()}
    return replace(model, threshold=THRESHOLD, heads=heads)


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

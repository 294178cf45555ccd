"""Fit the table that serves the signal names of releases 0.1.0 and 0.2.0: python -m benchmarks.detection.released

Release 0.2.0, taken from the repository's history, computes its signals on training data. Each is regressed on
today's, with most weight on the samples that one of the two versions of its models puts near the threshold.
A regression flattens the peaks that open alarms. So the table is then changed as little as it takes for the two
released defaults, from which users' models were refined, to open the alarms that they opened in that release.
"""

import os
import pickle
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import orjson

from hurstwatch.models import Model, TrainingOptions, train_model
from hurstwatch.models.inputs import TABLE
from hurstwatch.models.scoring.series import TrainingSeries, series_signals
from hurstwatch.models.signals.catalogue import SIGNALS
from hurstwatch.models.simulation.kinds import simulate
from hurstwatch.models.training.examples import PROMPT
from hurstwatch.models.training.faults import trailing_mean

from ..speed import release
from .data import labelled

MODELS = ("default-0.1", "default-0.2")
RIDGE = 2e-3
NEAR, QUIET = 2.5, 0.002  # the log-odds below the threshold from which a sample counts in full, and its least weight
ROUNDS = 2
SILENCE_COST = 4.0  # of losing one of the old alarms, against raising a new one
_OLD_RELEASE = """
import dataclasses, pickle, sys
import numpy as np
from hurstwatch.models import load_model, score_series
from hurstwatch.models.scoring.series import series_signals
from hurstwatch.models.signals.catalogue import LAGGED_SIGNALS, SIGNALS
data = pickle.load(sys.stdin.buffer)
signals = [series_signals(*columns)[1].astype(np.float16) for columns in data]
models = [dataclasses.replace(load_model(name), heads={}) for name in ("default-0.1", "default")]
alarms = [[score_series(*columns, model).alarm for columns in data] for model in models]
pickle.dump((SIGNALS, LAGGED_SIGNALS, signals, alarms), sys.stdout.buffer)
"""


class Released(NamedTuple):
    names: list[str]
    lagged: list[str]
    signals: list[np.ndarray]  # of each series
    alarms: list[list[np.ndarray]]  # of each model and series


def training_data() -> list[TrainingSeries]:
    real = [*labelled("aiops/train"), *labelled("smd/train")[::8], *labelled("mscloud")]
    simulated = [series for kind in ("services", "routines", "hard") for series in simulate(kind, 40, seed=1)]
    return [TrainingSeries(*series) for series in real + simulated]


def run_release(data: list[TrainingSeries]) -> Released:
    with tempfile.TemporaryDirectory() as folder:
        old = release.check_out(Path(folder))
        assert old, "this needs the repository's history"
        columns, env = pickle.dumps([series[:2] for series in data]), os.environ | release.environment(old)
        done = subprocess.run(
            [sys.executable, "-c", _OLD_RELEASE], input=columns, env=env, check=True, stdout=subprocess.PIPE
        )
        return Released(*pickle.loads(done.stdout))


def regress(data: list[TrainingSeries], old: Released, weights: np.ndarray, bars: np.ndarray) -> np.ndarray:
    """The table, as [today's signal or the constant, released signal]. `weights` is [released signal, model]."""
    table, rng = np.zeros((len(SIGNALS) + 1, len(old.names)), np.float32), np.random.default_rng(0)
    squares, products, total = np.zeros((len(table), len(table))), np.zeros(table.shape), 0.0
    for _ in range(ROUNDS):  # the second adds what the first table scores too high
        for series, wanted in zip(data, old.signals, strict=True):
            new = np.c_[series_signals(series.times, series.values)[1], np.ones(len(wanted), np.float32)]
            excess = (np.maximum(wanted.astype(np.float32) @ weights, new @ (table @ weights)) - bars + NEAR).max(
                axis=1
            )
            # A long incident is one alarm, so its samples share their weight.
            crowd = np.convolve(excess > 0, np.ones(61), "same").clip(3) / 3
            kept = rng.random(len(new)) < np.clip(np.exp(np.minimum(excess, 0)) / crowd, QUIET, 1)
            kept[:300] = False
            rows = new[kept].astype(float)
            squares, products, total = squares + rows.T @ rows, products + rows.T @ wanted[kept], total + len(rows)
        ridge = np.diag([RIDGE] * len(SIGNALS) + [0])
        table = np.linalg.solve(squares / total + ridge, products / total).astype(np.float32)
    return table


def imitate(data: list[TrainingSeries], alarms: list[np.ndarray], sums: np.ndarray, bar: float) -> np.ndarray:
    """Refine a weighted sum of today's signals and the constant, so that it reaches `bar` where these alarms open."""
    taught = []
    for series, alarm in zip(data, alarms, strict=True):
        opening = alarm & (trailing_mean(alarm, PROMPT) < 1)
        taught.append(series._replace(labels=opening, judged=opening | ~alarm, source=""))
    start = Model("released", {name: (weight,) for name, weight in zip(SIGNALS, sums, strict=False)}, sums[-1], bar)
    model = train_model(taught, TrainingOptions(start=start, non_negative=False, silence_cost=SILENCE_COST))
    return np.r_[model.matrix[0], model.bias]


def fit(data: list[TrainingSeries], old: Released) -> np.ndarray:
    models = [orjson.loads(TABLE.with_name(f"{name}.json").read_bytes()) for name in MODELS]
    weights = np.array([[model["weights"].get(name, (0,))[0] for name in old.names] for model in models], np.float32).T
    bars = np.array([model["threshold"] - model["bias"] for model in models], np.float32)
    table = regress(data, old, weights, bars)
    kept = np.isin(old.names, SIGNALS)
    table[:, kept] = np.equal.outer([*SIGNALS, ""], np.array(old.names)[kept])
    sums = table @ weights
    wanted = np.array([imitate(data, *each) for each in zip(old.alarms, sums.T, bars, strict=True)]).T
    return table + (wanted - sums) @ np.linalg.pinv(weights * ~kept[:, None])


def write(names: list[str], lagged: list[str], table: np.ndarray) -> None:
    rows = [
        orjson.dumps(name) + b":" + orjson.dumps([] if name in SIGNALS else (row.astype(float).round(3) + 0.0).tolist())
        for name, row in zip(names, table.T, strict=True)
    ]
    head = orjson.dumps({"columns": [*SIGNALS, "constant"], "lagged": lagged})[:-1]
    TABLE.write_bytes(head + b',"rows":{\n' + b",\n".join(rows) + b"\n}}\n")


if __name__ == "__main__":
    series = training_data()
    earlier = run_release(series)
    write(earlier.names, earlier.lagged, fit(series, earlier))
    print(f"Wrote {TABLE.name}")

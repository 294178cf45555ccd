"""The reference scorer on the output of `hurstwatch backtest`: python -m benchmarks.detection.table [SET]..."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from .data import SCORERS, print_header, print_row, shared

SETS = ("easy", "hard", "quiet", "aiops/test", "smd/test", "mscloud", "nab")
WEEKS = {"easy": 1000, "hard": 1000, "quiet": 250}
TRAINING_SEED, TEST_SEED = 1, 2
EWMA_WEIGHTS = (0.005, 0.05, 0.3)
BEST = ("best_event_f1", "best_delay_f1", "mean_average_precision", "least_rate_error", "best_nab")
SHIPPED = ("event_f1", "recall", "false_alarms_per_series_week", "nab")


def python(*arguments: object) -> str:
    done = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True)
    if done.returncode:
        raise SystemExit(done.stderr)
    return done.stdout


def hurstwatch(*arguments: object) -> None:
    python("-m", "hurstwatch.dataflows.cli", *arguments)


def measure(name: str, work: Path) -> None:
    data, scores, models = shared() / "data" / name, work / "scores.csv", {"default": "default"}
    if name in WEEKS:
        data = work / "test"
        hurstwatch("simulate", name, "--out", data, "--count", WEEKS[name], "--seed", TEST_SEED)
    if name == "aiops/test":
        models |= {name: name for name in ("default-0.2", "default-0.1")}
    if name in ("easy", "hard"):
        models["trained on it"] = str(work / "trained.json")
        hurstwatch("simulate", name, "--out", work / "train", "--count", WEEKS[name], "--seed", TRAINING_SEED)
        hurstwatch("train", work / "train", "--from-scratch", "--hold-out", 0, "--out", work / "trained.json")

    def score() -> dict:
        return json.loads(python(SCORERS / "score.py", data, scores, *["--nab"] * (name == "nab")))

    for label, model in models.items():
        hurstwatch("backtest", data, "--model", model, "--scores", scores)
        found = score()
        print_row(name, label, *(found.get(key, "") for key in BEST), *(found["shipped"].get(k, "") for k in SHIPPED))
    if name == "quiet":
        return
    rivals = []
    for weight in EWMA_WEIGHTS:
        python(SCORERS / "ewma_baseline.py", data, scores, weight)
        rivals.append(score())
    best = {key: (min if "error" in key else max)(r[key] for r in rivals) for key in BEST if key in rivals[0]}
    print_row(name, "EWMA", *(best.get(key, "") for key in BEST), *[""] * len(SHIPPED))


if __name__ == "__main__":
    shared()
    print_header("Set", "Model", *BEST, *(f"shipped {key}" for key in SHIPPED))
    for chosen in sys.argv[1:] or SETS:
        with tempfile.TemporaryDirectory() as folder:
            measure(chosen, Path(folder))

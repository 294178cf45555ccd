"""Incidents that are plain on a chart, and the false alarms before them: python -m benchmarks.detection.plain"""

import json
import tempfile
from pathlib import Path

from .data import SCORERS, print_header, print_row
from .table import hurstwatch, python

SEEDS = (1, 2, 3)
FIGURES = ("caught", "worst_kind_caught", "settled_false_per_week", "young_false_per_week")

if __name__ == "__main__":
    scorer = SCORERS / "plain_sight.py"
    print_header("Seed", *FIGURES)
    for seed in SEEDS:
        with tempfile.TemporaryDirectory() as folder:
            alarms = Path(folder) / "alarms.jsonl"
            python(scorer, "write", folder, "--seed", seed)
            hurstwatch("backtest", Path(folder) / "series", "--alarms", alarms)
            found = json.loads(python(scorer, "score", folder, alarms).splitlines()[-1])
        print_row(seed, *(found[name] for name in FIGURES))

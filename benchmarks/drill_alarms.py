"""The share of the drills' faults that raise an alarm on the culprit's service or host by the deadline.

    python -m benchmarks.drill_alarms FOLDER [--seeds 1 2 3]

The drills of each seed are written to FOLDER, unless they are there. A `no_data` or `limit` alarm counts too.
"""

import argparse
import json
import subprocess
import sys
from pathlib import Path

import pandas as pd

from hurstwatch.operators.config.labels import workload_of

from .scorers import drills

PRESETS = "--preset=node-exporter", "--preset=http", "--preset=kubernetes"


def delays(folder: Path) -> pd.DataFrame:
    alarms, command = folder / "alarms.jsonl", [sys.executable, "-m", "hurstwatch.dataflows.cli", "backtest"]
    subprocess.run([*command, folder / "samples.parquet", *PRESETS, "--alarms", alarms], check=True)
    events = [event for event in map(json.loads, alarms.read_text().splitlines()) if event["state"] == "firing"]
    fired = [
        (pd.Timestamp(event["timestamp"]).timestamp(), event["series"].partition("{")[0], value.removesuffix(":9100"))
        for event in events
        for label, value in event["labels"].items()
        if label in ("service", "job", "instance")
    ]
    rows = []
    for row in pd.read_csv(folder / "truth.csv").itertuples():
        names = row.culprit, workload_of(row.culprit) if row.culprit.count("-") > 1 else None
        own = [(time, series) for time, series, name in fired if name in names and row.start <= time <= row.end]
        time, series = min(own, default=(float("nan"), ""))
        rows.append((row.fault, time <= row.deadline, (time - row.start) / 60, series))
    return pd.DataFrame(rows, columns=["fault", "in_time", "minutes", "series"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    options, found = parser.parse_args(), []
    for seed in options.seeds:
        if not (folder := options.folder / f"d{seed}").exists():
            drills.write(folder, seed)
        found.append(delays(folder).assign(seed=seed))
    table = pd.concat(found).sort_values(["fault", "seed"])
    print(table.to_string(index=False))
    print(f"In time: {table.in_time.sum()} of {len(table)} ({table.in_time.mean():.0%})")


if __name__ == "__main__":
    main()

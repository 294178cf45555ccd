"""Peak memory of a backtest and of training on files in time order, at two lengths. Needs Linux.

python -m benchmarks.file_memory [--series N] [--weeks N] [--layout long|wide|by-series]
"""

import sys
import tempfile
from pathlib import Path

import click
import numpy as np
import pandas as pd

from .peak_memory import peak_mib

START, STEP, DAY, WEEK = 1_735_689_600, 300, 288, 2016  # a day and a week in steps
INCIDENT = 12  # steps
LONGER, ALLOWED = 10, 1.5
COMMANDS = {
    "backtest": "backtest data --labels labels.csv --scores scores.csv --alarms alarms.jsonl --report report.html",
    "train": "train data --labels labels.csv --alarm-budget 0.5 --out model.json",
}


def write(folder: Path, series: int, weeks: int, layout: str) -> None:
    """Each series has an incident every week."""
    rng, names = np.random.default_rng(0), [f"s{number}" for number in range(series)]
    starts = np.linspace(2 * DAY, 6 * DAY, series).astype(int)
    (folder / "data").mkdir(parents=True)
    for day in range(7 * weeks):
        steps = np.arange(day * DAY, (day + 1) * DAY)[:, None]
        values = 100 + 30 * np.sin(2 * np.pi * steps / DAY) + rng.normal(0, 2, (DAY, series))
        values += 60 * ((steps - starts) % WEEK < INCIDENT)
        table = pd.DataFrame(values.round(3), pd.Index(START + STEP * steps[:, 0], name="timestamp"), names)
        if layout == "by-series":
            parts = {name: table[name].rename("value") for name in names}
        else:
            parts = {"all": table if layout == "wide" else table.rename_axis(columns="series").stack().rename("value")}
        for name, part in parts.items():
            part.to_csv(folder / "data" / f"{name}.csv", mode="a", header=day == 0)
    times = START + STEP * (starts + WEEK * np.arange(weeks)[:, None]).ravel()
    labels = pd.DataFrame({"series": names * weeks, "start": times, "end": times + STEP * (INCIDENT - 1)})
    labels.to_csv(folder / "labels.csv", index=False)


def measure(folder: Path, command: str) -> float:
    return peak_mib(COMMANDS[command].split(), folder)


@click.command(help=__doc__)
@click.option("--series", default=250, show_default=True)
@click.option("--weeks", default=1, show_default=True, help="Length of the shorter files.")
@click.option("--layout", type=click.Choice(["long", "wide", "by-series"]), default="long", show_default=True)
@click.option("--command", "commands", type=click.Choice(list(COMMANDS)), multiple=True, default=list(COMMANDS))
def main(series: int, weeks: int, layout: str, commands: tuple[str, ...]) -> None:
    ratios = []
    with tempfile.TemporaryDirectory() as temporary:
        folder, lengths = Path(temporary), (weeks, LONGER * weeks)
        write(folder / "tiny", 4, 1, layout)
        for length in lengths:
            write(folder / str(length), series, length, layout)
        for command in commands:
            measure(folder / "tiny", command)  # compiles the kernels, which takes more memory than a run
            peaks = []
            for length in lengths:
                peak = measure(folder / str(length), command)
                click.echo(f"{command}, {series * length * WEEK:>12,} samples: {peak:.0f} MiB")
                peaks.append(peak)
            ratios.append(peaks[1] / peaks[0])
            click.echo(f"ratio {ratios[-1]:.2f}; at most {ALLOWED} is allowed")
    sys.exit(int(max(ratios) > ALLOWED))


if __name__ == "__main__":
    main()

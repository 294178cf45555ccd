"""Peak memory of a topic's backtest, with labels and every output, at two lengths. Needs Linux.

python -m benchmarks.replay_memory [--series N] [--weeks N]
"""

import os
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

import click
import numpy as np

sys.path.append(str(Path(__file__).parents[1] / "tests"))  # for the test broker

from support.broker import Broker
from support.topics import admin_for, create_topic, produce

from .peak_memory import peak_mib

START, STEP, DAY, WEEK = 1_735_689_600, 300, 288, 2016  # a day and a week in steps
INCIDENT = 12  # steps
LONGER, ALLOWED = 10, 1.2


def incident_steps(series: int) -> np.ndarray:
    """The step of each week at which each series has its incident."""
    return np.linspace(2 * DAY, 6 * DAY, series).astype(int)


def records(series: int, weeks: int) -> Iterator[tuple[str, str]]:
    rng, starts = np.random.default_rng(0), incident_steps(series)
    for step in range(weeks * WEEK):
        hit = (step - starts) % WEEK < INCIDENT
        values = 100 + 30 * np.sin(2 * np.pi * step / DAY) + rng.normal(0, 2, series) + 60 * hit
        for number, value in enumerate(values.tolist()):
            yield f"s{number}", f'{{"series":"s{number}","timestamp":{START + STEP * step},"value":{value:.3f}}}'


def peak_megabytes(brokers: str, folder: Path, series: int, weeks: int) -> float:
    rows = (
        f"s{number},{START + STEP * step},{START + STEP * (step + INCIDENT - 1)}\n"
        for week in range(weeks)
        for number, step in enumerate(incident_steps(series) + week * WEEK)
    )
    (folder / "labels.csv").write_text("series,start,end\n" + "".join(rows))
    topic, admin = create_topic(brokers, 3), admin_for(brokers)
    try:
        produce(brokers, topic, records(series, weeks))
        flags = "--labels labels.csv --scores scores.csv --alarms alarms.jsonl --report report.html"
        return peak_mib(["backtest", "--brokers", brokers, "--topic", topic, *flags.split()], folder)
    finally:
        admin.delete_topics([topic])[topic].result()


@click.command(help=__doc__)
@click.option("--series", default=250, show_default=True)
@click.option("--weeks", default=1, show_default=True, help="Length of the shorter topic.")
def main(series: int, weeks: int) -> None:
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        brokers = os.environ.get("KAFKA_BROKERS") or stack.enter_context(Broker(folder / "kafka")).address
        peak_megabytes(brokers, folder, 2, 1)  # compiles the kernels, which takes more memory than a replay
        peaks = []
        for length in (weeks, LONGER * weeks):
            peaks.append(peak_megabytes(brokers, folder, series, length))
            click.echo(f"{series * length * WEEK:>12,} records: {peaks[-1]:.0f} MiB")
    click.echo(f"ratio {peaks[1] / peaks[0]:.2f}; at most {ALLOWED} is allowed")
    sys.exit(int(peaks[1] > ALLOWED * peaks[0]))


if __name__ == "__main__":
    main()

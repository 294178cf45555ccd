"""Builds a data set of the detection figures from a local copy of its public source. It downloads nothing.

python -m benchmarks.datasets SET CLONE FOLDER

writes FOLDER/data/SET. Then set HURSTWATCH_SHARED to FOLDER. benchmarks/README.md names each source.
"""

import json
import pickle
from collections.abc import Callable, Iterator
from itertools import product
from pathlib import Path

import click
import numpy as np
import pandas as pd

Files = Iterator[tuple[str, pd.DataFrame | str]]

SMD_MACHINES = {"train": ("1-6", "2-2", "2-7", "3-4"), "test": ("1-7", "2-1", "2-8", "3-3")}
SMD_LABELLED_FROM = 1_602_460_800  # the source has no times; this puts the first labelled minute on a Monday's midnight
ABILENE_NODES = "ATLAM5 ATLAng CHINng DNVRng HSTNng IPLSng KSCYng LOSAng NYCMng SNVAng STTLng WASHng"
ABILENE_WEEKS = {"AbileneTM": "2004-03-01", "AbileneTM2": "2004-03-08"}
ABILENE_STEP = 300
ABILENE_TO_MBITS = 100 * 8 / ABILENE_STEP / 1e6  # the source counts hundreds of bytes in a step


def labelled(times: object, values: object, labels: object) -> pd.DataFrame:
    return pd.DataFrame({"timestamp": np.asarray(times, int), "value": values, "label": np.asarray(labels, int)})


def seconds(texts: object) -> np.ndarray:
    return pd.to_datetime(pd.Series(texts), format="mixed", utc=True).dt.as_unit("s").astype("int64").to_numpy()


def aiops(clone: Path) -> Files:
    for folder, half in product(sorted(clone.glob("UTS/AIOPS/*-*")), ("train", "test")):
        columns = (np.load(folder / f"{half}{part}.npy") for part in ("_timestamp", "", "_label"))
        yield f"{half}/kpi-{folder.name[:8]}.csv.gz", labelled(*columns)


def mscloud(clone: Path) -> Files:
    for path in sorted(clone.glob("data/*/*.csv")):
        table = pd.read_csv(path)
        yield f"{path.parent.name}__{path.stem}.csv.gz", labelled(seconds(table.TimeStamp), table.Value, table.Label)


def nab(clone: Path) -> Files:
    windows = json.loads((clone / "labels" / "combined_windows.json").read_text())
    for path in sorted(clone.glob("data/*/*.csv")):
        table = pd.read_csv(path)
        times, labels = seconds(table.timestamp), np.zeros(len(table), bool)
        for start, end in map(seconds, windows[f"{path.parent.name}/{path.name}"]):
            labels |= (times >= start) & (times <= end)
        yield f"{path.parent.name}__{path.stem}.csv.gz", labelled(times, table.value, labels)


def abilene(clone: Path) -> Files:
    flows = ["_".join(pair) for pair in product(ABILENE_NODES.split(), repeat=2)]
    for name, monday in ABILENE_WEEKS.items():
        table = pd.DataFrame((np.loadtxt(clone / "data" / name) * ABILENE_TO_MBITS).round(7), columns=flows)
        table.insert(0, "timestamp", seconds([monday])[0] + ABILENE_STEP * np.arange(len(table)))
        yield f"week_{monday}.csv.gz", table


def smd(clone: Path) -> Files:
    for part, machines in SMD_MACHINES.items():
        incidents = []
        for host in (f"machine-{machine}" for machine in machines):
            past, judged = (
                _smd_values(clone / "data" / "processed" / f"{host}_{half}.pkl") for half in ("train", "test")
            )
            times = SMD_LABELLED_FROM + 60 * np.arange(-len(past), len(judged))
            table = pd.DataFrame(np.vstack([past, judged]), columns=[f"m{n + 1:02}" for n in range(past.shape[1])])
            windows = list(_smd_windows(clone / "data" / "interpretation_label" / f"{host}.txt"))
            for metric in sorted({metric for *_, metrics in windows for metric in metrics}):
                hits = [(times >= start) & (times <= end) for start, end, metrics in windows if metric in metrics]
                yield f"{part}/{host}-{metric}.csv.gz", labelled(times, table[metric], np.any(hits, axis=0))
            wide = table.add_suffix(f'{{host="{host}"}}').set_index(pd.Index(times, name="timestamp"))
            yield f"fleet-{part}/series/{host}.csv.gz", wide.reset_index()
            incidents += [(host, start, end, " ".join(metrics)) for start, end, metrics in windows]
        yield f"fleet-{part}/incidents.csv", pd.DataFrame(incidents, columns=["host", "start", "end", "metrics"])
        for folder in (part, f"fleet-{part}"):
            yield f"{folder}/labelled_from.txt", f"{SMD_LABELLED_FROM}\n"


def _smd_values(path: Path) -> np.ndarray:
    """A pickle can run code, so the clone must be one that you trust."""
    return np.asarray(pickle.loads(path.read_bytes()), float).round(6)


def _smd_windows(path: Path) -> Iterator[tuple[int, int, list[str]]]:
    """A line such as `837-858:1,6,9` gives the first minute, the one after the last, and the metrics from 1 on."""
    for line in path.read_text().split():
        minutes, _, metrics = line.partition(":")
        start, end = (SMD_LABELLED_FROM + 60 * int(minute) for minute in minutes.split("-"))
        yield start, end - 60, sorted({f"m{int(metric):02}" for metric in metrics.split(",")})


SETS: dict[str, Callable[[Path], Files]] = {each.__name__: each for each in (aiops, mscloud, nab, abilene, smd)}


@click.command(help=__doc__)
@click.argument("name", metavar="SET", type=click.Choice(list(SETS)))
@click.argument("clone", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path))
def main(name: str, clone: Path, folder: Path) -> None:
    target, written = folder / "data" / name, 0
    try:
        for place, content in SETS[name](clone):
            (path := target / place).parent.mkdir(parents=True, exist_ok=True)
            if isinstance(content, str):
                path.write_text(content)
            else:
                content.to_csv(path, index=False)
            written += 1
    except FileNotFoundError as error:
        raise click.ClickException(f"is {clone} a clone of the source of {name}? {error}") from None
    if not written:
        raise click.ClickException(f"is {clone} a clone of the source of {name}? It has none of its files")
    click.echo(f"wrote {written} files to {target}")


if __name__ == "__main__":
    main()

"""What the constants of models/pooling/ give on smd/fleet-train and on simulations. Scores are cached, so it is quick.

python -m benchmarks.incidents.tune [NAME=VALUE]...
"""

import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from unittest import mock

import numba
import numpy as np
from xxhash import xxh3_64_hexdigest

from benchmarks.incidents import fleets
from benchmarks.scorers.score_pages import figures
from hurstwatch.models import SeriesOptions, load_model
from hurstwatch.models.compiler.sources import digest_with_imports
from hurstwatch.models.scoring import kernel
from hurstwatch.models.scoring.scorer import Scorer
from hurstwatch.models.simulation.services import DAY, START

if sys.argv[1:]:  # kernels with other constants must not get into the usual cache
    numba.config.CACHE_DIR = (_scratch := tempfile.TemporaryDirectory()).name  # pyright: ignore

from hurstwatch.models.pooling import evidence, history, pool
from hurstwatch.operators import Incident
from hurstwatch.operators.data.events import Evidence
from hurstwatch.operators.incidents import case, relating, tracker
from hurstwatch.operators.incidents.jury import Jury
from hurstwatch.operators.incidents.membership import Membership
from hurstwatch.operators.ordering.routing import SHARD_KEYS, series_id

MODEL = load_model("default")
VERSION = xxh3_64_hexdigest(MODEL.to_json()) + digest_with_imports(Path(kernel.__file__))
CACHE = Path(tempfile.gettempdir()) / f"hurstwatch-scores-{os.getuid()}" / VERSION
COLUMNS = ("scored", "value", "expected", "low", "high", "alarm", "step", "first", "ready", "eligible", "score")
OFFSETS = (-0.5, -0.25, 0, 0.25, 0.5)  # of the bar
SETTLED, DAYS, FLEET = 15, 29, 200
FACTORS = (1.3, 1.6, 2, 3, 5)
FAULT_AT = START + (DAYS - 0.5) * DAY


def scores(name: str, hosts: Iterable[fleets.Host]) -> Iterator[dict[str, np.ndarray]]:
    if not (CACHE / name).exists():
        (draft := CACHE / f"{name}.draft").mkdir(parents=True, exist_ok=True)
        for number, host in enumerate(hosts):
            scorer, (count, length) = Scorer(), host.values.shape
            scorer.grow(count)
            for row in range(count):
                scorer.reset(row, SeriesOptions())
            rows, nothing = np.arange(count).repeat(length), np.zeros((1, count * length), np.int32)
            scored = scorer.score(rows, np.tile(host.times, count), host.values.ravel(), [MODEL], nothing, nothing[0])
            columns = {each: getattr(scored, each).ravel() for each in COLUMNS}
            small = {each: column if column.dtype == bool else column.astype("f4") for each, column in columns.items()}
            np.savez(draft / f"{number:03}", keys=host.keys, times=host.times, **small)
        draft.rename(CACHE / name)
    return (dict(np.load(path)) for path in sorted((CACHE / name).iterdir()))


def weighed(hosts: Iterable[dict[str, np.ndarray]]) -> Evidence:
    parts, names = [], []
    for host in hosts:
        keys = host["keys"].astype(object)
        rows = np.arange(len(keys)).repeat(len(host["times"]))
        ids, times = np.array([*map(series_id, keys)], np.uint64)[rows], np.tile(host["times"], len(keys))
        samples = rows, ids, times, host["score"].astype(float) - MODEL.threshold, np.zeros(len(rows))
        results = tuple(host[each] if host[each].dtype == bool else host[each].astype(float) for each in COLUMNS[:-1])
        records, places = np.zeros(len(rows), evidence.EVIDENCE), np.empty(len(rows), np.int64)
        count = evidence.weigh(np.zeros(len(keys), evidence.MEMORY), samples, results, records, places)
        parts.append(records[:count].copy())
        names.append(keys[rows[places[:count]]])
    return Membership(None).assign(
        Evidence(0, 0, np.concatenate(parts, dtype=evidence.EVIDENCE), np.concatenate(names))
    )


def events_at(found: Evidence, groups: int, offsets: Iterable[float]) -> Iterator[list[Incident]]:
    """With the bar of a fleet of so many groups, moved by each offset."""
    jury = Jury()
    end = found.records["time"].max() + 60
    for shard in range(len(SHARD_KEYS)):
        jury.hear(found._replace(shard=shard, watermark=end, records=found.records[: None if shard == 0 else 0]))
    judged = jury.judge()
    assert judged
    for offset in offsets:
        with mock.patch.object(tracker, "bar_for", lambda _, offset=offset: pool.bar_for(groups) + offset):
            yield [*tracker.Tracker(Membership(None)).follow(judged)]


def on_real_hosts(step: int) -> None:
    found = weighed(scores(f"train-{step}", fleets.real("fleet-train", step)))
    for offset, events in zip(OFFSETS, events_at(found, 4, OFFSETS), strict=True):
        with tempfile.NamedTemporaryFile() as file:
            Path(file.name).write_bytes(b"\n".join(event.to_json() for event in events))
            result = figures(fleets.folder("fleet-train"), Path(file.name))
        shown = ("page_f1", "recall", "first_suspect", "calls")
        print(f"fleet-train {step:>3} s, bar {offset:+.2f}:", *(f"{name} {result[name]:.3g}" for name in shown))


def on_simulated_hosts(hosts: int, step: int, rough: bool) -> None:
    def with_faults() -> Iterator[fleets.Host]:
        for number, host in enumerate(fleets.simulated(hosts, DAYS, step, rough, seed=1)):
            if number < len(FACTORS):
                fleets.slow_down(host, FAULT_AT + 7200 * number, FACTORS[number])
            yield host

    name = f"{'rough' if rough else 'smooth'}-{hosts}-{step}"
    found = weighed(scores(name, with_faults()))
    for groups in (4, FLEET):
        rates, delays = [], []
        for offset, events in zip(OFFSETS, events_at(found, groups, OFFSETS), strict=True):
            times = np.array([event.timestamp for event in events if event.state == "firing"])
            false = np.count_nonzero((times > START + SETTLED * DAY) & (times < FAULT_AT))
            rates.append(round(float(false) * groups / hosts / ((DAYS - 0.5 - SETTLED) / 7), 1))
            for number in range(len(FACTORS) if offset == 0 else 0):
                named = [event.timestamp for event in events if {"host": f"web-{number}"} in event.groups]
                waits = (np.array(named) - FAULT_AT - 7200 * number) / 60
                delays.append(next((f"{wait:.0f}" for wait in waits if 0 <= wait <= 60), "-"))
        print(f"{name} as {groups} hosts: pages a week at each bar {rates}; minutes to page at {FACTORS} x", *delays)


def main() -> None:
    for name, value in (argument.split("=") for argument in sys.argv[1:]):
        module = next(each for each in (evidence, history, pool, case, relating, tracker) if hasattr(each, name))
        setattr(module, name, type(getattr(module, name))(value))
    for step in (60, 300):
        on_real_hosts(step)
    for hosts, step, rough in ((10, 300, False), (40, 300, True), (10, 60, True)):
        on_simulated_hosts(hosts, step, rough)


if __name__ == "__main__":
    main()

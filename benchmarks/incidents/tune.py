"""What the constants of the pooling give on smd/fleet-train, PetShop and simulations. Scores are cached.

python -m benchmarks.incidents.tune [servers] [petshop] [simulated] [NAME=VALUE]...
"""

import os
import sys
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from unittest import mock

import numba
import numpy as np
from xxhash import xxh3_64_hexdigest

from benchmarks.incidents import fleets
from benchmarks.incidents.fleets import DAY, START
from benchmarks.scorers.score_pages import figures
from hurstwatch.models import SeriesOptions, load_model
from hurstwatch.models.compiler.sources import digest_with_imports
from hurstwatch.models.scoring import kernel
from hurstwatch.models.scoring.scorer import Scorer

if "=" in "".join(sys.argv[1:]):  # kernels with other constants must not get into the usual cache
    numba.config.CACHE_DIR = (_scratch := tempfile.TemporaryDirectory()).name  # pyright: ignore

from hurstwatch.models.pooling import evidence, history, pool
from hurstwatch.operators import Incident
from hurstwatch.operators.data.events import Evidence
from hurstwatch.operators.data.series_key import split_key
from hurstwatch.operators.incidents import candidate, ranking, relating, tracker
from hurstwatch.operators.incidents.membership import Membership
from hurstwatch.operators.incidents.pager import Pager
from hurstwatch.operators.incidents.pooling import Pooled, Pooler
from hurstwatch.operators.ordering.routing import SHARD_KEYS, series_id
from hurstwatch.operators.shards.evidence import unnoticed_for

SETTINGS = dict(argument.split("=") for argument in sys.argv[1:] if "=" in argument)
MODEL = load_model("default")
VERSION = xxh3_64_hexdigest(MODEL.to_json()) + digest_with_imports(Path(kernel.__file__))
CACHE = Path(tempfile.gettempdir()) / f"hurstwatch-scores-{os.getuid()}" / VERSION
COLUMNS = ("scored", "value", "expected", "low", "high", "alarm", "step", "first", "ready", "eligible", "score")
OFFSETS = (-0.5, -0.25, 0, 0.25, 0.5)  # of the bar
DAYS = 22
FACTORS = (1.2, 1.3, 1.6, 2, 3, 5)
FAULT_AT = START + (DAYS - 0.75) * DAY

Columns = dict[str, np.ndarray]


def scores(name: str, hosts: Iterable[fleets.Host]) -> Iterator[Columns]:
    if not (CACHE / name).exists():
        (draft := CACHE / f"{name}.draft").mkdir(parents=True, exist_ok=True)
        for number, host in enumerate(hosts):
            scorer, (rows, places) = Scorer(), np.nonzero(np.isfinite(host.values))
            scorer.grow(len(host.keys))
            for row in range(len(host.keys)):
                scorer.reset(row, SeriesOptions())
            times, nothing = host.times[places], np.zeros((1, len(rows)), np.int32)
            scored = scorer.score(rows, times, host.values[rows, places], [MODEL], nothing, nothing[0])
            columns = {each: getattr(scored, each).ravel() for each in COLUMNS} | {
                "unnoticed": unnoticed_for(times, scored)
            }
            small = {each: column if column.dtype == bool else column.astype("f4") for each, column in columns.items()}
            np.savez(draft / f"{number:03}", keys=host.keys, rows=rows.astype("i2"), times=times, **small)
        draft.rename(CACHE / name)
    return (dict(np.load(path)) for path in sorted((CACHE / name).iterdir()))


def weighed(host: Columns) -> Evidence:
    keys, rows = host["keys"].astype(object), host["rows"].astype(np.int64)
    ids, excess = np.array([*map(series_id, keys)], np.uint64)[rows], host["score"].astype(float) - MODEL.threshold
    samples = (
        rows,
        ids,
        host["times"],
        excess,
        np.zeros(len(rows)),
        np.ones(len(rows), bool),
        host["unnoticed"].astype(float),
    )
    results = tuple(host[each] if host[each].dtype == bool else host[each].astype(float) for each in COLUMNS[:-1])
    records, places = np.zeros(len(rows), evidence.EVIDENCE), np.empty(len(rows), np.int64)
    count = evidence.weigh(np.zeros(len(keys), evidence.MEMORY), samples, results, records, places)
    return Membership(None).assign(Evidence(0, host["times"].max() + 60, records[:count], keys[rows[places[:count]]]))


def pooled(hosts: Iterable[Columns]) -> Pooled:
    pooler, parts = Pooler(Membership(None)), [*map(weighed, hosts)]
    for part in parts:
        pooler.add(part)
    for shard in range(len(SHARD_KEYS)):
        pooler.add(Evidence(shard, max(part.watermark for part in parts), parts[0].records[:0], parts[0].names[:0]))
    result = pooler.pool()
    assert result
    return result


def events_of(scored: Pooled, offset: float = 0, groups: int = 0, calls: dict | None = None) -> list[Incident]:
    """With the bar moved by an offset, and as in a fleet of so many groups."""
    with mock.patch.object(tracker, "bar_for", lambda size: pool.bar_for(groups or size) + offset):
        changes = map(Pager(None).decide, tracker.Tracker(Membership(None), calls or {}).follow(scored))
        return [change.event for change in changes if change.event]


def page_times(events: Sequence[Incident]) -> np.ndarray:
    return np.array([event.timestamp for event in events if event.state == "firing"])


def servers() -> None:
    for step in (60, 300):
        scored, cells = pooled(scores(f"train-{step}", fleets.real("fleet-train", step))), []
        for offset in OFFSETS:
            with tempfile.NamedTemporaryFile() as file:
                Path(file.name).write_bytes(b"\n".join(event.to_json() for event in events_of(scored, offset)))
                result = figures(fleets.folder("fleet-train"), Path(file.name))
            cells.append(f"{offset:+}: {result['page_f1']:.2f} ({result['recall']:.2f}, {result['calls']})")
        print(f"fleet-train {step:>3} s, F1 (recall, calls) by bar:", *cells, f"first {result['first_suspect']:.2f}")


def petshop() -> None:
    faults = list(fleets.petshop())
    cases = [pooled([each]) for each in scores("petshop", (host for host, *_ in faults))]
    for offset, calls in (*((each, None) for each in OFFSETS), (0, fleets.petshop_calls())):
        rows = []
        for scored, (_, onset, cause) in zip(cases, faults, strict=True):
            events = [each for each in events_of(scored, offset, calls=calls) if each.state != "resolved"]
            after = [each for each in events if each.timestamp > onset]
            members = next((each.members for each in reversed(after) if each.id == after[0].id), ())
            order = list(dict.fromkeys(split_key(member.series)[1]["service"] for member in members))
            once, calm = len({each.id for each in after}) == 1, np.sum(page_times(events) <= onset)
            rows.append((bool(after), once, cause in order[:1], cause in order[:3], calm))
        names = "paged", "once", "top 1", "top 3", "calm pages"
        shown = (f"{name} {mean:.2f}," for name, mean in zip(names, np.mean(rows, 0), strict=True))
        print(f"petshop, bar {offset:+.1f}{' with calls' * bool(calls)}:", *shown)


def simulated() -> None:
    for name, count, hosts in (
        ("smooth", 10, fleets.simulated(10, DAYS, 300, rough=False, seed=1)),
        ("rough", 20, fleets.simulated(20, DAYS, 300, rough=True, seed=1)),
        ("deployed", 24, fleets.deployed(24, DAYS, seed=1)),
    ):
        scored = pooled(scores(name, _with_faults(hosts)))
        for offset in OFFSETS:
            events = events_of(scored, offset, count)
            weeks = np.histogram(page_times(events), START + 7 * DAY * np.arange(4))[0].tolist()
            delays = [_delay(events, number) for number in range(len(FACTORS))]
            print(f"{name}, bar {offset:+.1f}: false pages by week {weeks}; minutes to page at {FACTORS} x", *delays)


def _with_faults(hosts: Iterable[fleets.Host]) -> Iterator[fleets.Host]:
    for number, host in enumerate(hosts):
        if number < len(FACTORS):
            fleets.slow_down(host, FAULT_AT + 7200 * number, FACTORS[number])
        yield host


def _delay(events: Sequence[Incident], number: int) -> str:
    named = (each for each in events if any(f"web-{number}" in group.values() for group in each.groups))
    waits = ((each.timestamp - FAULT_AT - 7200 * number) / 60 for each in named if each.state != "resolved")
    return next((f"{wait:.0f}" for wait in waits if 0 <= wait <= 60), "-")


def main() -> None:
    for name, value in SETTINGS.items():
        modules = evidence, history, pool, candidate, ranking, relating, tracker
        module = next(each for each in modules if hasattr(each, name))
        setattr(module, name, type(getattr(module, name))(value))
    for section in (servers, petshop, simulated):
        if section.__name__ in sys.argv or len(sys.argv) == len(SETTINGS) + 1:
            section()


if __name__ == "__main__":
    main()

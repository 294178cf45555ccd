"""The figures of docs/incidents.md, from the public operators with default settings.

python -m benchmarks.incidents.report [drills] [petshop] [cases] [real] [simulated] [rough]
"""

import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

import bytewax.operators as op
import numpy as np
from bytewax.dataflow import Dataflow
from bytewax.testing import TestingSink, TestingSource, run_main

from benchmarks.detection.data import shared
from benchmarks.incidents import fleets
from benchmarks.incidents.fleets import DAY, START
from benchmarks.scorers import drills, reported_cases, score_causes
from benchmarks.scorers.score_pages import figures
from hurstwatch.dataflows.backtest.pages import Pages
from hurstwatch.models.pooling.budget import WEEK
from hurstwatch.operators import Incident, Samples, detect, group

BATCH = 200_000
HOSTS = 200


def batches(hosts: list[fleets.Host]) -> Iterator[Samples]:
    times, keys = np.unique(np.concatenate([host.times for host in hosts])), [key for h in hosts for key in h.keys]
    for span in np.array_split(times, len(times) * len(keys) // BATCH + 1):
        parts = [np.full((len(host.keys), len(span)), np.nan) for host in hosts]
        for host, part in zip(hosts, parts, strict=True):
            known = slice(*host.times.searchsorted([span[0], span[-1] + 1]))
            part[:, span.searchsorted(host.times[known])] = host.values[:, known]
        yield Samples(keys * len(span), span.repeat(len(keys)), np.concatenate(parts).T.ravel())


def run(hosts: Iterable[fleets.Host]) -> tuple[list[Incident], Pages]:
    flow, events, pages = Dataflow("fleet"), [], Pages(None, -np.inf)
    incidents = group("incidents", detect("detect", op.input("in", flow, TestingSource(batches(list(hosts))))))
    op.output("events", incidents.events, TestingSink(events))
    op.inspect("budgets", incidents.changes, lambda _, keyed: pages.add(keyed[1]))
    run_main(flow)
    return events, pages


def show_budgets(pages: Pages, since: float, until: float) -> None:
    def rate(budget: float | None) -> float:
        return (
            sum(since <= story.paged.get(budget, -np.inf) < until for story in pages.stories) * WEEK / (until - since)
        )

    print("  pages a week after the first, by budget:", *(f"{each}: {rate(each):.1f}," for each in pages.budgets))


def fire_drills() -> None:
    results, presets = [], [f"--preset={name}" for name in ("node-exporter", "http", "kubernetes")]
    for seed in (1, 2, 3):
        with tempfile.TemporaryDirectory() as name:
            drills.write(folder := Path(name, "drill"), seed)
            command = ["hurstwatch", "backtest", "samples.parquet", *presets, "--incidents", "incidents.jsonl"]
            subprocess.run(command, cwd=folder, check=True, capture_output=True)
            results.append(drills.score(folder, folder / "incidents.jsonl"))
    print("drills:", *(f"{name} {np.mean([each[name] for each in results]):.3f}," for name in results[0]))


def petshop() -> None:
    for calls in (False, True):
        print(f"petshop{' with calls' * calls}:", score_causes.figures(shared() / "data" / "petshop", calls))


def cases() -> None:
    print(
        f"of {len(reported_cases.CASES)} reported cases, these are wrong:", reported_cases.wrong(reported_cases.CASES)
    )


def real() -> None:
    for name, step in ((name, step) for name in ("fleet-train", "fleet-test") for step in (60, 300)):
        hosts = list(fleets.real(name, step))
        events, pages = run(hosts)
        with tempfile.NamedTemporaryFile() as file:
            Path(file.name).write_bytes(b"\n".join(event.to_json() for event in events))
            result = figures(fleets.folder(name), Path(file.name))
        print(f"{name} at {step} s:", *(f"{figure} {value:.3g}," for figure, value in result.items()))
        show_budgets(pages, min(host.times[0] for host in hosts) + WEEK, max(host.times[-1] for host in hosts))


def simulated(step: int = 300, days: int = 15, settled: int = 7, rough: bool = False) -> None:
    """Healthy until the last day. Then the latency of one zone doubles, and later one host falls silent."""
    hosts = list(fleets.simulated(HOSTS, days, step, rough, seed=2))
    healthy = START + (days - 1) * DAY
    slow, silent = healthy + DAY / 4, healthy + DAY / 2
    for host in hosts[30:40]:
        fleets.slow_down(host, slow, 2)
    hosts[77].values[:, (hosts[77].times >= silent) & (hosts[77].times < silent + 7200)] = np.nan
    events, pages = run(hosts)
    paged = [event for event in events if event.state == "firing"]
    by_week, _ = np.histogram([each.timestamp for each in paged], np.arange(START, healthy + 1, WEEK))
    rate = sum(START + settled * DAY <= each.timestamp < healthy for each in paged) * 7 / (days - 1 - settled)
    print(f"{HOSTS} {'rough' if rough else 'smooth'} hosts at {step} s: {rate:.1f} pages a week from day {settled}")
    print("  pages in each week:", by_week.tolist())
    show_budgets(pages, START + WEEK, healthy)
    for each in paged:
        if each.timestamp >= slow:
            print(f"  {(each.timestamp - (silent if each.timestamp >= silent else slow)) / 60:.0f} min:", each.summary)


def rough() -> None:
    simulated(300, 36, 21, rough=True)


if __name__ == "__main__":
    sections = {"drills": fire_drills} | {each.__name__: each for each in (petshop, cases, real, simulated, rough)}
    for section in sys.argv[1:] or sections:
        sections[section]()

"""The measurements. Each section yields the rows of its table."""

import os
import subprocess
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import starmap
from pathlib import Path
from statistics import median
from unittest.mock import patch

import numpy as np
import pandas as pd

from hurstwatch.models.scoring.kernel import SERIES as SERIES_ROW
from support.broker import free_port
from support.job import COMMAND, Job
from support.producers import PRODUCERS
from support.topics import create_topic
from support.waiting import wait_for

from .. import file_memory
from . import peers, release
from .bench import PARTITIONS, REPEATS, SERIES, Bench, Row, alone, rate_text, ratio_text
from .delay import alarm_delays
from .ours import in_processes, measure, trace
from .plain_kernel import compile_plain
from .scoring import scoring_rate
from .workload import STEP, identity, time_of, values_at

TICKS, FORMAT_TICKS, PEER_TICKS = 200, 80, 30
SCALING_REPEATS, SCALING_SECONDS = 5, 6
LIVE_INTERVAL = 2.0  # seconds that stand for a minute: each checkpoint finds a new sample of every series


def scoring(bench: Bench) -> Iterator[Row]:
    calls = [(peers.model_alone, peers.half_space_trees, 40_000)]
    calls += [(scoring_rate, series, 2_000_000) for series in (SERIES, 100_000)]
    peer, ours, many = np.median([[alone(*call) for call in calls] for _ in range(REPEATS)], axis=0)
    yield "HalfSpaceTrees alone", rate_text(peer), ""
    yield "Scoring alone, 10,000 series", rate_text(ours), ratio_text(ours / peer, "HalfSpaceTrees")
    yield "Scoring alone, 100,000 series", rate_text(many), ratio_text(ours / many, "the time at 10,000")
    yield "What a series has learned", f"{SERIES_ROW.itemsize / 1024:.1f} KiB", ""


def kafka(bench: Bench) -> Iterator[Row]:
    """Every format, with three labels, recovery and incidents, beside the peers, which have none of these."""

    def peer(make: object, samples: int) -> float:
        topic = bench.topic_of("json", PEER_TICKS, labelled=False)
        return alone(peers.stock_flow, make, bench.brokers, topic, create_topic(bench.brokers), samples)

    def ours(form: str) -> float:
        ticks = TICKS if form == "json" else FORMAT_TICKS
        return measure(bench.on_kafka(bench.topic_of(form, ticks), ticks))[0].rate(to_the_stop=True)

    def before() -> float:
        run = f"bench.on_kafka({bench.topic_of('json', TICKS)!r}, {TICKS})"
        return _released(bench, f"measure({run})[0].rate(to_the_stop=True)")

    rivals = (peers.half_space_trees, 60_000), (peers.gaussian_scorer, SERIES * PEER_TICKS)
    rounds = [[*starmap(peer, rivals), before(), *map(ours, PRODUCERS)] for _ in range(REPEATS)]
    trees, gaussian, released, *rates = np.median(rounds, axis=0)
    yield "Stock flow with HalfSpaceTrees", rate_text(trees), ""
    yield "Stock flow with GaussianScorer", rate_text(gaussian), ""
    beside = {"HalfSpaceTrees": trees, "GaussianScorer": gaussian, "json": rates[list(PRODUCERS).index("json")]}
    for form, rate in zip(PRODUCERS, rates, strict=True):
        ratios = (ratio_text(rate / other, name) for name, other in beside.items() if name != form)
        yield f"Hurstwatch, {form}", rate_text(rate), "; ".join(ratios)
    yield "- json, beside the last release", "", _beside(beside["json"], released)


def clients(bench: Bench) -> Iterator[Row]:
    topic = bench.topic_of("json", TICKS)
    for client, ticks in (("confluent", TICKS), ("kafka-python", TICKS // 5)):
        rounds = [
            [
                alone(peers.ceiling, client, bench.brokers, topic, PARTITIONS, SERIES * ticks),
                measure(bench.on_kafka(topic, ticks, client))[0].rate(),
            ]
            for _ in range(REPEATS)
        ]
        ceiling, ours = np.median(rounds, axis=0)
        yield f"Consuming and parsing alone, {client}", rate_text(ceiling), ""
        yield f"Hurstwatch, {client}", rate_text(ours), ratio_text(ours / ceiling, "that")


def vectors(bench: Bench) -> Iterator[Row]:
    """What the vectors of models/compiler/simd.py gain."""

    def rates() -> tuple[float, float]:
        (job,) = measure(bench.on_kafka(bench.topic_of("json", TICKS), TICKS))
        return alone(scoring_rate, SERIES, 2_000_000), job.rate(to_the_stop=True)

    plain = patch.dict(os.environ, NUMBA_CACHE_DIR=str(bench.folder / "plain"))
    plain(alone)(compile_plain)
    ours, without = np.median([[rates(), plain(rates)()] for _ in range(REPEATS)], axis=0)
    for what, rate, other in zip(("Scoring alone", "Hurstwatch, json"), ours, without, strict=True):
        yield f"{what}, without vectors", rate_text(other), "with them, " + ratio_text(rate / other, "that")


def scaling(bench: Bench) -> Iterator[Row]:
    def rate(processes: int) -> float:
        run = bench.in_memory(SERIES, seconds=SCALING_SECONDS)
        cluster = {"addresses": ",".join(f"127.0.0.1:{free_port()}" for _ in range(processes))}
        runs = [replace(run, settings=run.settings | cluster | {"process_id": number}) for number in range(processes)]
        return sum(each.rate() for each in measure(*runs))

    def rate_apart() -> float:
        """What the machine allows: two jobs that share nothing."""
        benches = bench, replace(bench, folder=bench.folder / "apart")
        benches[1].folder.mkdir(exist_ok=True)
        return sum(
            job.rate() for job in measure(*(each.in_memory(SERIES, seconds=SCALING_SECONDS) for each in benches))
        )

    one, *twos = np.array([[rate(1), rate(2), rate_apart()] for _ in range(SCALING_REPEATS)]).T
    yield "One process", rate_text(median(one)), ""
    for what, two in zip(("Two processes", "Two separate jobs"), twos, strict=True):
        spread = f" ({min(two / one):.2f} to {max(two / one):.2f})"
        yield what, rate_text(median(two)), ratio_text(median(two / one), "one") + spread


def standstill(bench: Bench, series: int = 100_000) -> Iterator[Row]:
    live = bench.in_memory(series, LIVE_INTERVAL, checkpoints=8)
    live.settings["checkpoint_interval"] = LIVE_INTERVAL
    (paced,), (run,) = measure(live), measure(bench.in_memory(series, checkpoints=3))
    before = _released(bench, f"measure(bench.in_memory({series}, checkpoints=3))[0].longest_pause")
    yield f"{series:,} series at full speed", rate_text(run.rate()), ""
    yield "- longest standstill", f"{run.longest_pause:.2f} s", _beside(run.longest_pause, before)
    yield "- longest standstill at one sample a minute", f"{paced.longest_pause:.2f} s", ""


def million(bench: Bench, series: int = 1_000_000) -> Iterator[Row]:
    """At full speed, which leaves longer journals, pauses and restarts than one sample a minute does."""
    first = bench.in_memory(series, checkpoints=5)
    (run,) = measure(first)
    learning = float(run.times[np.searchsorted(run.scored, 2 * series)] - run.times[0])
    rate = run.rate(after=2 * series)
    disk = sum(file.stat().st_size for file in first.settings["state_dir"].iterdir())
    (resumed,) = measure(replace(first, seconds=0))
    yield f"{series:,} series", rate_text(rate), ratio_text(rate / (series / STEP), "a sample a minute")
    yield "- the first two samples of each, whose records are new to the decoder", f"{learning:.0f} s", ""
    yield "- longest standstill", f"{run.longest_pause:.1f} s", ""
    yield "- peak memory, running or resuming", f"{max(run.peak_bytes, resumed.peak_bytes) / 1e9:.1f} GB", ""
    yield "- time to resume", f"{resumed.times[0]:.0f} s", ""
    yield "- state folder", f"{disk / 1e9:.1f} GB", ""


def delay(bench: Bench) -> Iterator[Row]:
    half = measure(bench.on_kafka(bench.topic_of("json", TICKS), TICKS))[0].rate() / 2
    source, output, ticks = create_topic(bench.brokers, PARTITIONS), create_topic(bench.brokers), 300
    _, delays = in_processes(
        (trace, bench.on_kafka(source, ticks, output=output)),
        (alarm_delays, bench.brokers, source, output, SERIES, half, ticks),
    )
    middle, tail = np.percentile(delays, [50, 99]) * 1000
    yield (
        f"Sample to alarm at {rate_text(half)}, {len(delays)} alarms",
        f"median {middle:.0f} ms, p99 {tail:.0f} ms",
        "",
    )


def start_up(bench: Bench) -> Iterator[Row]:
    def first_score(*flags: str, **environment: str) -> float:
        source, output = bench.topic_of("json", PEER_TICKS, labelled=False), create_topic(bench.brokers)
        started = time.perf_counter()
        with patch.dict(os.environ, environment), Job(bench.brokers, source, output, *flags) as job:
            wait_for(lambda: job.metric("scored_total"), "a score", timeout=300, interval=0.1)
            return time.perf_counter() - started

    incidents = "--incidents-topic", create_topic(bench.brokers)
    yield "`--help`", f"{median(_seconds('--help') for _ in range(REPEATS)):.2f} s", ""
    yield "Start to first score", f"{median(first_score(*incidents) for _ in range(REPEATS)):.1f} s", ""
    first = first_score(*incidents, NUMBA_CACHE_DIR=str(bench.folder / "numba"))
    released = release.check_out(bench.folder)
    cold = {"NUMBA_CACHE_DIR": str(bench.folder / "numba-before")}
    before = first_score(*incidents, **release.environment(released) | cold) if released else np.nan
    yield "- the first time, compiling", f"{first:.0f} s", _beside(first, before)


def backtest(bench: Bench) -> Iterator[Row]:
    ticks, count, path = range(4000), 1000, bench.folder / "wide.csv"
    names = [identity(number, labelled=False)[0] for number in range(count)]
    table = pd.DataFrame([values_at(tick, count) for tick in ticks], map(time_of, ticks), names)
    table.to_csv(path, index_label="timestamp")
    for flags in ([], ["--scores", bench.folder / "scores.csv"]):
        what = "File backtest, 4 M samples, start to exit" + ", with `--scores`" * bool(flags)
        yield what, rate_text(table.size / _seconds("backtest", path, *flags)), ""


def files(bench: Bench, series: int = 250) -> Iterator[Row]:
    """Peak memory on files in time order, of one week and of ten."""
    folders = [bench.folder / name for name in ("compiling", "short", "long")]
    for folder, size in zip(folders, [(4, 1), (series, 1), (series, file_memory.LONGER)], strict=True):
        file_memory.write(folder, *size, "long")
    for command in file_memory.COMMANDS:
        _, short, long = (file_memory.measure(folder, command) for folder in folders)
        yield f"Peak memory of `{command}`, ten weeks of files", f"{long:.0f} MiB", ratio_text(long / short, "one week")


def _released(bench: Bench, expression: str) -> float:
    folder = release.check_out(bench.folder)
    return float(release.evaluate(folder, bench.brokers, expression)) if folder else np.nan


def _beside(ours: float, released: float) -> str:
    return "needs the repository's history" if np.isnan(released) else ratio_text(ours / released, release.VERSION)


def _seconds(*arguments: str | Path) -> float:
    started = time.perf_counter()
    subprocess.run([*COMMAND, *map(str, arguments)], check=True, capture_output=True)
    return time.perf_counter() - started


SECTIONS = {
    each.__name__: each
    for each in (scoring, kafka, clients, vectors, scaling, start_up, standstill, million, delay, backtest, files)
}

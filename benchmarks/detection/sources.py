"""What the default model is trained on."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from hurstwatch.models import Model
from hurstwatch.models.scoring.series import AnySeries, TrainingSeries
from hurstwatch.models.simulation.composed import composed, gauge, rare_events
from hurstwatch.models.simulation.kinds import simulate
from hurstwatch.models.simulation.parts import daily_burst, daily_job, days, sawtooth, schedule, swing
from hurstwatch.models.training.examples import Examples, collect
from hurstwatch.models.training.faults import plant

from .data import coarsened, labelled

SEED = 1
KPIS, CLOUD, SERVERS, MORE_SERVERS = "aiops/train", "mscloud", "smd/train", "smd/more"
UNLABELLED = ("unlabelled/bitbrains", "unlabelled/azure-vm-noise", "unlabelled/datacenter")
LONGEST_HOST = 30_000  # samples of a series that is planted in
FINE, CYCLES = {30: 1, 60: 3, 300: 2}, {sawtooth: 0.5, swing: 0.35, schedule: 0.2, days: 0.15}


class Source(NamedTuple):
    series: Callable[[], Iterable[AnySeries]]
    weight: float
    # Public labels miss many incidents, so a false alarm counts less there. A simulation has no such excuse, and far
    # more incidents than a real series has.
    false_alarm_cost: float = 1.0


def coarse(name: str, *factors: int) -> Iterator[TrainingSeries]:
    """The same incidents at other steps."""
    return (coarsened(series, factor) for series in labelled(name) for factor in factors)


def planted(name: str, *factors: int) -> Iterator[TrainingSeries]:
    rng = np.random.default_rng(SEED)
    return (plant(series.take(slice(LONGEST_HOST)), rng) for series in coarse(name, *factors))


def with_jobs(name: str, *factors: int) -> Iterator[TrainingSeries]:
    """A job of every day is normal, however restless the series around it."""
    rng = np.random.default_rng(SEED)
    for series in coarse(name, *factors):
        series, job = series.take(slice(LONGEST_HOST)), daily_burst if rng.random() < 0.7 else daily_job
        heights = job(rng, series.times, int(np.median(np.diff(series.times)))).heights
        size = np.ptp(np.quantile(series.values, [0.01, 0.999]))
        yield plant(series._replace(values=series.values + size * heights), rng)


def simulated(count: int, seed: int, **how: Any) -> Iterator[TrainingSeries]:
    return (composed(np.random.default_rng([seed, number]), **how) for number in range(count))


def hard() -> Iterator[TrainingSeries]:
    """Their labels are exact, so the recovery is judged too."""
    weeks = simulate("hard", 400, SEED)
    return (TrainingSeries(*week)._replace(judged=np.ones(len(week.times), bool)) for week in weeks)


SOURCES = {
    KPIS: Source(partial(labelled, KPIS), 1.0, 0.6),
    f"{KPIS}, coarse": Source(partial(coarse, KPIS, 5, 15), 0.35, 0.6),
    f"{KPIS}, planted": Source(partial(planted, KPIS, 1, 2, 5, 5, 15, 60), 0.3),
    SERVERS: Source(partial(labelled, SERVERS), 0.55, 0.6),
    f"{SERVERS}, coarse": Source(partial(coarse, SERVERS, 5), 0.1),
    f"{SERVERS}, planted": Source(partial(planted, SERVERS, 5), 0.12),
    MORE_SERVERS: Source(partial(labelled, MORE_SERVERS), 0.45, 0.6),
    f"{MORE_SERVERS}, coarse": Source(partial(coarse, MORE_SERVERS, 5), 0.05),
    f"{MORE_SERVERS}, planted": Source(partial(planted, MORE_SERVERS, 5), 0.08),
    f"{MORE_SERVERS}, with jobs, planted": Source(partial(with_jobs, MORE_SERVERS, 1), 0.1, 3.0),
    CLOUD: Source(partial(labelled, CLOUD), 0.5),
    f"{CLOUD}, planted": Source(partial(planted, CLOUD, 1), 0.1),
    "unlabelled, planted": Source(lambda: (series for name in UNLABELLED for series in planted(name, 1)), 0.3),
    "composed": Source(partial(simulated, 2000, SEED), 1.8, 3.0),
    "composed, crowded": Source(partial(simulated, 700, 11, steps={60: 1, 300: 4}, crowded=True), 0.9, 1.5),
    "composed, fine": Source(partial(simulated, 200, 13, steps={15: 2, 30: 1}, most_samples=200_000), 0.3, 1.5),
    "composed, coarse": Source(partial(simulated, 800, 12, steps={21_600: 1, 86_400: 3}), 0.2, 2.0),
    "composed, cycles": Source(partial(simulated, 400, 14, steps=FINE, chances=CYCLES, read_by=gauge), 0.6, 2.0),
    "composed, rare": Source(partial(simulated, 500, 15, most_samples=12_000, read_by=rare_events), 0.2, 4.0),
    "hard": Source(hard, 0.2),
}


def examples_of(name: str, ranker: Model | None, every: int = 1) -> Examples:
    source = SOURCES[name]
    series = (TrainingSeries(*each) for number, each in enumerate(source.series()) if number % every == 0)
    found = collect((each._replace(source=name, weight=source.weight) for each in series), ranker=ranker)
    assert found
    return found._replace(stands_for=found.stands_for * np.where(found.label, 1, source.false_alarm_cost))

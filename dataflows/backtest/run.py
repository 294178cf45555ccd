"""One backtest, from a history to its outcome."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import HurstwatchError
from ...models.options import DEFAULT_SENSITIVITY
from ...models.training.evaluation import Figures
from ...operators.config.grouping import GroupOptions
from ...operators.config.options import DetectOptions
from ...operators.data.events import Event, Finding, Scores, rfc3339
from ...operators.data.incident import Incident
from ...operators.data.stats import Stats
from ...operators.incidents.pager import Change
from ...operators.shards.shard import Engine
from .comparison import SWEEP, Candidates
from .coverage import Coverage
from .flow import play, with_incidents
from .history import History, Span
from .labels import Labels
from .ledger import Account, Alarm, Ledger
from .pages import Pages


class Listener:
    """Is told what each candidate does within the span, as it happens."""

    def on_scores(self, candidate: int, scores: Scores, series: NDArray[np.int32]) -> None:
        """`series` holds each sample's number in the candidate's `Coverage`."""

    def on_event(self, candidate: int, event: Event) -> None: ...

    def on_alarm(self, alarm: Alarm) -> None:
        """The alarm has closed, or the data have ended."""

    def on_incident(self, event: Incident) -> None:
        """Incidents are those of the first candidate."""


class Point(NamedTuple):
    """A candidate's result at one sensitivity."""

    sensitivity: float
    threshold: float | None
    alarms: int
    per_week: float | None  # alarms per series-week
    figures: Figures | None
    already_open: int = 0  # labelled incidents that no alarm caught, and that began within one


@dataclass(frozen=True)
class Candidate:
    title: str
    coverage: Coverage
    account: Account
    incidents: list[int]  # the numbers of those that it could have caught
    result: Point
    sweep: list[Point]


@dataclass(frozen=True)
class Outcome:
    source: str
    stats: Stats
    labels: Labels | None
    candidates: list[Candidate]
    no_data: Counter[str]  # alarms by series
    pages: Pages
    limits: Counter[str]

    @property
    def coverage(self) -> Coverage:
        """That of the first candidate, which scores every sample."""
        return self.candidates[0].coverage

    @property
    def period(self) -> tuple[float, float]:
        return float(self.coverage.table["first"].min()), float(self.coverage.table["last"].max())


def run_backtest(
    history: History,
    span: Span,
    comparison: Candidates,
    options: DetectOptions,
    labels: Labels | None = None,
    listeners: Sequence[Listener] = (),
    sweep: bool = False,
    grouping: GroupOptions | None = None,
) -> Outcome:
    sensitivity = DEFAULT_SENSITIVITY if options.sensitivity is None else options.sensitivity
    engine = Engine(comparison.schedule(sensitivity if sweep else None), options, checkpoints=False, evidence=True)
    grouping = grouping or GroupOptions()
    pages = Pages(grouping.pages_per_week, span.since)
    coverages = [Coverage() for _ in comparison.titles]

    def on_alarm(alarm: Alarm) -> None:
        for listener in listeners:
            listener.on_alarm(alarm)

    def take_change(change: Change) -> None:
        pages.add(change)
        if change.event and change.event.timestamp >= span.since:
            for listener in listeners:
                listener.on_incident(change.event)

    def take(finding: Finding | Change) -> None:
        if isinstance(finding, Change):
            return take_change(finding)
        lane, item = finding
        if isinstance(item, Event):
            ledger.add(lane, item)
            for listener in listeners if lane < len(coverages) and item.timestamp >= span.since else ():
                listener.on_event(lane, item)
        elif isinstance(item, Scores) and lane < len(coverages) and len(scores := _since(item, span.since)):
            series = coverages[lane].add(scores)
            for listener in listeners:
                listener.on_scores(lane, scores, series)

    def candidate(number: int) -> Candidate:
        coverage = coverages[number]
        incidents = _within_reach(labels, coverage) if labels else []

        def point(lane: int, sensitivity: float) -> Point:
            account, weeks = ledger.accounts[lane], coverage.weeks
            figures = account.judge and account.judge.figures(incidents, account.false_alarms)
            threshold = comparison.threshold(number, sensitivity - DEFAULT_SENSITIVITY)
            covered = account.already_open.intersection(incidents)
            uncaught = sum(not np.isfinite(account.judge.delays[each]) for each in covered) if account.judge else 0
            per_week = account.alarms / weeks if weeks else None
            return Point(sensitivity, threshold, account.alarms, per_week, figures, uncaught)

        swept = [point(comparison.sweep_lane(number, step), level) for step, level in enumerate(SWEEP) if sweep]
        account, result = ledger.accounts[number], point(number, sensitivity)
        return Candidate(comparison.titles[number], coverage, account, incidents, result, swept)

    ledger = Ledger(len(coverages), engine.schedule.lanes, labels, span.since, on_alarm)
    play(history, span, engine, take, with_incidents(grouping))
    ledger.close()
    if not coverages[0].samples:
        raise nothing_to_score(history, span, engine.stats)
    candidates = [*map(candidate, range(len(coverages)))]
    return Outcome(history.title, engine.stats, labels, candidates, ledger.no_data, pages, ledger.limits)


def nothing_to_score(history: History, span: Span, stats: Stats) -> HurstwatchError:
    ends = [("from", span.since), ("before", span.until)]
    period = "".join(f" {word} {rfc3339(time)}" for word, time in ends if np.isfinite(time))
    causes = [f"{count:,} rejected as {cause}" for cause, count in stats.rejected.most_common()]
    causes += [f"{stats.counts['ignored']:,} ignored by rules"] if stats.counts["ignored"] else []
    causes += [f"{stats.counts['derived_from']:,} only derived from"] if stats.counts["derived_from"] else []
    return HurstwatchError(f"nothing to score in {history.title}{period}: {', '.join(causes) or 'no samples'}")


def _since(scores: Scores, since: float) -> Scores:
    kept = scores.timestamps >= since
    return scores if kept.all() else Scores(*(getattr(scores, field.name)[kept] for field in fields(Scores)))


def _within_reach(labels: Labels, coverage: Coverage) -> list[int]:
    """The incidents of scored series within the scored time. One after a series' last sample may be its silence."""
    found: set[int] = set()
    end = coverage.table["last"].max(initial=-np.inf)
    for series, first in zip(coverage.numbers, coverage.table["first"], strict=True):
        numbers = labels.of(series)
        found.update(numbers[(labels.ends[numbers] >= first) & (labels.starts[numbers] <= end)].tolist())
    return sorted(found)

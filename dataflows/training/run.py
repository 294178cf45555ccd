"""One run of `hurstwatch train`."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from ...errors import HurstwatchError
from ...models.model import Model
from ...models.options import SENSITIVITY_RANGE, SeriesOptions
from ...models.scoring.series import TrainingSeries
from ...models.training.evaluation import Figures
from ...models.training.faults import FEWEST_DAYS
from ...models.training.fitting import TrainingOptions, calibrate, train_model
from ...operators.config.options import DetectOptions
from ...operators.data.events import rfc3339
from ..backtest import summary
from ..backtest.comparison import Candidates
from ..backtest.coverage import WEEK
from ..backtest.history import History, Span
from ..backtest.labels import Labels
from ..backtest.run import run_backtest
from . import planting
from .marking import mark
from .recording import record
from .refining import Backtest, refine
from .stored_series import OneAtATime

log = logging.getLogger("hurstwatch")


@dataclass(frozen=True)
class Plan:
    options: TrainingOptions
    baseline: Model  # the starting model, or what a model from scratch is compared with
    hold_out: float  # the share of the samples, from the end, that is not fitted
    alarm_budget: float | None
    plant: bool = False  # faults in the history, to train on beside any labels


def train(
    history: History, span: Span, labels: Labels | None, settings: DetectOptions, plan: Plan
) -> tuple[Model, str]:
    """The model, and an account of how it was made and how it does."""
    recorded = record(history, span, settings)
    first, split, last = recorded.time_quantiles(0, 1 - plan.hold_out, 1)
    split, end = split if plan.hold_out else inf, float(np.nextafter(last, inf))
    if split == first:
        raise HurstwatchError(f"no sample is left to train on before {rfc3339(split)}: give more history")
    earlier = recorded.before(split)
    data = mark(earlier, labels, plan.baseline) if labels else OneAtATime(list(earlier), earlier.__getitem__)
    faulty = planting.planted(data) if plan.plant else []

    def backtest_earlier(models: Sequence[Model]) -> list[Figures]:
        if not labels:
            return planting.judge(models, faulty)
        outcome = run_backtest(history, span._replace(until=min(split, end)), Candidates.of(*models), settings, labels)
        return [each.result.figures for each in outcome.candidates if each.result.figures]

    parts = [(part, place) for part in (data if labels else [], faulty) for place in range(len(part))]
    fitted = OneAtATime(parts, lambda each: each[0][each[1]])
    model = _fit(fitted, plan, split, backtest_earlier) if parts else _renamed(plan)
    samples = sum(len(series.times) for series in data)
    account = [
        f"Used {samples:,} samples of {len(data):,} series" + (f" before {rfc3339(split)}." if split < inf else ".")
    ]
    if parts:
        what = " and ".join(["labelled stretches"] * bool(labels) + ["planted faults"] * plan.plant)
        account.append(f"Fitted the weights to {model.training['incidents']:,} {what}.")
    if plan.alarm_budget is not None:
        model = _calibrate(model, data, plan.alarm_budget)
        budget = f"{plan.alarm_budget:g} {'false ' * bool(labels)}alarms per series-week"
        account.append(f"Set the threshold to {model.threshold:.2f}, for at most {budget}.")
    if split == inf:
        return model, " ".join(account) + "\nNothing was held out, so there are no figures: backtest it on other data."

    later = Span(split, end, split - span.since)
    outcome = run_backtest(history, later, Candidates.of(plan.baseline, model), settings, labels)
    lines = [" ".join(account), "", f"On the {outcome.coverage.samples:,} later samples, which it has not seen:"]
    lines += [*summary.lines(summary.results(outcome)), *map(summary.printable, summary.differences(outcome))]
    before, after = (candidate.result.figures for candidate in outcome.candidates)
    if plan.plant and not labels:
        whole = OneAtATime(list(recorded), recorded.__getitem__)
        before, after = planting.judge([plan.baseline, model], planting.planted(whole, planting.HELD_OUT), split)
        lines += ["", f"In copies of those samples with {before.incidents:,} other faults planted:"]
        for name, each in ((plan.baseline.name, before), (model.name, after)):
            lines.append(f"{name!r} catches {each.caught:,}, and raises {each.false_alarms:,} other alarms.")
    if before and not before.incidents:
        log.warning("no incident lies in the later samples, so only false alarms were measured: raise --hold-out")
    elif before and after and (after.f1 or 0) <= (before.f1 or 0) and plan.options.start:
        model = _renamed(plan) if plan.alarm_budget is None else _calibrate(_renamed(plan), data, plan.alarm_budget)
        lines += ["", f"Refining gains nothing there, so the file keeps the weights of {plan.baseline.name!r}."]
    elif before and after and (after.f1 or 0) < (before.f1 or 0):
        log.warning("the new model does worse than %r on the later samples", plan.baseline.name)
    return model, "\n".join(lines)


def _fit(data: Sequence[TrainingSeries], plan: Plan, split: float, backtest: Backtest) -> Model:
    if not any(series.labels.any() for series in data):
        if plan.plant:
            raise HurstwatchError(f"no fault could be planted: give a series at least {FEWEST_DAYS} days to train on")
        before = f" before {rfc3339(split)}, or lower --hold-out" if split < inf else ""
        raise HurstwatchError(f"no labelled incident fits a series and time to train on: label one{before}")
    options = replace(plan.options, until=split if split < inf else None)
    return refine(options.start, data, options, backtest) if options.start else train_model(data, options)


def _renamed(plan: Plan) -> Model:
    return replace(plan.baseline, name=plan.options.name, training={"started_from": plan.baseline.name})


def _calibrate(model: Model, data: Sequence[TrainingSeries], budget: float) -> Model:
    weeks = sum(np.ptp(series.times) for series in data if len(series.times)) / WEEK
    if 0 < budget * weeks < 1:
        log.warning("the budget is less than one alarm in these %.1f series-weeks, so the threshold is rough", weeks)
    calibrated = calibrate(model, data, budget)
    # A very low threshold keeps to any budget, with alarms that never end.
    lowest = model.threshold + SeriesOptions(sensitivity=SENSITIVITY_RANGE[1]).threshold_shift
    if calibrated.threshold < lowest:
        log.warning("even the highest sensitivity does not use up the budget, so the threshold is set to that")
    return replace(calibrated, threshold=max(calibrated.threshold, lowest))

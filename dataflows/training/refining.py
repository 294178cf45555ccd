"""Refines a model on a few incidents, and moves it no further than they call for."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ...models.model import Model
from ...models.scoring.series import TrainingSeries
from ...models.training.evaluation import Figures
from ...models.training.fitting import TrainingOptions, train_model

# The shortest step from the start towards the fit is the incidents' share of this many.
ENOUGH_INCIDENTS = 100
STEPS = (0.25, 0.5, 0.75, 1.0)
# An incident counts as caught if its score has this much to spare, since the next one may be a little weaker.
MARGIN = 3.0

Backtest = Callable[[Sequence[Model]], Sequence[Figures]]


def refine(start: Model, data: Sequence[TrainingSeries], options: TrainingOptions, backtest: Backtest) -> Model:
    """A loss pushes on even when every incident is caught, which makes the model loud on data unlike the training's.

    So of the models on the way to the fit, this takes the first with the fewest errors in a `backtest` of that data.
    """
    fitted = train_model(data, replace(options, start=start))
    least = min(fitted.training["incidents"] / ENOUGH_INCIDENTS, STEPS[0])
    if (fitted.signals, fitted.lags) != (start.signals, start.lags):
        return fitted
    candidates = [_between(start, fitted, step) for step in (least, *(step for step in STEPS if step > least))]
    stricter = [replace(model, threshold=model.threshold + MARGIN) for model in candidates]
    costs = [
        options.false_alarm_cost * plain.false_alarms + options.silence_cost * (strict.incidents - strict.caught)
        for plain, strict in zip(backtest(candidates), backtest(stricter), strict=True)
    ]
    return candidates[costs.index(min(costs))]


def _between(start: Model, end: Model, step: float) -> Model:
    def mixed(old: float, new: float) -> float:
        return round(old + step * (new - old), 6)

    weights = {signal: tuple(map(mixed, start.weights[signal], row)) for signal, row in end.weights.items()}
    return replace(end, weights=weights, bias=mixed(start.bias, end.bias), training={**end.training, "step": step})

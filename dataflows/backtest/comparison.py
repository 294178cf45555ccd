"""The models of a backtest, each in a lane of the operators, and further lanes for the threshold sweep."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ...models.model import MAX_NAME_LENGTH, MAX_WEIGHT, Model
from ...models.options import SENSITIVITY_RANGE, THRESHOLD_PER_SENSITIVITY
from ...operators.shards.schedule import Assignment, ModelSchedule
from ..swap.publications import SHADOW, Publication, assignments

SWEEP = range(int(SENSITIVITY_RANGE[0]), int(SENSITIVITY_RANGE[1]) + 1)


@dataclass(frozen=True)
class Candidates:
    """What is compared. Candidate n has the title `titles[n]` and lane n of `assignments`."""

    titles: tuple[str, ...]
    assignments: tuple[Assignment, ...]
    has_shadow: bool = False

    @classmethod
    def of(cls, *models: Model) -> "Candidates":
        """Models that share a name are numbered, so that their events can be told apart."""
        names = Counter(model.name for model in models)
        named = [
            replace(model, name=f"{model.name[: MAX_NAME_LENGTH - 10]} #{place}") if names[model.name] > 1 else model
            for place, model in enumerate(models, 1)
        ]
        return cls(tuple(model.name for model in named), ModelSchedule.of(*named).assignments)

    @classmethod
    def as_published(cls, base: Model, publications: Sequence[Publication]) -> "Candidates":
        """The models that a job started with `base` had at each time."""
        schedule = (Assignment(base), *assignments(publications, replay=True))
        shadow = any(each.lane == SHADOW for each in schedule)
        return cls(("live", "shadow") if shadow else ("live",), schedule, shadow)

    def schedule(self, sweep_from: float | None) -> ModelSchedule:
        """With `sweep_from`, the sensitivity that is set, each candidate also runs at each sensitivity of the sweep."""
        if sweep_from is None:
            return ModelSchedule(self.assignments, len(self.titles))
        swept = [
            replace(each, lane=self.sweep_lane(each.lane, step), model=_moved(each.model, sensitivity - sweep_from))
            for step, sensitivity in enumerate(SWEEP)
            for each in self.assignments
        ]
        return ModelSchedule([*self.assignments, *swept], len(self.titles) * (1 + len(SWEEP)))

    def sweep_lane(self, candidate: int, step: int) -> int:
        return len(self.titles) * (1 + step) + candidate

    def threshold(self, candidate: int, sensitivity_above_default: float) -> float | None:
        """None if the candidate is several models with different thresholds."""
        models = [each.model for each in self.assignments if each.lane == candidate]
        thresholds = {_moved(model, sensitivity_above_default).threshold for model in models}
        return thresholds.pop() if len(thresholds) == 1 else None


def _moved(model: Model, sensitivity: float) -> Model:
    threshold = model.threshold - sensitivity * THRESHOLD_PER_SENSITIVITY
    return replace(model, threshold=min(max(threshold, -MAX_WEIGHT), MAX_WEIGHT))

"""Which model scores which samples."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...models.model import Model

OFF = -1


@dataclass(frozen=True)
class Assignment:
    """A model, for the series that fit `pattern`, from `since` and before `until` in event time.

    Lane 0 raises the real alarms. Further lanes keep alarms of their own on the same signals.
    """

    model: Model
    lane: int = 0
    pattern: str | None = None
    since: float = -np.inf
    until: float = np.inf

    @property
    def timed(self) -> bool:
        return self.since > -np.inf or self.until < np.inf


class ModelSchedule:
    """Assignments, of which the last that covers a sample wins. Replace `assignments` to swap models."""

    def __init__(self, assignments: Sequence[Assignment], lanes: int = 1) -> None:
        self.assignments = tuple(assignments)
        self.lanes = lanes

    @classmethod
    def of(cls, *models: Model) -> "ModelSchedule":
        """One lane for each model."""
        return cls([Assignment(model, lane) for lane, model in enumerate(models)], len(models))

    def in_force(self) -> list[Assignment]:
        """The assignments that no later one hides completely, oldest first."""
        standing: list[Assignment] = []
        hidden: set[tuple[int, str | None]] = set()
        for each in reversed(self.assignments):
            if not hidden & {(each.lane, None), (each.lane, each.pattern)}:
                standing.append(each)
                if not each.timed:
                    hidden.add((each.lane, each.pattern))
        return standing[::-1]

    def choose(
        self, rows: NDArray[np.int64], times: NDArray[np.float64], fitting: Callable[[str], NDArray[np.bool_]]
    ) -> tuple[list[Model], NDArray[np.int32]]:
        """The models in play, and for each lane and sample the index of one of them, or OFF."""
        models: list[Model] = []
        choice = np.full((self.lanes, len(rows)), OFF, np.int32)
        for each in self.in_force():
            covered = slice(None) if each.pattern is None else fitting(each.pattern)[rows]
            if each.timed:
                in_time = (times >= each.since) & (times < each.until)
                covered = in_time if isinstance(covered, slice) else covered & in_time
            if isinstance(covered, slice) or covered.any():
                choice[each.lane, covered] = len(models)
                models.append(each.model)
        return models, choice

"""One shard's targets, their inputs, and the samples that wait for their step to close."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.layout import Layout
from .index import ABSENT, Index
from .records import INPUT, TARGET, WAITING
from .table import Table, joined

_INPUTS, _TARGETS = Layout(INPUT), Layout(TARGET)


class Store:
    """`names` runs beside `targets`. `recipe_ids` tells which stored targets the settings still ask for."""

    def __init__(self, recipe_ids: Sequence[int], state: dict[str, Any] | None = None) -> None:
        self._recipe_ids = list(recipe_ids)
        self.inputs, self.targets, self.names = Table(INPUT), Table(TARGET), Table(np.dtype(object))
        self._waiting: list[NDArray] = []
        self._input_rows, self._target_rows, self._sorted = Index(), Index(), True
        if state:
            self._restore(state)

    @property
    def waiting(self) -> NDArray:
        if len(self._waiting) != 1:
            self._waiting = [joined(self._waiting, WAITING)]
        return self._waiting[0]

    @waiting.setter
    def waiting(self, samples: NDArray) -> None:
        self._waiting = [samples]

    def state(self) -> dict[str, Any]:
        columns = {name: self.waiting[name] for name in WAITING.fields or ()}
        return {
            "recipes": self._recipe_ids,
            "inputs": _INPUTS.save(self.inputs.rows),
            "targets": _TARGETS.save(self.targets.rows),
            "names": self.names.rows.tolist(),
            "waiting": {name: column.copy() for name, column in columns.items() if not np.isnan(column).all()},
        }

    def add(self, fed: NDArray, targets: NDArray[np.object_], room: int) -> NDArray[np.intp]:
        """Queue samples, with up to `room` new inputs. Returns the places of those that did not fit."""
        rows = self._input_rows.find(fed["id"])
        if len(unknown := np.flatnonzero(rows == ABSENT)) and room > 0:
            firsts = np.sort(unknown[np.unique(fed["id"][unknown], return_index=True)[1]])[:room]
            self._add_inputs(fed.take(firsts), targets[firsts])
            rows = self._input_rows.find(fed["id"])
        waiting = np.empty(len(fed), WAITING)
        waiting["row"] = rows
        for name in ("time", "value", "weight", "start"):
            waiting[name] = fed[name]
        refused = np.flatnonzero(rows == ABSENT)
        self._waiting.append(waiting[rows != ABSENT] if len(refused) else waiting)
        return refused

    def sort(self) -> None:
        """Put the inputs in an order that does not depend on how they arrived, so that sums do not either."""
        if not self._sorted:
            inputs = self.inputs.rows
            role = inputs["role"]
            keys = (inputs["id"], ~np.isnan(role["lower"]), -role["upper"], inputs["histogram"], inputs["target"])
            self.keep(np.lexsort(keys))
            self._sorted = True

    def keep(self, rows: NDArray[np.intp]) -> None:
        """Keep only these inputs, in this order, with their samples and targets."""
        moved_to = np.full(len(self.inputs), ABSENT, np.int32)
        moved_to[rows] = np.arange(len(rows))
        self.waiting["row"] = moved_to[self.waiting["row"]]
        self.waiting = self.waiting.compress(self.waiting["row"] != ABSENT)
        inputs = self.inputs.rows.take(rows)
        used, inputs["target"] = np.unique(inputs["target"], return_inverse=True)
        self.inputs.replace(inputs)
        self.targets.replace(self.targets.rows.take(used))
        self.names.replace(self.names.rows[used])
        self._input_rows, self._target_rows = Index(inputs["id"]), Index(self.targets.rows["id"])

    def _add_inputs(self, fed: NDArray, names: NDArray[np.object_]) -> None:
        feed = fed["feed"]
        unknown = np.flatnonzero(self._target_rows.find(feed["target"]) == ABSENT)
        ids, firsts = np.unique(feed["target"][unknown], return_index=True)
        targets = np.zeros(len(ids), TARGET)
        targets["id"], targets["recipe"] = ids, feed["recipe"][unknown[firsts]]
        targets["closed"] = targets["heard"] = -np.inf
        self._target_rows.add(ids, self.targets.append(targets))
        self.names.append(names[unknown[firsts]])

        inputs = np.zeros(len(fed), INPUT)
        inputs["id"], inputs["histogram"], inputs["role"] = fed["id"], fed["histogram"], feed["role"]
        inputs["target"] = self._target_rows.find(feed["target"])
        inputs["time"] = inputs["followed_until"] = -np.inf
        self._input_rows.add(fed["id"], self.inputs.append(inputs))
        self._sorted = False

    def _restore(self, state: dict[str, Any]) -> None:
        inputs, targets = _INPUTS.load(state["inputs"]), _TARGETS.load(state["targets"])
        places = [self._recipe_ids.index(each) if each in self._recipe_ids else ABSENT for each in state["recipes"]]
        targets["recipe"] = np.array(places)[targets["recipe"]]
        self.inputs.replace(inputs)
        self.targets.replace(targets)
        self.names.replace(np.array(state["names"], object))
        self.waiting = np.empty(len(state["waiting"].get("row", ())), WAITING)
        for name in WAITING.fields or () if len(self.waiting) else ():
            self.waiting[name] = state["waiting"].get(name, np.nan)
        self.keep(np.flatnonzero(targets["recipe"][inputs["target"]] != ABSENT))
        self._sorted = False

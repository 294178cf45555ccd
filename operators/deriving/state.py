"""One shard's targets, their inputs, and the samples that wait for their step to close."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...models.layout import Layout
from ...models.records import joined
from ..data.growing_array import GrowingArray
from ..data.index import ABSENT, Index
from ..data.samples import series_ids
from ..ordering.routing import Names
from .naming import Naming
from .records import INPUT, TARGET, WAITING

_INPUTS, _TARGETS = Layout(INPUT, {"usual": np.nan, "starting": np.inf}), Layout(TARGET)


class DeriveState:
    """`recipe_ids` tells which stored targets the settings still ask for.

    `names` runs beside `targets`, and `keys` beside `inputs`. A key serves only to name a source. So few are stored,
    and the others are taken again from the next samples.
    """

    def __init__(self, recipe_ids: Sequence[int], naming: Naming, state: dict[str, Any] | None = None) -> None:
        self._recipe_ids, self._naming = list(recipe_ids), naming
        self.keys, self._lacks_keys = GrowingArray(np.dtype(object)), False
        self.inputs, self.targets, self.names = (
            GrowingArray(INPUT),
            GrowingArray(TARGET),
            GrowingArray(np.dtype(object)),
        )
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
        inputs, peers = self.inputs.rows, self.targets.rows["peers"]
        named = np.where(peers["named_steps"] > 0, peers["named"].astype(np.int64), ABSENT)
        sources = np.flatnonzero(inputs["role"]["source"] == named[inputs["target"]])
        columns = {name: self.waiting[name] for name in WAITING.fields or ()}
        return {
            "recipes": self._recipe_ids,
            "inputs": _INPUTS.save(inputs),
            "targets": _TARGETS.save(self.targets.rows),
            "names": self.names.rows.tolist(),
            "keys": dict(zip(sources.tolist(), self.keys.rows[sources].tolist(), strict=True)),
            "waiting": {name: column.copy() for name, column in columns.items() if not np.isnan(column).all()},
        }

    def add(self, fed: NDArray, keys: Names, places: NDArray[np.intp] | None, room: int) -> NDArray[np.intp]:
        """Queue samples, with up to `room` new inputs. Returns the indices of those that did not fit.

        `places` says where in `keys` each sample's is, if they do not run beside each other.
        """
        feed = fed["feed"]
        rows = self._input_rows.find(feed["id"])
        if len(unknown := np.flatnonzero(rows == ABSENT)) and room > 0:
            self._add_inputs(feed[np.sort(unknown[np.unique(feed["id"][unknown], return_index=True)[1]])[:room]])
            rows = self._input_rows.find(feed["id"])
        if self._lacks_keys and len(at := np.flatnonzero((rows != ABSENT) & ~self.inputs.rows["has_key"][rows])):
            at = at[np.unique(rows[at], return_index=True)[1]]
            self._describe(rows[at], feed["role"][at], keys[at if places is None else places[at]])
        waiting = np.empty(len(fed), WAITING)
        waiting["row"], waiting["copy"] = rows, feed["copy"]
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
            keys = (inputs["id"], ~np.isnan(role["lower"]), -role["upper"], inputs["histogram"], role["source"])
            self.keep(np.lexsort((*keys, inputs["target"])))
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
        self.keys.replace(self.keys.rows[rows])
        self._lacks_keys = len(inputs) > 0 and not inputs["has_key"].all()
        self.targets.replace(self.targets.rows.take(used))
        self.names.replace(self.names.rows[used])
        self._input_rows, self._target_rows = Index(inputs["id"]), Index(self.targets.rows["id"])

    def _add_inputs(self, feed: NDArray) -> None:
        unknown = np.flatnonzero(self._target_rows.find(feed["target"]) == ABSENT)
        ids, firsts = np.unique(feed["target"][unknown], return_index=True)
        targets = np.zeros(len(ids), TARGET)
        targets["id"], targets["recipe"] = ids, feed["recipe"][unknown[firsts]]
        targets["closed"] = targets["heard"] = -np.inf
        self._target_rows.add(ids, self.targets.append(targets))
        self.names.append([None] * len(ids))

        inputs = np.zeros(len(feed), INPUT)
        inputs["id"], inputs["histogram"], inputs["usual"] = feed["id"], feed["histogram"], np.nan
        inputs["target"] = self._target_rows.find(feed["target"])
        inputs["time"] = inputs["followed_until"] = -np.inf
        self._input_rows.add(feed["id"], self.inputs.append(inputs))
        self.keys.append([None] * len(feed))
        self._lacks_keys = True

    def _describe(self, rows: NDArray, roles: NDArray, keys: Any) -> None:
        """Take in what follows from the keys of inputs. The first input of a target gives it its name."""
        inputs, targets = self.inputs.rows, self.targets.rows
        inputs["role"][rows], inputs["has_key"][rows], self.keys.rows[rows] = roles, True, keys
        numbers, firsts = np.unique(inputs["target"][rows], return_index=True)
        unplaced = ~targets["is_placed"][numbers]
        for number, first in zip(numbers[unplaced].tolist(), firsts[unplaced].tolist(), strict=True):
            target = targets[number]
            self.names.rows[number], target["series"] = self._naming.target(int(target["recipe"]), keys[first])
            target["places"], target["is_placed"], target["is_announced"] = roles["places"][first], True, False
        self._sorted = False

    def _restore(self, state: dict[str, Any]) -> None:
        inputs, targets = _INPUTS.load(state["inputs"]), _TARGETS.load(state["targets"])
        places = [self._recipe_ids.index(each) if each in self._recipe_ids else ABSENT for each in state["recipes"]]
        targets["recipe"] = np.array(places)[targets["recipe"]]
        inputs["has_key"] = False
        if "keys" not in state:  # from 0.2.0
            targets["series"] = series_ids(state["names"])
        self.keys.replace(np.empty(len(inputs), object))
        for row, key in state.get("keys", {}).items():
            self.keys.rows[row] = key
        self.inputs.replace(inputs)
        self.targets.replace(targets)
        self.names.replace(np.array(state["names"], object))
        self.waiting = np.empty(len(state["waiting"].get("row", ())), WAITING)
        for name in WAITING.fields or () if len(self.waiting) else ():
            self.waiting[name] = state["waiting"].get(name, 0 if name == "copy" else np.nan)
        self.keep(np.flatnonzero(targets["recipe"][inputs["target"]] != ABSENT))
        self._sorted = False

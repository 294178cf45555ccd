"""A model: the weights of the paper's Log-p ensemble, and its file format."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from ..errors import HurstwatchError
from .inputs import MAX_LAGS, has_lags, is_released, is_signal, readings
from .signals.catalogue import LAGGED_SIGNALS, SIGNALS
from .signals.time_scales import TIME_SCALES

FORMAT = "hurstwatch-model"
FORMAT_VERSION = 3
MAX_UNITS = 128
MAX_MODEL_BYTES = 512 * 1024
MAX_NAME_LENGTH = 200
MAX_WEIGHT = 1e6
SHIPPED = ("default", "default-0.2", "default-0.1", "paper")


class ModelError(HurstwatchError):
    """A model that cannot be used."""


@dataclass(frozen=True)
class Head:
    """A further weighted sum, as models of version 2 have: bias + the sum over signals k of weights[k] * signal k."""

    weights: Mapping[str, float]
    bias: float


@dataclass(frozen=True)
class HiddenLayer:
    """Adds the sum over units u of outputs[u] * max(0, biases[u] + the sum over signals k of weights[k][u] * signal k).

    It is computed only where the model's weighted sum reaches `gate`, which spares most samples its cost.
    """

    weights: Mapping[str, tuple[float, ...]]
    biases: tuple[float, ...]
    outputs: tuple[float, ...]
    gate: float

    def __post_init__(self) -> None:
        if not isinstance(self.weights, Mapping):
            raise ModelError("the model's 'hidden' must have 'weights', 'biases', 'outputs' and a 'gate'")
        if unknown := [signal for signal in self.weights if signal not in SIGNALS]:
            raise ModelError(f"the model's hidden layer reads the unknown signal {unknown[0]!r:.60}")
        units = len(self.biases) if isinstance(self.biases, list | tuple) else 0
        if not 0 < units <= MAX_UNITS:
            raise ModelError(f"the model's hidden layer must have 'biases' for 1 to {MAX_UNITS} units")
        rows = {signal: _unit_row(row, units, f"weights for {signal}") for signal, row in sorted(self.weights.items())}
        object.__setattr__(self, "weights", rows)
        object.__setattr__(self, "outputs", _unit_row(self.outputs, units, "outputs"))
        object.__setattr__(self, "gate", _number(self.gate, "gate"))
        object.__setattr__(self, "biases", _unit_row(self.biases, units, "biases"))

    @cached_property
    def matrix(self) -> np.ndarray:
        """The weights as float32[signal, unit], over all of `SIGNALS`."""
        return np.array([self.weights.get(signal, (0,) * len(self.biases)) for signal in SIGNALS], np.float32)


@dataclass(frozen=True)
class Model:
    """score = bias + the sum over signals k and lags j of weights[k][j] * signal k, j samples ago, + the hidden layer.

    The score is the log-odds of an incident, and an alarm opens when it reaches `threshold`. `heads` may have a
    further sum for some of the time scales "15m", "1h", "4h" and "1d", and then the largest score counts.
    """

    name: str
    weights: Mapping[str, tuple[float, ...]]
    bias: float
    threshold: float
    training: Mapping[str, Any] = field(default_factory=dict, hash=False)
    heads: Mapping[str, Head] = field(default_factory=dict, hash=False)
    hidden: HiddenLayer | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and 0 < len(self.name) <= MAX_NAME_LENGTH and self.name.isprintable()):
            raise ModelError(f"the model's name must be 1 to {MAX_NAME_LENGTH} printable characters")
        if not isinstance(self.training, Mapping):
            raise ModelError("the model's 'training' must be an object")
        object.__setattr__(self, "bias", _number(self.bias, "bias"))
        object.__setattr__(self, "threshold", _number(self.threshold, "threshold"))
        object.__setattr__(self, "weights", _checked_weights(self.weights))
        object.__setattr__(self, "heads", _checked_heads(self.heads))
        object.__setattr__(self, "hidden", None if self.hidden is None else _as_hidden(self.hidden))

    def __hash__(self) -> int:
        return hash((self.name, self.bias, self.threshold))

    @property
    def signals(self) -> tuple[str, ...]:
        return tuple(self.weights)

    @property
    def lags(self) -> int:
        return len(next(iter(self.weights.values()))) - 1

    @cached_property
    def sums(self) -> np.ndarray:
        """The weighted sum, and then each head's, as rows over the inputs of `inputs.py`."""
        rows = [np.ravel(list(self.weights.values())) @ readings(self.signals, self.lags)]
        rows += [list(head.weights.values()) @ readings(tuple(head.weights), 0) for head in self.heads.values()]
        sums = np.array(rows)
        sums[:, -1] += [self.bias, *(head.bias for head in self.heads.values())]
        return sums

    @cached_property
    def matrix(self) -> np.ndarray:
        """The weights as float32[lag, signal], over all lags and all of `SIGNALS`."""
        matrix = np.zeros((MAX_LAGS + 1, len(SIGNALS)), np.float32)
        matrix[0] = self.sums[0, : len(SIGNALS)]
        matrix[1:, : len(LAGGED_SIGNALS)] = self.sums[0, len(SIGNALS) : -1].reshape(MAX_LAGS, -1)
        return matrix

    def to_json(self) -> bytes:
        content = {
            "format": FORMAT,
            "version": self._version(),
            "name": self.name,
            "lags": self.lags,
            "bias": self.bias,
            "threshold": self.threshold,
            "weights": dict(self.weights),
            "training": dict(self.training),
        }
        if self.heads:
            content["heads"] = {name: {"bias": h.bias, "weights": dict(h.weights)} for name, h in self.heads.items()}
        if hidden := self.hidden:
            rows = {signal: _one_line(row) for signal, row in hidden.weights.items()}
            lists = {"biases": _one_line(hidden.biases), "outputs": _one_line(hidden.outputs)}
            content["hidden"] = {"weights": rows, "gate": hidden.gate, **lists}
            content["weights"] = {signal: _one_line(row) for signal, row in self.weights.items()}
        layout = orjson.OPT_SORT_KEYS | orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY
        return orjson.dumps(content, option=layout)

    def _version(self) -> int:
        """The first that has all that the model needs, so that earlier releases read what they can."""
        names = [*self.weights, *(name for head in self.heads.values() for name in head.weights)]
        return FORMAT_VERSION if self.hidden or not all(map(is_released, names)) else 2 if self.heads else 1

    @classmethod
    def from_json(cls, data: bytes) -> "Model":
        content = _parse(data)
        if missing := [key for key in ("name", "lags", "bias", "threshold", "weights") if key not in content]:
            raise ModelError(f"the model is corrupt: it has no {missing[0]!r}")
        training = content.get("training", {})
        model = cls(
            content["name"],
            content["weights"],
            content["bias"],
            content["threshold"],
            training,
            content.get("heads", {}),
            content.get("hidden"),
        )
        if content["lags"] != model.lags:
            raise ModelError(f"the model states {content['lags']!r:.20} lags but has weights for {model.lags}")
        try:
            model.to_json()
        except orjson.JSONEncodeError as error:
            raise ModelError(f"the model is corrupt: its 'training' cannot be stored ({error})") from error
        return model


def load_model(source: str | Path = "default") -> Model:
    """Read a model file. The names in `SHIPPED` stand for the models in the package."""
    return _shipped(str(source)) if str(source) in SHIPPED else _read(Path(source), source)


@cache
def _shipped(name: str) -> Model:
    return _read(Path(__file__).parent / "pretrained" / f"{name}.json", name)


def _read(path: Path, source: str | Path) -> Model:
    try:
        with path.open("rb") as file:
            return Model.from_json(file.read(MAX_MODEL_BYTES + 1))
    except OSError as error:
        raise ModelError(f"cannot read the model {source}: {error.strerror}") from error
    except ModelError as error:
        raise ModelError(f"{source}: {error}") from error


def _one_line(numbers: tuple[float, ...]) -> orjson.Fragment:
    return orjson.Fragment(orjson.dumps(numbers))


def _parse(data: bytes) -> dict[str, Any]:
    if len(data) > MAX_MODEL_BYTES:
        raise ModelError(f"the model is oversized: the limit is {MAX_MODEL_BYTES} bytes")
    data = data.removeprefix(b"\xef\xbb\xbf").strip()
    try:
        content = orjson.loads(data)
    except orjson.JSONDecodeError as error:
        if not data or (data.startswith(b"{") and data.count(b"{") > data.count(b"}")):
            raise ModelError("the model is half-written: its JSON ends early") from error
        if error.doc[error.pos :].lstrip("-").startswith(("NaN", "Infinity")) or "infinity" in error.msg:
            raise ModelError(f"the model has a non-finite number on line {error.lineno}") from error
        raise ModelError(f"the model is corrupt: it is not JSON ({error})") from error
    if not isinstance(content, dict) or content.get("format") != FORMAT:
        raise ModelError(f"this is not a Hurstwatch model: expected a JSON object whose 'format' is {FORMAT!r}")
    version = content.get("version")
    if type(version) is not int or version < 1:
        raise ModelError("the model is corrupt: its 'version' must be a positive whole number")
    if version > FORMAT_VERSION:
        raise ModelError(f"the model has the newer format version {version}; this release reads {FORMAT_VERSION}")
    return content


def _number(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.floating):
        raise ModelError(f"the model's {what} is non-finite or not a number: {value!r:.40}")
    if not math.isfinite(value):
        raise ModelError(f"the model's {what} is non-finite")
    if abs(value) > MAX_WEIGHT:
        raise ModelError(f"the model's {what} is {value:g}; the limit is {MAX_WEIGHT:g}")
    return float(value)


def _checked_weights(weights: Any) -> dict[str, tuple[float, ...]]:
    if not isinstance(weights, Mapping) or not weights:
        raise ModelError("the model's 'weights' must name at least one signal")
    checked = {}
    for signal, row in sorted(weights.items()):
        if not is_signal(signal):
            raise ModelError(f"the model reads the unknown signal {signal!r:.60}")
        if not isinstance(row, list | tuple) or not row:
            raise ModelError(f"the model's weights for {signal} must be a list with one number for each lag")
        if len(row) > MAX_LAGS + 1:
            raise ModelError(f"the model has too many lags: {len(row) - 1}, where the limit is {MAX_LAGS}")
        checked[signal] = tuple(_number(weight, f"weight for {signal}") for weight in row)
        if any(checked[signal][1:]) and not has_lags(signal):
            raise ModelError(f"the model reads earlier values of {signal}, which are not kept")
    if len({len(row) for row in checked.values()}) > 1:
        raise ModelError("the model's signals must all have the same number of weights")
    return checked


def _checked_heads(heads: Any) -> dict[str, Head]:
    if not isinstance(heads, Mapping) or not heads.keys() <= TIME_SCALES.keys():
        raise ModelError(f"the model's 'heads' must be an object with keys among {', '.join(TIME_SCALES)}")
    checked = {}
    for name, head in heads.items():
        fields = vars(head) if isinstance(head, Head) else head
        if not (isinstance(fields, Mapping) and isinstance(fields.get("weights"), Mapping)):
            raise ModelError(f"the model's head {name} must have 'weights' and a 'bias'")
        rows = _checked_weights({signal: [weight] for signal, weight in fields["weights"].items()})
        checked[name] = Head(
            {signal: row[0] for signal, row in rows.items()}, _number(fields.get("bias"), f"bias of {name}")
        )
    return checked


def _as_hidden(hidden: Any) -> HiddenLayer:
    """A layer checks itself, once, since a sweep of thresholds makes many models with the same."""
    if isinstance(hidden, HiddenLayer):
        return hidden
    fields: Any = hidden if isinstance(hidden, Mapping) else {}
    return HiddenLayer(fields.get("weights"), fields.get("biases"), fields.get("outputs"), fields.get("gate"))


def _unit_row(numbers: Any, units: int, what: str) -> tuple[float, ...]:
    if not isinstance(numbers, list | tuple) or len(numbers) != units:
        raise ModelError(f"the model's hidden {what} must be a list with one number for each of its {units} units")
    return tuple(_number(number, f"hidden {what}") for number in numbers)

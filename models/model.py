"""A model: the weights of the paper's Log-p ensemble, and its file format."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from ..errors import HurstwatchError
from .signals.catalogue import LAGGED_SIGNALS, SIGNALS
from .signals.views import TIME_SCALES

FORMAT = "hurstwatch-model"
FORMAT_VERSION = 2  # a model with no further heads is written as version 1
MAX_LAGS = 2
MAX_MODEL_BYTES = 256 * 1024
MAX_NAME_LENGTH = 200
MAX_WEIGHT = 1e6
SHIPPED = ("default", "default-0.1", "paper")


class ModelError(HurstwatchError):
    """A model that cannot be used."""


@dataclass(frozen=True)
class Head:
    """The ensemble of a longer time scale: bias + the sum over signals k of weights[k] * signal k."""

    weights: Mapping[str, float]
    bias: float


@dataclass(frozen=True)
class Model:
    """score = bias + the sum over signals k and lags j of weights[k][j] * signal k, j samples ago.

    The score is the log-odds of an incident, and an alarm opens when it reaches `threshold`. `heads` has a further
    ensemble for some of the time scales "15m", "1h", "4h" and "1d". The largest of all their scores counts.
    """

    name: str
    weights: Mapping[str, tuple[float, ...]]
    bias: float
    threshold: float
    training: Mapping[str, Any] = field(default_factory=dict, hash=False)
    heads: Mapping[str, Head] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and 0 < len(self.name) <= MAX_NAME_LENGTH and self.name.isprintable()):
            raise ModelError(f"the model's name must be 1 to {MAX_NAME_LENGTH} printable characters")
        if not isinstance(self.training, Mapping):
            raise ModelError("the model's 'training' must be an object")
        object.__setattr__(self, "bias", _number(self.bias, "bias"))
        object.__setattr__(self, "threshold", _number(self.threshold, "threshold"))
        object.__setattr__(self, "weights", _checked_weights(self.weights))
        object.__setattr__(self, "heads", _checked_heads(self.heads))

    def __hash__(self) -> int:
        return hash((self.name, self.bias, self.threshold))

    @property
    def signals(self) -> tuple[str, ...]:
        return tuple(self.weights)

    @property
    def lags(self) -> int:
        return len(next(iter(self.weights.values()))) - 1

    @cached_property
    def matrix(self) -> np.ndarray:
        """The weights as float32[lag, signal], over all lags and all of `SIGNALS`."""
        matrix = np.zeros((MAX_LAGS + 1, len(SIGNALS)), np.float32)
        for signal, weights in self.weights.items():
            matrix[: len(weights), SIGNALS.index(signal)] = weights
        return matrix

    def to_json(self) -> bytes:
        content = {
            "format": FORMAT,
            "version": FORMAT_VERSION if self.heads else 1,
            "name": self.name,
            "lags": self.lags,
            "bias": self.bias,
            "threshold": self.threshold,
            "weights": dict(self.weights),
            "training": dict(self.training),
        }
        if self.heads:
            content["heads"] = {name: {"bias": h.bias, "weights": dict(h.weights)} for name, h in self.heads.items()}
        layout = orjson.OPT_SORT_KEYS | orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE | orjson.OPT_SERIALIZE_NUMPY
        return orjson.dumps(content, option=layout)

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
    path = Path(__file__).parent / "pretrained" / f"{source}.json" if str(source) in SHIPPED else Path(source)
    try:
        with path.open("rb") as file:
            return Model.from_json(file.read(MAX_MODEL_BYTES + 1))
    except OSError as error:
        raise ModelError(f"cannot read the model {source}: {error.strerror}") from error
    except ModelError as error:
        raise ModelError(f"{source}: {error}") from error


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
        if signal not in SIGNALS:
            raise ModelError(f"the model reads the unknown signal {signal!r:.60}")
        if not isinstance(row, list | tuple) or not row:
            raise ModelError(f"the model's weights for {signal} must be a list with one number for each lag")
        if len(row) > MAX_LAGS + 1:
            raise ModelError(f"the model has too many lags: {len(row) - 1}, where the limit is {MAX_LAGS}")
        checked[signal] = tuple(_number(weight, f"weight for {signal}") for weight in row)
        if any(checked[signal][1:]) and signal not in LAGGED_SIGNALS:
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

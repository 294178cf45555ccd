import json

import numpy as np
import pytest

from hurstwatch.models import Model, ModelError, load_model
from hurstwatch.models.model import MAX_MODEL_BYTES, SHIPPED
from hurstwatch.models.signals.catalogue import SIGNALS
from hurstwatch.models.signals.detectors import DETECTORS

GOOD = load_model().to_json()
HIDDEN = {"weights": {"leap.rms": [1, 2]}, "biases": [0, 0], "outputs": [1, -1], "gate": 0}


def changed(**fields):
    return json.dumps(json.loads(GOOD) | fields).encode()


@pytest.mark.parametrize("name", ["default", "default-0.2", "default-0.1", "paper"])
def test_a_shipped_model_survives_its_file_format(name, tmp_path):
    model = load_model(name)
    (tmp_path / "copy.json").write_bytes(model.to_json())
    assert load_model(tmp_path / "copy.json") == model and model.name == name


def test_a_file_has_the_first_version_that_can_hold_it():
    versions = {name: json.loads(load_model(name).to_json())["version"] for name in SHIPPED}
    assert versions == {"default": 3, "default-0.2": 2, "default-0.1": 1, "paper": 1}


def test_the_paper_has_real_weight_in_the_default():
    model = load_model()
    reach = dict(
        zip(
            SIGNALS,
            np.abs(model.matrix[0]) + np.abs(model.hidden.matrix * model.hidden.outputs).sum(axis=1),
            strict=True,
        )
    )
    for part in (*DETECTORS, "trend", "forecast"):
        assert (
            np.mean([each for name, each in reach.items() if part in name.split(".")])
            > np.mean(list(reach.values())) / 2
        )


def test_equal_content_gives_equal_bytes():
    one = Model("m", {"held.cusum": (1,), "trend.cusum": (2.0,)}, 0, 1, {"a": 1, "b": 2})
    other = Model("m", {"trend.cusum": (2,), "held.cusum": (1.0,)}, 0.0, 1.0, {"b": 2, "a": 1})
    assert one.to_json() == other.to_json()


def test_the_paper_model_reads_only_the_residual_of_the_paper():
    assert {signal.split(".")[0] for signal in load_model("paper").signals} == {"trend"}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "half-written"),
        (GOOD[: len(GOOD) // 2], "half-written"),
        (b"\x80\x04pickle", "corrupt"),
        (b"[1, 2]", "not a Hurstwatch model"),
        (GOOD + b" " * MAX_MODEL_BYTES, "oversized"),
        (changed(version=4), "newer format version 4"),
        (changed(hidden=[1]), "'hidden' must have"),
        (changed(hidden=HIDDEN | {"biases": [0] * 129}), "1 to 128 units"),
        (changed(hidden=HIDDEN | {"outputs": [1]}), "hidden outputs must be a list"),
        (changed(hidden=HIDDEN | {"weights": {"leap.rms": [1, "2"]}}), "not a number"),
        (changed(hidden=HIDDEN | {"weights": {"held.size": [1, 2]}}), "unknown signal 'held.size'"),
        (changed(hidden=HIDDEN | {"gate": None}), "gate"),
        (changed(heads={"2h": {}}), "keys among 15m, 1h"),
        (changed(heads={"1h": {"weights": {"1h.usual.size": 1}}}), "bias of 1h"),
        (changed(lags=1, weights={"jump.over_rms": [1, 1]}), "earlier values of jump.over_rms"),
        (changed(version="1"), "corrupt"),
        (changed(bias=float("nan")), "non-finite"),
        (changed(threshold=float("-inf")), "non-finite"),
        (changed(bias=7.25).replace(b"7.25", b"1e999"), "non-finite"),
        (changed(bias=1e300), "limit"),
        (changed(weights={"held.cusum": [None]}), "not a number"),
        (changed(weights={"held.psychic": [1]}), "unknown signal 'held.psychic'"),
        (changed(weights={"held.cusum": [1] * 9}), "too many lags"),
        (changed(weights={"held.cusum": [1], "held.size": [1, 2]}), "same number"),
        (changed(weights=[]), "at least one signal"),
        (changed(lags=1), "states 1 lags"),
        (changed(name="two\nlines"), "name"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_model_is_refused_in_one_line_with_its_cause(data, cause):
    with pytest.raises(ModelError, match=cause) as refusal:
        Model.from_json(data)
    assert "\n" not in str(refusal.value)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(ModelError, match=r"absent\.json"):
        load_model(tmp_path / "absent.json")

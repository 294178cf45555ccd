"""Stored records are read by name, whatever has become of their layout."""

import pickle

import numpy as np
import pytest

from hurstwatch.errors import HurstwatchError
from hurstwatch.models import SeriesOptions, load_model
from hurstwatch.models.layout import Layout, stored_fields
from hurstwatch.models.scoring import stored
from hurstwatch.models.scoring.scorer import Scorer
from support.streams import wave


def test_two_fields_of_one_size_that_swap_places_keep_their_values():
    old, new = Layout(np.dtype([("a", "f8"), ("b", "f8")])), Layout(np.dtype([("b", "f8"), ("a", "f8")]))
    assert new.load(old.save(np.array([(1, 2)], old.dtype))).tolist() == [(2, 1)]


def test_named_elements_and_codes_follow_their_names():
    old = Layout(np.dtype([("x", "f4", 4), ("top", "i4", 2)]), axes={"x": "ab"}, codes={"top": "ab"})
    new = Layout(np.dtype([("x", "f4", 4), ("top", "i4", 2)]), {"x": 9}, {"x": "cb"}, {"top": "bc"})
    (loaded,) = new.load(old.save(np.array([([1, 2, 3, 4], [0, 1])], old.dtype)))
    assert loaded["x"].tolist() == [9, 2, 9, 4] and loaded["top"].tolist() == [-1, 0]


@pytest.mark.parametrize("changed", [("a", "f8", 2), ("a", "i8")])
def test_a_field_of_another_shape_or_kind_is_refused_by_name(changed):
    old = Layout(np.dtype([("a", "f8")]))
    with pytest.raises(HurstwatchError, match="field a has another"):
        Layout(np.dtype([changed])).load(old.save(np.zeros(1, old.dtype)))


def as_another_release_wrote(saved, rng, gone):
    """Fields and names in another order, with one of each more, and without those in `gone`."""
    description, fields = saved["description"], stored_fields(saved)
    others = {"axes": {}, "codes": {}}
    for kind, table in others.items():
        for path, names in description[kind].items():
            table[path] = [*rng.permutation([name for name in names if name not in gone]).tolist(), "retired"]
            if kind == "codes":
                fields[path] = np.array([table[path].index(n) if n in table[path] else 0 for n in names])[fields[path]]
            else:
                places = [names.index(name) if name in names else 0 for name in table[path]]
                fields[path] = fields[path].reshape(len(fields[path]), -1, len(names))[..., places].reshape(1, -1)
    fields = {path: values for path, values in fields.items() if path not in gone} | {"retired": np.ones(1)}
    order = rng.permutation(list(fields)).tolist()
    records = np.zeros(1, [(path, fields[path].dtype, fields[path].shape[1:]) for path in order])
    for path in order:
        records[path] = fields[path]
    return Layout(records.dtype, **others).save(records)


def test_a_scorer_resumes_from_added_removed_and_reordered_fields_and_signals():
    _, times, values, _ = map(np.array, zip(*wave("cart", days=6, incidents=[3, 5]), strict=True))
    stop, rng, models = 3 * 288 + 5, np.random.default_rng(0), [load_model()]

    def score(scorer, part):
        count = len(times[part])
        zeros = np.zeros(count, int)
        return scorer.score(zeros, times[part], values[part], models, zeros[None], zeros > 0)

    scorer = Scorer()
    scorer.grow(1)
    scorer.reset(0, SeriesOptions())
    (opened,) = score(scorer, slice(stop)).changes
    state = pickle.loads(pickle.dumps(scorer.snapshot(1)))
    gone = {"clock.fell_from", "mean_200.shewhart"}
    state |= {part: as_another_release_wrote(state[part], rng, gone) for part in ("series", "alarms")}
    assert state["series"]["description"] != stored.SERIES_LAYOUT.description

    resumed, undisturbed = score(Scorer.restore(state, 1), slice(stop, None)), score(scorer, slice(stop, None))
    assert resumed.changes == undisturbed.changes and np.array_equal(resumed.score, undisturbed.score)
    assert [change.firing for change in resumed.changes] == [False, True, False]
    assert resumed.changes[0].signals == opened.signals != ()

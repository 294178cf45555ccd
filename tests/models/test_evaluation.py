"""The measures, against cases worked out on paper and against plain loops."""

from itertools import groupby

import numpy as np
import pytest

from hurstwatch.models.training.evaluation import Figures, Judge, error_rates, segment_curve


def test_the_first_alarm_in_an_incident_sets_its_delay():
    judge, both = Judge(np.array([100.0, 300.0, 500.0]), np.array([200.0, 400.0, 600.0])), np.arange(2)
    alarms = [(200, 210), (150, 160), (250, 300), (290, np.inf)]
    assert [judge.catches(both, *alarm) for alarm in alarms] == [True, True, False, True]
    figures = judge.figures(range(3), false_alarms=6)
    assert figures == Figures(incidents=3, caught=2, false_alarms=6, median_delay=25)
    assert (figures.precision, figures.recall, figures.f1) == pytest.approx((1 / 4, 2 / 3, 4 / 11))


def test_a_ratio_of_nothing_is_unknown():
    nothing = Figures(0, 0, 0, None)
    assert (nothing.precision, nothing.recall, nothing.f1) == (None, None, None)


def test_the_segment_curve_equals_a_plain_count():
    rng = np.random.default_rng(0)
    labels = np.zeros((6, 20), bool)
    labels[::2, -3:] = labels[1::2, :3] = True
    scores = rng.normal(size=labels.shape) + labels
    expected = []
    for level in np.sort(scores[~labels])[::-1][:10]:
        rows = (zip(row > level, marks, strict=True) for row, marks in zip(scores, labels, strict=True))
        segments = [
            any(mark for _, mark in run) for row in rows for on, run in groupby(row, lambda pair: pair[0]) if on
        ]
        expected.append((np.mean(segments) if segments else 1, ((scores > level) & labels).any(axis=1).mean()))
    assert np.allclose(np.transpose(segment_curve(scores, labels, most_flagged=0.1)), expected)


def test_an_alarm_that_never_ends_gains_nothing_and_a_perfect_one_all():
    labels = np.tile(np.arange(200) // 10 == 7, (3, 1))
    assert (segment_curve(np.ones(labels.shape), labels).area, error_rates(np.ones(labels.shape), labels).least) == (
        0,
        1,
    )
    assert (segment_curve(1.0 * labels, labels).area, error_rates(1.0 * labels, labels).least) == (1, 0)


def test_each_series_has_the_same_weight_in_the_error_rates():
    labels = np.arange(100) < np.array([[2], [40]])
    assert error_rates(labels * np.array([[0.0], [1.0]]), labels).least == 0.5

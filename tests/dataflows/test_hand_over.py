"""The scorer at the end of a history whose step and times are not those of the stream."""

import numpy as np
import pytest

from hurstwatch.models import SeriesOptions, load_model
from hurstwatch.models.scoring.scorer import Scorer
from support.office import HAND_OVER, office
from support.streams import DAY, HOUR


def firing_times(scorer, times, values):
    rows, choice, muted = np.zeros(len(times), int), np.zeros((1, len(times)), np.int32), np.zeros(len(times), bool)
    changes = scorer.score(rows, times, values, [load_model()], choice, muted).changes
    return [times[change.index] for change in changes if change.firing]


@pytest.mark.parametrize("name", ["requests_total", "rate"])
@pytest.mark.parametrize(("coarse", "fine", "hours"), [(60, 60, 0.1), (60, 15, 0.25), (300, 60, 1), (3600, 60, 6)])
def test_the_first_alarm_after_the_hand_over_is_a_real_one(name, coarse, fine, hours):
    """A counter's history has the last reading of each step, under the step's time. A gauge's has the step's mean."""
    spike = HAND_OVER + hours * HOUR
    for seed in range(5):
        samples = office(name, fine, HAND_OVER - 8 * DAY + 1 + 3 * seed, spike + HOUR, seed, spikes=[spike])
        times, values = np.array([sample[1:3] for sample in samples], float).T
        past = times < HAND_OVER
        steps = values[past].reshape(-1, coarse // fine)
        scorer = Scorer()
        scorer.grow(1)
        scorer.reset(0, SeriesOptions(counter=name.endswith("_total")))
        history = steps[:, -1] if name.endswith("_total") else steps.mean(axis=1)
        firing_times(scorer, HAND_OVER - coarse * np.arange(len(steps))[::-1], history)
        scorer.hand_over()
        (fired,) = firing_times(scorer, times[~past], values[~past])
        assert spike <= fired < spike + 0.3 * HOUR

"""One series speaks for its group if its trouble lasts, and a blip does not."""

import numpy as np
import pytest
from bytewax.testing import run_main

from hurstwatch.models.options import COUNT, PLAIN, SHARE
from hurstwatch.operators import Samples
from support.fleets import grouping_flow, pages
from support.streams import DAY, START

MINUTES = np.arange(10 * 1440)
AT = 9 * 1440 + 600


def events_of(measure=PLAIN, events=0, **series):
    keys = [f'{name}{{service="shop"}}' for name in series] * len(MINUTES)
    counted = {"measures": np.full(len(keys), measure, np.int8), "events": np.full(len(keys), events, np.float32)}
    times, found = START + 60.0 * MINUTES.repeat(len(series)), []
    run_main(grouping_flow([Samples(keys, times, np.array([*series.values()], float).T.ravel(), **counted)], found, []))
    return found


def minutes_to_pages(events):
    return [(page.timestamp - START) / 60 - AT for page in pages(events) if page.timestamp > START + 7 * DAY]


def during(minutes, every=1):
    return (MINUTES >= AT) & (AT + minutes > MINUTES) & ((MINUTES - AT) % every == 0)


@pytest.mark.parametrize(("values", "measure", "events", "deadline"), [
    (lambda off: 1 - off, PLAIN, 0, 5),
    (lambda off: 1 - off, SHARE, 3, 5),
    (lambda off: np.random.default_rng(0).binomial(40, 0.01 + 0.3 * off) / 40, SHARE, 40, 15),
], ids=["a flag", "targets up", "errors"])  # fmt: skip
def test_one_series_pages_once_if_it_stays_off_and_not_for_one_sample(values, measure, events, deadline):
    (minutes,) = minutes_to_pages(events_of(measure, events, x=values(during(90))))
    assert 0 < minutes <= deadline
    assert minutes_to_pages(events_of(measure, events, x=values(during(1)))) == []


@pytest.mark.parametrize("every", [2, 5, 8])
def test_a_crash_loop_pages_with_a_sample_that_is_off_and_one_restart_does_not(every):
    events = events_of(COUNT, 60, restarts=during(240, every) / 60)
    (minutes,) = minutes_to_pages(events)
    assert 0 < minutes <= 30 and all(event.members[0].value > 0 for event in events)
    assert minutes_to_pages(events_of(COUNT, 60, restarts=during(1) / 60)) == []


@pytest.mark.parametrize("seed", range(3))
def test_daily_deploys_stop_paging_and_the_one_that_stays_bad_pages_and_grows(seed):
    rng, lift = np.random.default_rng(seed), 1.5 * during(90)
    for at in 1440 * np.arange(9).repeat(2) + rng.integers(500, 1100, 18):
        lift[at : at + 8] += rng.uniform(1.2, 1.8) * np.exp(-np.arange(8) / 2)
    series = {name: 100 * (1 + lift) * rng.lognormal(0, 0.05, len(MINUTES)) for name in ("p50", "p99", "cpu")}
    events = events_of(**series)
    (minutes,) = minutes_to_pages(events)
    assert 0 < minutes <= 30 and events[-1].strength > pages(events)[-1].strength + 1

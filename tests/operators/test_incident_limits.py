"""The judging step by itself, on made-up evidence: fleets too large or too long for a test to score."""

import numpy as np
import pytest

from hurstwatch.models.pooling.budget import WEEK, Budget
from hurstwatch.operators import GroupOptions
from hurstwatch.operators.incidents.grouper import Grouper
from support.evidence import evidence_of
from support.streams import DAY, HOUR, START


def tell(grouper, time, keys, weight, history_until=-np.inf, alone=True):
    """The events of a minute in which these series weigh so much."""
    weights = {"surprise": weight, "persistence": np.multiply(weight, alone), "answers": True}
    changes, _ = grouper.on_batch(evidence_of(time, keys, history_until, **weights))
    return [change.event for change in changes if change.event]


@pytest.mark.parametrize("key", ['m{n}{{host="web-{host}"}}', 'latency{{path="/{n}"}}'])
def test_state_and_events_stay_small_when_100_000_series_fail_at_once(key):
    grouper, keys = Grouper(GroupOptions(), None), [key.format(n=n, host=n // 50) for n in range(100_000)]
    (page,) = tell(grouper, START, keys, 20)
    assert (page.group_count, page.member_count) == (2000 if "host" in key else 100_000, 100_000)
    assert len(page.to_json()) < 20_000
    named = "".join(member.series for member in page.members)
    assert all(f'"{group.get("host") or group["path"]}"' in named for group in page.groups)
    assert len(grouper.snapshot()["data"]) < 40 * len(keys)
    (end,) = tell(Grouper(GroupOptions(), grouper.snapshot()), START + HOUR, [], 0)
    assert (end.id, end.state, end.members) == (page.id, "resolved", page.members)


def test_a_group_ten_times_as_large_pages_less_than_twice_as_often():
    rng, paged = np.random.default_rng(0), {}
    for size in (30, 300):
        grouper, paged[size] = Grouper(GroupOptions(), None), 0
        for hour in range(21 * 24):
            keys = [f'm{n}{{host="a"}}' for n in range(size)]
            events = tell(grouper, START + hour * HOUR, keys, rng.exponential(2.5, size), alone=False)
            paged[size] += sum(event.state == "firing" for event in events) * (hour > 7 * 24)
    assert paged[300] < 2 * paged[30] and paged[30] > 0


@pytest.mark.parametrize(
    ("days", "rarity"), [(0, "never seen"), (1, "about once a month"), (4, "about once a week"), (12, "on most days")]
)
def test_severity_says_how_often_the_group_has_seen_as_much(days, rarity):
    grouper = Grouper(GroupOptions(), None)
    for day in range(28):
        tell(grouper, START + day * DAY, ["cart"], 12 if day < days else 1)
    assert tell(grouper, START + 28 * DAY, ["cart"], 11)[-1].rarity == rarity


def test_groups_that_are_each_below_the_bar_page_when_much_of_a_zone_is():
    keys = [f'latency{{host="web-{n}",zone="z{n // 10}"}}' for n in range(200)]
    for slow, zones in ((keys[::10], []), (keys[10:20], ["z1"])):
        grouper = Grouper(GroupOptions(), None)
        for day in range(14):
            tell(grouper, START + day * DAY, keys, 3)
        assert [page.labels["zone"] for page in tell(grouper, START + 14 * DAY, slow, 5)] == zones


def test_history_teaches_and_raises_no_event():
    grouper, live = Grouper(GroupOptions(), None), START + 10 * DAY
    for day in range(10):
        assert tell(grouper, START + day * DAY, ["noisy", "calm"], [15, 1], live) == []
    assert [page.members[0].series for page in tell(grouper, live, ["noisy", "calm"], 15, live)] == ["calm"]


@pytest.mark.parametrize("budget", [0.5, 2, 5, 20])
def test_a_budget_holds_and_never_hides_a_record(budget):
    rng, gate = np.random.default_rng(0), Budget(budget)
    times, strengths = np.sort(rng.uniform(0, 12 * WEEK, 1200)), rng.exponential(size=1200)
    allowed = np.array([gate.allows(str(time), time, each) for time, each in zip(times, strengths, strict=True)])
    assert 0.5 * budget <= allowed[times > WEEK].sum() / 11 <= 1.5 * budget
    assert allowed[strengths == np.maximum.accumulate(strengths)].all()
    assert np.median(strengths[allowed]) > np.quantile(strengths, 0.75)

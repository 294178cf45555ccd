"""Which series that stop are an outage, and which are a fleet that changes its size."""

import numpy as np
import pytest

from hurstwatch.operators import Rule, Sample
from hurstwatch.operators.data.series_key import series_key
from support.fleets import incidents_in, pages
from support.streams import HOUR, START, in_time_order

END = 24 * 9
RATIOS = [Rule(match="ratio*", silence="ignore")]


def living(*hours, names=("cpu",), step=300, **labels):
    """Flat series that report from the first hour to the second, from the third to the fourth, and so on."""
    spans = zip(hours[::2], hours[1::2], strict=True)
    times = [time for start, end in spans for time in range(round(start * HOUR), round(end * HOUR), step)]
    return [Sample(series_key(name, labels), START + time, 1.0) for name in names for time in times]


def paged_hours(*series, size=20_000, **options):
    events = incidents_in(in_time_order(living(0, END, service="other"), *series), size, **options)
    return [round((page.timestamp - START) / HOUR) for page in pages(events)]


@pytest.mark.parametrize("step", [60, 900, 3600])
def test_each_host_with_one_jittering_series_pages_whenever_it_dies(step):
    rng = np.random.default_rng(step)
    series = [living(0, 30 + n * 0.37, step=step, host=f"h{n}") for n in range(40)]
    jittered = [[each._replace(timestamp=each.timestamp + rng.uniform(0, step / 4)) for each in one] for one in series]
    events = incidents_in(in_time_order(living(0, 55, step=60, host="other"), *jittered))
    assert len({group["host"] for event in events for group in event.groups}) == 40


def test_series_that_cannot_fall_silent_do_not_count_towards_the_half():
    names = "requests", "ratio_a", "ratio_b", "ratio_c"
    assert paged_hours(living(0, 50, 52, END, names=names, service="shop"), rules=RATIOS) == [50]


@pytest.mark.parametrize("runs", [2, 9, 15])
def test_cron_pods_do_not_stand_in_for_a_service(runs):
    names = "cpu", "memory", "threads"
    crons = [living(n / 3, n / 3 + runs / 60, names=names, step=60, service="shop", pod=f"c{n}") for n in range(30 * 3)]
    service = living(0, 26, 29, 31, names=names, step=60, service="shop", pod="main")
    events = incidents_in(in_time_order(living(0, 31, step=60, service="other"), service, *crons))
    (page,) = pages(events)
    assert 26 < (page.timestamp - START) / HOUR < 26.7 and 29 < (events[-1].timestamp - START) / HOUR < 30.5


def test_a_service_that_comes_back_under_new_names_ends_its_incident():
    old, new = (living(*hours, step=60, service="shop", pod=pod) for pod, hours in (("a", (0, 26)), ("b", (28, 31))))
    _, end = incidents_in(in_time_order(living(0, 31, step=60, service="other"), old, new))
    assert end.reason == "returned" and 28 < (end.timestamp - START) / HOUR < 29


def pods(ends, start=0, name="p"):
    return [living(start, end, service="shop", pod=f"{name}{n}") for n, end in enumerate(ends)]


@pytest.mark.parametrize("hours_apart", [0, 0.1, 0.4])
def test_scaling_in_is_quiet_and_the_death_of_the_rest_pages(hours_apart):
    leaving = [50 + n * hours_apart for n in range(9)]
    assert paged_hours(*pods([*leaving, *[END] * 11])) == []
    assert paged_hours(*pods([*leaving, *[55] * 11])) == [55]


def test_the_last_few_of_a_service_that_has_just_shrunk_are_missed():
    assert paged_hours(*pods([*(50 + n / 8 for n in range(16)), *[52.7] * 4])) == [53]


@pytest.mark.parametrize("overlap", [-0.1, 0, 0.5, 1.8])
def test_a_roll_out_is_quiet_unless_the_new_pods_die(overlap):
    assert paged_hours(*pods([50] * 3), *pods([END] * 3, 50 - overlap, "new")) == []
    assert paged_hours(*pods([50] * 3), *pods([50.7] * 3, 50 - overlap, "new")) == [51]


@pytest.mark.parametrize("named_anew", [True, False])
def test_hosts_that_leave_each_evening_are_quiet_and_one_that_always_stayed_pages(named_anew):
    by_day = [living(24 * day + 8, 24 * day + 20, host=f"spot-{day * named_anew}") for day in range(9)]
    assert paged_hours(*by_day, living(0, 10, 12, 100, 102, END, host="web")) == [10, 100]


def test_a_host_that_came_later_pages_once_it_has_stayed_for_a_day():
    assert paged_hours(living(30, 60, host="web")) == [60]


def test_a_service_that_shrinks_every_evening_stops_paging_but_its_death_does_not():
    by_day = [pod for day in range(9) for pod in pods([24 * day + 20] * 6, 24 * day + 8, f"d{day}-")]
    assert paged_hours(*by_day, *pods([24 * 8 + 22] * 2)) == [20, 44, 68, 24 * 8 + 22]


def test_the_reason_says_whether_it_came_back_and_batches_do_not_matter():
    samples = in_time_order(living(0, END, host="a"), living(0, 30, 33, END, host="b"), living(0, 50, host="c"))
    events = incidents_in(samples)
    assert [event.reason for event in events if event.state == "resolved"] == ["returned", "evicted"]
    assert incidents_in(samples, 97) == events

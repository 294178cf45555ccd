"""What each take gives, on inputs whose truth is known."""

import numpy as np
import pytest

from hurstwatch.models import options as measure
from hurstwatch.operators import Derive, DetectOptions, Sample
from support.decoding import decode
from support.pods import BOUNDS, Service, derived, otlp_export, prometheus_samples
from support.streams import DAY, HOUR, START, in_time_order

SUM = {"name": "out", "match": "requests_total", "take": "sum"}
SHARE = SUM | {"take": "share", "where": {"code": "5*"}}
P99 = {"name": "out", "match": "*duration*_bucket", "take": "quantile", "quantile": 0.99}


def scraped(value, since=0, until=1800, every=15, name="requests_total", **labels):
    return [Sample(name, START + time, value(time), labels) for time in range(since, until, every)]


def counter(rate, born=-DAY, since=0, **more):
    return scraped(lambda time: rate * (time - born), since, **more)


def values(*inputs, derive=SUM, **options):
    return derived(in_time_order(*inputs), derive, **options)["out"]


def assert_steady(found, level, tolerance=1e-9):
    assert list(found) == list(range(int(min(found)), int(max(found)) + 1, 60)) and len(found) >= 27
    np.testing.assert_allclose(list(found.values()), level, rtol=tolerance)


@pytest.mark.parametrize("every", [15, 60])
class TestNoDipOrSpike:
    def test_staggered_scrapes(self, every):
        assert_steady(values(*(counter(n, since=7 * n, every=every, pod=str(n)) for n in (1, 2, 3, 4))), 10)

    @pytest.mark.parametrize("missed", [1, 2])
    def test_missed_scrapes(self, every, missed):
        flaky = counter(6, since=50, every=every, pod="a")
        del flaky[10 : 10 + missed]
        assert_steady(values(flaky, counter(4, every=every, pod="b")), 10)

    def test_a_reset(self, every):
        restarted = scraped(lambda time: 6 * (time + DAY if time < 700 else time - 700), 11, every=every, pod="a")
        assert_steady(values(restarted, counter(4, every=every, pod="b")), 10)

    def test_a_pod_that_is_replaced(self, every):
        old, new = counter(6, until=700, every=every, pod="a"), counter(6, 700, 712, every=every, pod="c")
        assert_steady(values(old, new, counter(4, since=3, every=every, pod="b")), 10)

    def test_a_new_pod_that_misses_its_second_scrape(self, every):
        old, new = counter(6, until=700, every=every, pod="a"), counter(6, 700, 702, every=every, pod="c")
        assert_steady(values(old, new[:1] + new[2:], counter(6, since=3, every=every, pod="b")), 12, 0.02)

    def test_an_old_pod_that_is_scraped_for_the_first_time(self, every):
        found = values(counter(6, since=712, every=every, pod="a"), counter(4, every=every, pod="b"))
        assert (min(found.values()), max(found.values())) == (4, 10)

    def test_gauges_of_a_pod_that_is_replaced(self, every):
        lives = {"a": (0, 700), "b": (3, 1800), "c": (712, 1800)}
        gauges = [scraped(lambda _: 5, *life, every, "memory", pod=pod) for pod, life in lives.items()]
        assert_steady(values(*gauges, derive=SUM | {"match": "memory"}), 10)


def test_a_stale_reading_is_not_taken_for_a_reset():
    stale = counter(6, pod="a")
    stale[50] = stale[50]._replace(value=stale[49].value - 1)
    assert max(values(stale).values()) < 7


def test_a_pod_that_stops_for_good_is_missed_within_minutes():
    found = values(counter(6, until=700, every=60, pod="a"), counter(4, every=60, pod="b"))
    assert (found[660], found[960]) == (10, 4)


def test_inputs_that_are_slower_than_the_step_are_held():
    found = values(*(counter(n, since=70 * n, until=7200, every=300, pod=str(n)) for n in (1, 2, 3)))
    assert_steady({time: value for time, value in found.items() if 600 <= time <= 6900}, 6)


@pytest.mark.parametrize("later", [0, 1], ids=["one burst", "lasting"])
def test_a_new_error_code_counts_from_its_first_increase(later):
    errors = scraped(lambda time: 15 + later * (time - 630), 630, code="503")
    found = values(counter(10, code="200"), errors, derive=SHARE)
    assert (found[600], found[660]) == (0, pytest.approx((15 + 30 * later) / (615 + 30 * later)))


def test_with_no_requests_a_share_is_missing_and_a_sum_is_zero():
    idle = [scraped(lambda time: min(time, 600), code=code) for code in ("200", "500")]
    assert max(values(*idle, derive=SHARE)) == 600
    assert values(*idle)[1200] == 0


@pytest.mark.parametrize(("take", "expected"), [("sum", 9), ("mean", 3), ("min", -1), ("max", 8)])
def test_gauges(take, expected):
    gauges = [scraped(lambda _, n=n: n, abs(n), name="depth", pod=str(n)) for n in (-1, 2, 8)]
    assert_steady(values(*gauges, derive=SUM | {"match": "depth", "take": take}), expected)


def test_a_share_of_another_metric():
    free, size = (scraped(lambda _, n=n: n, name=name) for name, n in (("free", 2), ("size", 8)))
    assert_steady(values(free, size, derive=SUM | {"match": "free", "of": "size", "take": "share"}), 0.25)


def test_counters_with_no_telling_name_are_recognised_unless_a_rule_says_otherwise():
    faults, derive = [counter(n, name="faults", pod=str(n)) for n in (1, 2)], SUM | {"match": "faults"}
    assert set(values(*faults, derive=derive).values()) == {3}
    assert min(values(*faults, derive=derive, rules=[{"type": "gauge"}]).values()) > 3 * DAY


def test_a_gauge_stays_one_when_its_new_pods_only_rise():
    old = scraped(lambda time: 100 - time % 2, until=600, name="memory", pod="a")
    new = scraped(lambda time: 100 + time / 1000, 600, 3 * HOUR, name="memory", pod="b")
    assert min(values(old, new, derive=SUM | {"match": "memory"}).values()) > 99


@pytest.mark.parametrize("level", [0, 5])
def test_a_gauge_stays_one_when_steady_pods_get_a_growing_one(level):
    steady = [scraped(lambda _: level, until=HOUR, name="depth", pod=str(n)) for n in range(5)]
    new = scraped(lambda time: time - 600, 600, HOUR, name="depth", pod="new")
    assert values(*steady, new, derive=SUM | {"match": "depth"})[3000] == pytest.approx(5 * level + 2400, rel=0.02)


def test_labels_choose_the_inputs_and_name_the_results():
    inputs = [counter(1, app=app, env=env, code="200") for app in "ab" for env in ("prod", "dev", "test")]
    derive = SUM | {"by": ["app", "zone"], "rename": {"app": "service"}, "step": "5m", "scale": 60}
    derive |= {"labels": {"env": ["prod", "dev"], "status|code": "2*"}, "unless": {"env": "d*"}}
    found = derived(in_time_order(*inputs), derive)
    assert found['out{service="a"}'] == found['out{service="b"}'] == dict.fromkeys(range(300, 1800, 300), 60)
    assert len(found) == 2 + 4
    assert len(derived(in_time_order(*inputs), derive | {"keep_inputs": True})) == 2 + 6


def histogram(bounds_and_rates, **labels):
    rates = np.cumsum(list(bounds_and_rates.values())).tolist()
    buckets = zip(bounds_and_rates, rates, strict=True)
    return in_time_order(*(counter(rate, name="duration_bucket", le=str(le), **labels) for le, rate in buckets))


@pytest.mark.parametrize(
    ("derive", "expected", "events"),
    [
        (SUM, measure.COUNT, 60),
        (SUM | {"step": "2m", "scale": 60}, measure.COUNT, 2),
        (SUM | {"take": "mean"}, measure.COUNT, 120),
        (SHARE, measure.SHARE, 600),
        (SHARE | {"scale": 100}, measure.SUMMARY, 600),
        (P99, measure.SUMMARY, 3000),
        (SUM | {"take": "max"}, measure.PLAIN, 0),
        (SUM | {"match": "cpu_seconds_total"}, measure.PLAIN, 0),
        (SUM | {"match": "depth"}, measure.PLAIN, 0),
    ],
)
def test_a_result_says_how_many_events_stand_behind_it(derive, expected, events):
    inputs = [counter(9, code="200"), counter(1, code="500"), histogram({1: 40, "+Inf": 10})]
    inputs += [counter(0.37, name="cpu_seconds_total"), scraped(lambda _: 5, name="depth")]
    assert set(values(*inputs, derive=derive, column="measures").values()) == {expected}
    assert values(*inputs, derive=derive, column="events")[600] == events


def test_histograms_with_different_buckets_are_added_up():
    fine, coarse = histogram({1: 50, 2: 0, 4: 0, "+Inf": 0}, pod="a"), histogram({2: 0, 4: 50, "+Inf": 0}, pod="b")
    assert_steady(values(fine, coarse, derive=P99), 2 + 2 * 49 / 50)


def test_a_quantile_above_the_highest_bound_is_that_bound():
    assert_steady(values(histogram({1: 50, 2: 0, "+Inf": 50}), derive=P99), 2)


def test_a_bucket_that_misses_a_scrape_does_not_throw_the_quantile():
    samples = [sample for scrape in Service(HOUR).scrapes() for sample in prometheus_samples(scrape)]
    thinned = [sample for n, sample in enumerate(samples) if sample.labels.get("le") != "0.5" or n % 5]
    assert max(values(thinned, derive=P99).values()) < 0.26


@pytest.mark.parametrize("delta", [False, True], ids=["cumulative", "delta"])
@pytest.mark.parametrize("exponential", [False, True], ids=["plain", "exponential"])
def test_otlp_histograms_through_roll_outs(exponential, delta):
    scrapes = Service(HOUR, rate=2000, roll_out=900, missed=0.03).scrapes()
    batch = decode(*(otlp_export(each, exponential, delta) for each in scrapes), buckets=["*"]).samples
    takes = [P99, SUM | {"name": "rate", "match": "*_count"}, {"name": "mean", "match": "*_mean", "take": "mean"}]
    found = derived([batch], *takes)
    assert set(found) == {"out", "rate", "mean"}
    assert derived([batch], takes[2], column="events")["mean"][600] == pytest.approx(0 if delta else 120_000, rel=0.5)
    exact = 0.09 * np.exp(0.4 * 2.326)
    assert_steady(found["out"], exact if exponential else BOUNDS[6], 0.04)
    assert_steady(found["mean"], 0.09 * np.exp(0.4**2 / 2), 0.06 if delta else 0.01)  # a delta's mean has no weight
    assert_steady(
        {time: rate / (1 + 0.3 * np.sin(2 * np.pi * time / DAY)) for time, rate in found["rate"].items()}, 2000, 0.06
    )


def test_an_exponential_histogram_that_lowers_its_scale():
    def coarser(export):
        for point in export["resourceMetrics"][0]["scopeMetrics"][0]["metrics"][0]["exponentialHistogram"][
            "dataPoints"
        ]:
            counts = np.reshape([*point["positive"]["bucketCounts"], 0], (-1, 2)).sum(axis=1).tolist()
            point |= {"scale": 1, "positive": {"offset": point["positive"]["offset"] // 2, "bucketCounts": counts}}
        return export

    exports = [(each.time, otlp_export(each, exponential=True)) for each in Service(HOUR, rate=2000).scrapes()]
    batch = decode(*(coarser(export) if time > 1800 else export for time, export in exports), buckets=["*"]).samples
    found = derived([batch], P99)["out"]
    assert len(found) >= 57 and 0.22 < min(found.values()) < max(found.values()) < 0.26


@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ({"take": "share"}, "needs `where` or `of`"),
        ({"where": {"code": "5*"}}, "no other does"),
        ({"take": "quantile"}, "needs a `quantile`"),
        ({"take": "quantile", "quantile": 0.9}, "must end in _bucket"),
        (P99 | {"quantile": 99}, "less than 1"),
        (P99 | {"by": ["le"]}, "leave `le` out"),
        ({"rename": {"a": "b"}}, "not in `by`"),
    ],
)
def test_a_derive_that_cannot_work_is_refused(wrong, message):
    with pytest.raises(ValueError, match=message):
        Derive(**SUM | wrong)


def test_two_derives_of_the_same_series_are_refused():
    with pytest.raises(ValueError, match="another name than 'out'"):
        DetectOptions(derive=[Derive(**SUM), Derive(**SHARE)])

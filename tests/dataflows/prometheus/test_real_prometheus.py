"""The commands against a real Prometheus that `promtool` has filled with four weeks."""

from itertools import accumulate

import pytest

from hurstwatch.errors import HurstwatchError
from hurstwatch.operators import Sample
from hurstwatch.operators.data.series_key import series_key
from support.backtests import command, read_csv, read_events, write_samples
from support.prometheus import prometheus
from support.streams import DAY, START, wave, without
from support.topics import read_json

PERIOD = "--since", START, "--until", START + 28 * DAY
SHOP = '{__name__=~"shop_.*"}'


def totals(samples):
    return [
        sample._replace(value=total)
        for sample, total in zip(samples, accumulate(round(s.value) for s in samples), strict=True)
    ]


def shop():
    """A gauge with an outage, a counter, a series with gaps in its values, and a slow one that ends early."""
    holes = wave("shop_queue", 28, 60, 3, [24], {"host": 'b "2"'})
    return [
        *without(wave("shop_latency", 28, 60, 1, [20, 26.5], {"host": "a"}), 22, 22.1),
        *totals(wave("shop_orders_total", 28, 60, 2, [25], {"host": "a"})),
        *(sample._replace(value=float("nan")) if n % 500 == 7 else sample for n, sample in enumerate(holes)),
        *wave("shop_stock", 27, 300, 4, [21], {"host": "c"}),
    ]


def host():
    load = wave("node_load1", 4, 60, 5, [3], {"instance": "a:9100", "job": "node"})
    return [*load, *(Sample("node_unused", *sample[1:]) for sample in load)]


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    with prometheus(tmp_path_factory.mktemp("prometheus"), shop() + host(), "/monitoring") as url:
        yield url


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    samples = [sample._replace(series=series_key(sample.series, sample.labels)) for sample in shop()]
    return write_samples(tmp_path_factory.mktemp("files") / "shop.csv", samples)


def test_four_weeks_give_the_events_and_scores_of_the_same_data_in_a_file(url, file, tmp_path):
    def backtest(name, *source):
        alarms, incidents, scores = (tmp_path / f"{name}.{kind}" for kind in ("alarms", "incidents", "scores"))
        command("backtest", *source, *PERIOD, "--alarms", alarms, "--incidents", incidents, "--scores", scores)
        return read_events(alarms), incidents.read_text(), sorted(scores.read_text().splitlines())

    fetched = backtest("prometheus", "--prometheus", url, "--query", SHOP, "--report", tmp_path / "report.html")
    assert fetched == backtest("file", file)
    fired = {(event["series"].partition("{")[0], event["kind"]) for event in fetched[0]}
    assert fired >= {(name, "deviation") for name in ("shop_latency", "shop_orders_total", "shop_queue", "shop_stock")}
    assert fired >= {("shop_latency", "no_data"), ("shop_stock", "no_data")}
    assert fetched[1] and f"Prometheus at {url}" in (tmp_path / "report.html").read_text().replace("\\/", "/")


def test_training_gives_the_model_of_the_same_data_in_a_file(url, file, tmp_path):
    flags = *PERIOD[:3], START + 7 * DAY, "--alarm-budget", 1, "--name", "shop", "--out"
    command("train", "--prometheus", url, "--query", SHOP, *flags, tmp_path / "fetched.json")
    command("train", file, *flags, tmp_path / "read.json")
    assert (tmp_path / "fetched.json").read_text() == (tmp_path / "read.json").read_text()


def test_feed_names_results_after_their_queries(url, brokers, topic):
    name, queries = topic(), ["orders=sum by (host) (rate(shop_orders_total[5m]))", "max(shop_stock)", "shop_latency"]
    flags = "--since", START + DAY, "--until", START + DAY + 3600, "--step", "5m", "--brokers", brokers, "--topic", name
    output = command("feed", "--prometheus", url, *(f"--query={query}" for query in queries), *flags)
    assert "wrote 36 samples of 3 series" in output
    keys = {series_key(record["series"], record.get("labels")) for record in read_json(brokers, name)}
    assert keys == {'orders{host="a"}', "max(shop_stock)", 'shop_latency{host="a"}'}


def test_a_preset_fetches_what_it_needs(url, tmp_path):
    output = command("backtest", "--prometheus", url, "--preset", "node-exporter", *PERIOD, "--scores", tmp_path / "s")
    assert "read 5,760 samples of 1 series" in output
    assert {row["series"] for row in read_csv(tmp_path / "s")} == {'host_load{instance="a:9100",job="node"}'}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--query", "sum(shop_stock"], "400: .*parse error"),
        (["--query", "shop_stock[5m]"], "400: .*range vector"),
        (["--query", "shop_nothing"], "no samples .* for shop_nothing"),
        (["--query", f"shop={SHOP}"], "several results"),
        ([], "--query PROMQL or --preset"),
    ],
)
def test_a_bad_query_is_refused_with_the_cause(url, flags, message):
    with pytest.raises(HurstwatchError, match=message):
        command("backtest", "--prometheus", url, *PERIOD, *flags)

"""The report, in a real browser."""

import re
from dataclasses import replace

import numpy as np
import pytest
from playwright.sync_api import expect

from hurstwatch.dataflows.report import selection, spool, thinning
from hurstwatch.models import load_model, smooth_trend
from hurstwatch.models.signals.catalogue import SIGNALS
from support.backtests import command, write_labels, write_samples
from support.browser import chromium
from support.fleets import Fault, hosts
from support.on_call import filling_disk
from support.streams import in_time_order, wave

HOSTILE = ["</script><img src=x onerror=alert(1)>", "<!--<script>", "{{ 7*7 }} &amp; \"'"]
SAMPLES = in_time_order(
    wave("cart", 6, seed=1, incidents=[2.5, 4.5]), wave("db", 6, seed=2, incidents=[3.5]), wave("quiet", 6, seed=3)
)


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def report(browser, tmp_path):
    """Backtests samples and opens the report. Any error of the page, and any request it makes, fails the test."""
    page, path, trouble = browser.new_page(), tmp_path / "report.html", []
    page.on("pageerror", lambda error: trouble.append(error))
    page.on("console", lambda message: trouble.append(message.text))
    page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))

    def open_report(samples, *flags):
        command("backtest", write_samples(tmp_path / "data.csv", samples), *flags, "--report", path)
        page.goto(path.as_uri())
        page.wait_for_selector("#why p")
        return page

    yield open_report
    page.close()
    assert not trouble


def series_listed(page):
    return page.locator("#list tbody td:nth-child(2)")


def test_an_alarm_can_be_found_explained_and_zoomed(report, tmp_path):
    page = report(
        SAMPLES, "--labels", write_labels(tmp_path / "labels.csv", [("cart", 2.5), ("cart", 4.5), ("quiet", 5)])
    )
    expect(page.locator("#summary")).to_contain_text("2 of 3")
    page.get_by_role("button", name="Start (UTC)").click()
    expect(series_listed(page)).to_have_text(["cart", "db", "cart", "quiet"])
    page.get_by_role("button", name="Start (UTC)").click()
    expect(series_listed(page)).to_have_text(["quiet", "cart", "db", "cart"])
    page.select_option("#filter", "False alarms")
    expect(series_listed(page)).to_have_text(["db"])
    page.select_option("#filter", "Everything")
    page.fill("#search", "CART 01-05")
    expect(series_listed(page)).to_have_text(["cart"])

    series_listed(page).click()
    canvas = page.locator("canvas")
    expect(page.locator("#why")).to_contain_text("cart, 2026-01-05 12:00")
    expect(page.locator("#why")).to_contain_text("above the expected")
    expect(page.locator("#why .signal")).to_have_count(3)
    close_up = "Values and scores from 2026-01-05 08:00 to 2026-01-05 16:00"
    expect(canvas).to_have_attribute("aria-label", close_up)
    canvas.hover()
    expect(page.locator("#readout")).to_contain_text("2026-01-05 11:")
    canvas.drag_to(canvas, source_position={"x": 300, "y": 100}, target_position={"x": 500, "y": 100})
    expect(canvas).not_to_have_attribute("aria-label", close_up)
    page.click("#whole")
    expect(canvas).to_have_attribute("aria-label", "Values and scores from 2025-12-31 23:55 to 2026-01-07 00:00")
    painted = "c => c.getContext('2d').getImageData(0, 0, c.width, c.height).data.filter(Boolean).length / c.width"
    assert canvas.evaluate(painted) > 100


def test_two_models_are_compared_and_hostile_names_stay_text(report, tmp_path):
    deaf = tmp_path / "deaf.json"
    deaf.write_bytes(replace(load_model(), name="<img src=y>", threshold=1000.0).to_json())
    samples = in_time_order(*(wave(name, 3, incidents=[2.5]) for name in HOSTILE))
    labels = write_labels(tmp_path / "labels.csv", [(HOSTILE[0], 2.5), ("<img src=z>", 2)])
    page = report(samples, "--model", "default", "--model", deaf, "--labels", labels)
    expect(page.locator("#summary")).to_contain_text("<img src=y> adds 0 and drops 3 alarms, and gains 0 and loses 1")
    expect(page.locator("#curves polyline")).to_have_count(6)
    page.select_option("#filter", "Raised by default alone")
    for place in (series_listed(page), page.locator("#series option"), page.locator("#noisiest a")):
        assert sorted(place.all_text_contents()) == sorted(HOSTILE)
    expect(page.locator("#incident figcaption b")).to_have_count(3)  # they began together
    assert sorted(page.locator("#incident figcaption b").all_text_contents()) == sorted(HOSTILE)
    assert page.locator("#incident-list b").text_content().removesuffix(" and 2 more") in HOSTILE
    assert (page.locator("img").count(), page.locator("script").count()) == (0, 2)


def test_with_no_alarm_it_says_so_and_still_has_charts(report):
    page = report(in_time_order(wave("quiet"), wave("single")[:1]))
    expect(page.locator("#list")).to_contain_text("No alarm fired.")
    page.select_option("#series", "single")
    expect(page.locator("canvas")).to_have_attribute(
        "aria-label", "Values and scores from 2025-12-31 23:59 to 2026-01-01 00:01"
    )


def test_it_says_what_it_left_out(report, monkeypatch):
    monkeypatch.setattr(selection, "MOST_LISTED", 2)
    monkeypatch.setattr(selection, "MOST_CHARTS", 1)
    page = report(in_time_order(*(wave(f"s{n}", 3, seed=n, incidents=[2.5]) for n in range(3))))
    expect(page.locator("#left-out")).to_contain_text("strongest 2 of 3 alarms")
    expect(page.locator("#left-out")).to_contain_text("charts for 1 of 3 series")
    series_listed(page).nth(1).click()
    expect(page.locator("#no-chart")).to_be_visible()


def test_it_opens_on_incidents_and_shows_what_a_budget_holds_back(report):
    faults = [Fault("web-1", 3.2, size=160), Fault("web-2", 3.5), Fault("web-3", 3.8, size=50)]
    page = report(hosts(4, 3, faults=faults, more={"cluster": "production-" * 8}))
    expect(page.locator("section h2").first).to_contain_text("3 pages for 9 alarms")
    expect(page.locator("#groups rect")).to_have_count(3)
    expect(page.locator("#incident h3")).to_contain_text('host="web-1"')
    page.locator("#incident-list button", has_text="web-2").click()
    expect(page.locator("#incident h3")).to_contain_text('host="web-2"')
    assert sorted(page.locator("#incident figcaption b").all_text_contents()) == [
        f'm{n}{{host="web-2",zone="z2",…}}' for n in range(3)
    ]
    expect(page.locator("#incident polyline")).to_have_count(3)
    assert len({chart.get_attribute("aria-label") for chart in page.locator("#incident svg").all()}) == 1
    expect(series_listed(page).first).to_contain_text('{host="web-1",zone="z1",…}')

    page.get_by_role("button", name="1 a week 1 page").click()
    expect(page.locator("#groups rect.held")).to_have_count(2)
    expect(page.locator("#incident")).to_contain_text("held back by the budget")
    expect(page.locator("section h2").first).to_contain_text("1 page for")


def test_a_series_that_is_running_out_is_listed_and_explained(report, tmp_path):
    (tmp_path / "settings.toml").write_text('[[rules]]\nmatch = "disk_percent"\nlimit = 100\n')
    page = report(filling_disk(), "--config", tmp_path / "settings.toml")
    page.select_option("#filter", "Running out")
    series_listed(page).first.click()
    expect(page.locator("#why")).to_contain_text(re.compile(r"It was at [\d.]+%, and full in"))


def test_numbers_have_their_units_signals_are_in_words_and_a_phone_has_several_dates(report):
    page = report(wave("cart_latency_ms", 12, seed=1, incidents=[9.5]))
    expect(page.locator("#list tbody tr").first).to_contain_text(re.compile(r"\d ms[\d.]+ ms"))
    expect(page.locator("#why")).to_contain_text(re.compile(r"the expected [\d.]+ ms"))
    assert [signal for signal in SIGNALS if "." in signal and signal in page.locator("#why").inner_text()] == []
    page.set_viewport_size({"width": 360, "height": 700})
    expect(page.locator("#timeline svg text", has_text="Jan").nth(2)).to_be_visible()


def test_an_alarm_that_was_open_before_an_incident_is_no_catch(report, tmp_path):
    page = report(SAMPLES, "--labels", write_labels(tmp_path / "labels.csv", [("cart", 2.5), ("db", 3.52)]))
    expect(page.locator("#summary")).to_contain_text("1 of 2")
    expect(page.locator("#summary")).to_contain_text("1more began in an open alarm")
    page.select_option("#filter", "Missed incidents")
    expect(page.locator("#list tbody tr")).to_contain_text(["already open"])
    page.select_option("#filter", "False alarms")
    expect(series_listed(page)).to_have_text(["cart"])


def test_thinning_in_chunks_keeps_spikes_close_ups_and_the_trend(tmp_path, monkeypatch):
    monkeypatch.setattr(thinning, "CHUNK", 1000)
    rows = np.zeros(5003, spool.SAMPLE)
    rows["timestamps"], rows["values"] = 60.0 * np.arange(len(rows)), 1e9 + np.sin(np.arange(len(rows)) / 100)
    rows["values"][[1234, 4321]] += 0.5, -0.5
    rows["high"] = 0.1
    rows.tofile(tmp_path / "track")
    lines = thinning.sample_lines(spool.Track(tmp_path / "track", spool.SAMPLE), 200, [60.0 * 2030])
    kept = np.cumsum(lines["strides"]) // 60_000
    assert len(kept) < 320 and (np.diff(kept) > 0).all()
    assert {0, 1234, 4321, 5002, *range(1990, 2070)} <= set(kept)
    assert np.abs(lines["values"] - rows["values"][kept]).max() < 1e-3
    assert np.abs(lines["trend"] - smooth_trend(rows["values"])[kept]).max() < 0.02

"""The client against a server that fails in the ways that Prometheus, its kin and their proxies do."""

import gzip
import json
import logging
import ssl
import subprocess
import threading
from base64 import b64encode
from types import SimpleNamespace

import numpy as np
import pytest

from hurstwatch.dataflows.prometheus import client, reader
from hurstwatch.dataflows.prometheus.options import PrometheusOptions
from hurstwatch.dataflows.prometheus.queries import Query
from hurstwatch.errors import HurstwatchError
from support.alertmanager import tool
from support.broker import free_port
from support.prometheus import matrix, stand_in
from support.streams import DAY, HOUR, START

SECRET = "s3cr3t/p@ss"


def read(url, query="sum(up)", length=HOUR, **options):
    options = PrometheusOptions(url=url, **options)
    return reader.read_prometheus(options, [Query.parse(query)], START, START + length)[0]


def error(status, text):
    return status, {"status": "error", "errorType": "execution", "error": text}


def points(request):
    return (int(request["end"]) - int(request["start"])) // int(request["step"]) + 1


@pytest.fixture(autouse=True)
def pauses(monkeypatch):
    taken = []
    monkeypatch.setattr(client, "time", SimpleNamespace(sleep=taken.append, monotonic=client.time.monotonic))
    return taken


@pytest.fixture
def log(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("hurstwatch"), "propagate", True)
    caplog.set_level(logging.DEBUG, "hurstwatch")
    return caplog


@pytest.mark.parametrize(
    "refusal",
    [
        error(422, "query processing would load too many samples into memory in query execution"),
        error(400, "the query time range exceeds the limit"),
        error(503, "query timed out in expression evaluation"),
        (504, b"Gateway Timeout"),
    ],
)
def test_a_window_that_is_too_much_is_read_in_smaller_ones(refusal):
    with stand_in(lambda request: refusal if points(request) > 700 else matrix(request)) as (url, _):
        assert read(url, length=2 * DAY).timestamps.tolist() == list(range(START, START + 2 * DAY, 60))


def test_answers_are_kept_small_as_series_grow_and_points_outside_the_window_are_dropped(monkeypatch):
    def answer(request):
        wider = request | {"start": int(request["start"]) - 60, "end": int(request["end"]) + 60}
        return matrix(wider, [f"s{n}" for n in range(50 if int(request["start"]) < START + DAY else 1)])

    monkeypatch.setattr(reader, "WINDOW_SAMPLES", 1000)
    monkeypatch.setattr(client, "LARGEST_ANSWER", 100_000)
    with stand_in(answer) as (url, requests):
        _, times, values, _ = next(read(url, length=DAY + HOUR).by_series())
    assert times.tolist() == values.tolist() == list(range(START, START + DAY + HOUR, 60))
    assert np.median([points(request) for request in requests]) == 20


def test_passing_failures_are_retried_with_growing_pauses(pauses, log):
    whole = json.dumps(matrix({"start": START, "end": START, "step": 60})[1]).encode()
    cut_short = 200, whole[:20], {"Content-Length": len(whole)}
    failures = [(429, b"slow down", {"Retry-After": 7}), (502, b"<html>Bad Gateway</html>"), None, cut_short]
    with stand_in(lambda request: failures.pop(0) if failures else matrix(request)) as (url, _):
        assert len(read(url)) == 60
    assert pauses == [7, 1, 2, 4]
    assert "answered 429: slow down; trying again in 7 s" in log.text


@pytest.mark.parametrize(
    ("reply", "message", "tries"),
    [
        (error(500, "disk on fire"), r"500: disk on fire \(tried 6 times\)", 6),
        (error(400, "1:5: parse error: unclosed left parenthesis"), r"parse error.*query: sum\(up\)", 1),
        (error(422, "too many samples"), "too many samples.*choose fewer series", 1),
        ((401, b"no org id\n"), "401: no org id; set prometheus.username", 1),
        ((404, b"404 page not found"), "check the address", 1),
        ((302, b"", {"Location": "/login?next=1"}), "redirects to /login:", 1),
        ((200, b"<html>Grafana</html>"), "not an answer of the Prometheus API", 1),
        ((200, {"status": "success", "data": {"result": [{"values": [[1, "x"]]}]}}), "not pairs of numbers", 1),
        ((200, {"status": "success", "data": {"result": None}}), r"no samples from 2026-01-01.* for sum\(up\)", 16),
    ],
)
def test_a_failure_is_one_line_with_the_servers_reason(reply, message, tries):
    with stand_in(lambda _: reply) as (url, requests), pytest.raises(HurstwatchError, match=message) as raised:
        read(url)
    assert (len(requests), "\n" in str(raised.value)) == (tries, False)


def test_a_server_that_hangs_times_out():
    over = threading.Event()
    with stand_in(lambda _: over.wait() and None) as (url, _), pytest.raises(HurstwatchError, match=r"within 0\.1 s"):
        read(url, timeout=0.1, retries=1)
    over.set()


def test_a_wrong_address_fails_at_once(pauses):
    with pytest.raises(HurstwatchError, match=r"cannot read from Prometheus at http://127\.0\.0\.1.*refused"):
        read(f"127.0.0.1:{free_port()}")
    assert not pauses


def test_warnings_and_partial_results_are_logged_once(log):
    with stand_in(lambda request: matrix(request, warnings=["store b is down"], isPartial=True)) as (url, requests):
        read(url)
    assert (log.text.count("incomplete: store b is down"), log.text.count("the result is partial")) == (1, 1)
    assert requests[0]["partial_response"] == "false"


def test_odd_results_in_a_packed_answer(log):
    values = [[START, "NaN"], [START + 60, "+Inf"], [START + 120, "-1.5e-3"]]
    result = [{"metric": {"job": "a"}, "values": values}, {"metric": {"job": "b"}, "histograms": [[START, {}]]}]
    body = gzip.compress(json.dumps({"status": "success", "data": {"result": result}}, indent=1).encode())
    with stand_in(lambda _: (200, body, {"Content-Encoding": "gzip"})) as (url, _):
        table = read(url, "a / b_total")
    assert (table.names, repr(table.values.tolist())) == (['(a / b_total){job="a"}'], "[nan, nan, -0.0015]")
    assert (table.rejected, log.text.count("native histogram")) == ({"native_histogram": 1}, 1)


def test_a_query_that_is_far_too_large_is_refused_before_it_is_read():
    names = [f"s{n}" for n in range(30_000)]
    with stand_in(lambda request: matrix(request, names)) as (url, requests):
        with pytest.raises(HurstwatchError, match=r"30,000 series at 40,320 steps.*raise --step"):
            read(url, length=28 * DAY)
        assert [points(request) for request in requests] == [1, 1]


def raw(request, name="up"):
    """A sample every 20 seconds, at both ends of the range too."""
    end, length = int(request["time"]), int(request["query"].rpartition("[")[2].removesuffix("ms]")) // 1000
    return matrix({"start": end - length, "end": end, "step": 20}, [name])


def test_a_selector_gives_the_last_sample_of_each_step_once(monkeypatch):
    monkeypatch.setattr(reader, "WINDOW_SAMPLES", 30)
    long_selector = 'up{job=~"' + "a}|" * 1000 + '"}'
    with stand_in(raw) as (url, requests):
        assert read(url, long_selector).timestamps.tolist() == list(range(START, START + HOUR, 60))
    assert requests[-1]["query"].startswith(f"{long_selector}[")


def test_a_store_that_refuses_patterns_for_names_is_asked_for_each_name():
    def answer(request):
        if request["path"].endswith("/values"):
            return 200, {"status": "success", "data": ["other", "up", "upper"]}
        return error(400, "no regex") if "=~" in request["query"] else raw(request, request["query"].split('"')[1])

    with stand_in(answer) as (url, _):
        table, _ = reader.read_prometheus(PrometheusOptions(url=url), [Query.for_patterns(["up*"])], START, START + 600)
    assert (table.names, len(table)) == (["up", "upper"], 20)


def test_a_history_of_any_size_is_read_in_windows_from_where_it_begins(monkeypatch):
    monkeypatch.setattr(reader, "WINDOW_SAMPLES", 10_000)

    def answer(request):
        first = max(int(request["start"]), START + 27 * DAY)
        return matrix(request | {"start": first}, [f"s{n}" for n in range(3000 * (first <= int(request["end"])))])

    with stand_in(answer) as (url, requests):
        history = reader.RangeReader(PrometheusOptions(url=url, step=1), [Query("sum(up)")], START, START + 28 * DAY)
        assert history.steps == DAY and len(requests) < 30
        first = next(samples for samples, _ in history.windows() if samples)
    assert first.timestamps[0] == START + 27 * DAY and len(first) <= reader.WINDOW_SAMPLES


@pytest.mark.parametrize("how", ["url", "password", "password_file", "token", "token_file"])
def test_credentials_are_sent_and_never_shown(how, tmp_path, log):
    (tmp_path / "secret").write_text(SECRET + "\n")
    options = {} if how == "url" else {how: tmp_path / "secret" if how.endswith("file") else SECRET}
    options |= {"username": "me"} if how.startswith("password") else {}
    login = b64encode(f"me:{SECRET}".encode()).decode()
    with stand_in(lambda request: error(500, f"{request['headers']['Authorization']} {SECRET}")) as (url, requests):
        url = url.replace("//", "//me:s3cr3t%2Fp%40ss@") if how == "url" else url
        with pytest.raises(HurstwatchError) as raised:
            read(f"{url}/prefix/api/v1/", tenant="team-a", **options)
    sent = requests[0]["headers"]
    assert sent["Authorization"] == (f"Bearer {SECRET}" if how.startswith("token") else f"Basic {login}")
    assert (sent["X-Scope-OrgID"], requests[0]["path"]) == ("team-a", "/prefix/api/v1/query_range")
    assert not any(secret in f"{raised.value}{log.text}" for secret in ("s3cr3t", login))


@pytest.mark.parametrize("url", ["ftp://127.0.0.1", "http://me:s3cr3t/x@127.0.0.1", "http://me:1#s3cr3t@127.0.0.1"])
def test_a_malformed_address_is_refused_and_not_shown(url):
    with pytest.raises(HurstwatchError, match="is not like https://HOST") as raised:
        read(url)
    assert "s3cr3t" not in str(raised.value)


def test_a_private_ca(tmp_path):
    make = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=ca -keyout key -out crt"
    command = [tool("openssl"), *make.split(), "-addext", "subjectAltName=IP:127.0.0.1"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    tls.load_cert_chain(tmp_path / "crt", tmp_path / "key")
    with stand_in(tls=tls) as (url, _):
        with pytest.raises(HurstwatchError, match=r"set prometheus\.tls_ca_file"):
            read(url)
        assert len(read(url, tls_ca_file=tmp_path / "crt")) == 60

"""What holds for all formats."""

import math
import random
import subprocess
import sys

import numpy as np
import pytest

from hurstwatch.operators.data.samples import COUNTER
from hurstwatch.operators.formats import CAUSES
from hurstwatch.operators.formats.collector import MAX_RECORD_REJECTS
from hurstwatch.operators.formats.keys import Cache
from support.decoding import TIME, causes, decode, rows
from support.producers import PRODUCERS

every_format = pytest.mark.parametrize("name", PRODUCERS)


@every_format
@pytest.mark.parametrize("forced", [False, True])
def test_a_sample_decodes_the_same_in_any_label_order(name, forced):
    orders = [{"zone": "é", "host": "web-7"}, {"host": "web-7", "zone": "é"}]
    payloads = [PRODUCERS[name]("cart.p99", labels, TIME + 0.123, 0.1 + 0.2) for labels in orders]
    decoded = decode(*payloads, format=name if forced else "auto")
    assert rows(decoded) == [('cart.p99{host="web-7",zone="é"}', TIME + 0.123, 0.1 + 0.2)] * 2
    assert decoded.rejects == []
    assert decoded.samples.kinds is None or COUNTER not in decoded.samples.kinds
    assert decoded.samples.weights is None


@every_format
@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_a_value_that_is_not_finite_is_a_missing_sample(name, value):
    assert rows(decode(PRODUCERS[name]("up", {}, TIME, value))) == [("up", TIME, None)]


@every_format
@pytest.mark.parametrize(
    ("limit", "cause"),
    [
        ({"max_record_bytes": 20}, "too_large"),
        ({"max_labels": 1}, "too_many_labels"),
        ({"max_name_length": 7}, "name_too_long"),
        ({"max_labels_length": 12}, "name_too_long"),
    ],
)
def test_a_record_past_a_limit_is_rejected_with_the_setting_named(name, limit, cause):
    payload = PRODUCERS[name]("cart.p99", {"a": "1", "b": "2"}, TIME, 1.0)
    decoded = decode(payload, **limit)
    assert (rows(decoded), causes(decoded)) == ([], [cause])
    assert next(iter(limit)) in decoded.rejects[0].detail
    assert decode(payload, max_labels=2, max_name_length=8, max_labels_length=13).rejects == []


@every_format
def test_a_forced_format_takes_no_record_of_another_kind(name):
    other = "graphite" if name == "influx" else "influx"
    decoded = decode(PRODUCERS[other]("cpu", {}, TIME, 1.0), format=name)
    assert (rows(decoded), len(decoded.rejects)) == ([], 1)


def test_a_mixed_topic_keeps_record_order():
    makers = [*PRODUCERS.values(), PRODUCERS["json"]]
    payloads = [make("cpu", {}, TIME + n, float(n)) for n, make in enumerate(makers)]
    payloads[3:3] = [None, b"", b"hello there"]
    decoded = decode(*payloads)
    assert rows(decoded) == [("cpu", TIME + n, n) for n in range(len(makers))]
    assert decoded.origin.tolist() == [0, 1, 2, 6, 7, 8, 9, 10]
    assert [reject[:2] for reject in decoded.rejects] == [(3, "tombstone"), (4, "tombstone"), (5, "unknown_format")]


def test_an_empty_batch_gives_nothing():
    assert (rows(decode()), causes(decode())) == ([], [])


SPLINTERS = [*(bytes([byte]) for byte in b'{}[]",:= \\\n\r#;-.e0\x00\x12\xff'), b"null", b"NaN", b"1e999", b"9" * 30]
SPLINTERS += [b"\\ud800", b"[]", b"{}", b"true", b'""']


def mutate(payload, generator):
    data = bytearray(payload)
    for _ in range(generator.randint(1, 3)):
        start = generator.randrange(len(data) + 1)
        data[start : start + generator.choice([0, 1, 1, 3, 12])] = generator.choice(
            [generator.choice(SPLINTERS), generator.randbytes(generator.randrange(3)), b""]
        )
    return bytes(data)


def check_sound(decoded, count):
    assert len(decoded.origin) == len(decoded.samples.series) == len(decoded.samples)
    assert np.all(np.diff(decoded.origin) >= 0)
    assert np.all(np.isfinite(decoded.samples.timestamps))
    assert not np.any(np.isinf(decoded.samples.values))
    assert all(key.encode() for key in decoded.samples.series)
    for index, cause, detail in decoded.rejects:
        assert 0 <= index < count
        assert cause in CAUSES
        assert len(detail) < 250
        assert detail.isprintable()


@pytest.mark.parametrize("name", ["auto", "otlp", *PRODUCERS])
def test_no_byte_string_crashes_a_decoder(name):
    generator = random.Random(name)
    seeds = [make("cart", {"host": "a", "zone": "b"}, TIME, 1.5) for make in PRODUCERS.values()]
    seeds += [b'cpu,a=b\\ c x=1i,s="q\\"\n",t=T 1\nmem value=2', b"12.5"]
    payloads = [mutate(generator.choice(seeds), generator) for _ in range(6000)]
    payloads += [generator.randbytes(generator.randrange(40)) for _ in range(1000)]
    decoded = decode(seeds[0], *payloads, key=b"key", format=name)
    check_sound(decoded, len(payloads) + 1)
    assert len(decoded.samples) > 10  # or the mutations are too harsh to reach the inner parts


# Each would run into the test's timeout if a pattern or a loop took quadratic time on it.
@pytest.mark.parametrize("name", ["auto", "influx"])
@pytest.mark.parametrize(
    ("start", "piece"),
    [
        (b"", b"["),
        (b"", b" "),
        (b"", b"a \n"),
        (b"", b"a\\ "),
        (b"a b=1\\", b"\n"),
        (b'a b="', b'\\"'),
        (b"", b'a b="\n'),
        (b'a b=1 1\na c="\n', b'a b=\\"\n'),
        (b"a ", b"b=1,"),
        (b"a\\ ", b",b=1"),
        (b"{NaN", b'"\\'),
        (b'{NaN"', b"a"),
        (b"", b"{}\n"),
        (b"\n\x12", b"\n\x00"),
    ],
)
def test_a_large_repetitive_record_is_dealt_with(name, start, piece):
    decoded = decode(start + piece * (500_000 // len(piece)), format=name)
    check_sound(decoded, 1)
    assert len(decoded.rejects) <= MAX_RECORD_REJECTS + 1


def test_a_record_with_too_many_samples_keeps_the_first_and_says_so():
    decoded = decode(b"a 1 1\nb 2 1\nc 3 1", b"d 4 1", max_record_samples=2)
    assert (list(decoded.samples.series), causes(decoded)) == (["a", "b", "d"], ["too_large"])


def test_a_full_cache_still_hits_when_series_come_round_in_turn():
    built = []
    cache = Cache(lambda key: built.append(key) or key, room=10_000)
    for _ in range(3):
        assert [cache[key] for key in range(150)] == list(range(150))
    assert 50 < len(cache) < 150
    assert len(built) == 150 + 2 * (150 - len(cache))


def test_a_cache_forgets_series_that_are_gone_and_keeps_the_others(monkeypatch):
    built, minute = [], 0
    monkeypatch.setattr("time.monotonic", lambda: 60.0 * minute)
    cache = Cache(lambda key: built.append(key) or key)
    for minute in range(100):
        assert (cache["steady"], cache[f"pod-{minute}"]) == ("steady", f"pod-{minute}")
    assert built.count("steady") == 1
    assert len(cache) < 10


def test_the_format_names_are_light_to_import():
    code = "import sys; from hurstwatch.operators.formats import FORMAT_NAMES; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

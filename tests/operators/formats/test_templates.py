"""The template readers give exactly what the careful reader gives."""

import random

import numpy as np
import pytest

from hurstwatch.operators.data.samples import HashedKeys, Records, series_ids
from hurstwatch.operators.formats import Decoder, template_table
from hurstwatch.operators.formats.cutting import read_numbers
from hurstwatch.operators.formats.native_batch import NativeBatch
from hurstwatch.operators.formats.templates import TemplateBatch
from hurstwatch.operators.ordering.routing import series_id
from support.decoding import TIME, decode, rows
from support.producers import PRODUCERS, to_protobuf

SPLICES = [b"", b"0", b"00", b"-", b".", b"e5", b"e999", b" ", b"\n", b",b=2", b'"', b"\\", b"=", b"i", b"}", b"\x19"]


def records(form, rng):
    values = [0, -0.0, 1e-7, 1e22, 42, -3.25, float("nan"), float("inf")]
    for tick in range(60):
        for host in range(5):
            value = rng.choice(values) if 0 < tick < 59 and tick != 30 else rng.random()
            yield PRODUCERS[form]("cpu", {"host": f"web-{host}"}, TIME + tick * 1.5, value)


def damaged(payload, rng):
    at = rng.randrange(len(payload))
    return payload[:at] + rng.choice(SPLICES) + payload[at + rng.randrange(3) :]


def everything(decoded):
    kinds = [0] * len(decoded.origin) if decoded.samples.kinds is None else decoded.samples.kinds.tolist()
    return rows(decoded), kinds, decoded.origin.tolist(), decoded.rejects


@pytest.mark.parametrize("form", PRODUCERS)
def test_on_whole_and_damaged_records(form, monkeypatch):
    rng = random.Random(form)
    whole = [
        record.replace(b".0\n", b"\n").replace(b".5\n", b"\n") if form == "graphite" else record
        for record in records(form, rng)
    ]
    payloads = [whole[0], *whole, *(damaged(rng.choice(whole), rng) for _ in range(4000)), whole[0] + whole[1], None]
    taken = []
    read = TemplateBatch.read
    monkeypatch.setattr(TemplateBatch, "read", lambda *call: taken.append(read(*call)) or taken[-1])
    quick = decode(*payloads)
    assert sum(len(each.origin) for each in taken) > len(whole) / 2
    monkeypatch.setattr(NativeBatch, "suits", lambda *_: False)
    monkeypatch.setattr(TemplateBatch, "suits", lambda *_: False)
    assert everything(quick) == everything(decode(*payloads))


def test_numbers_are_read_exactly_as_python_reads_them():
    rng = random.Random(0)
    texts = ["0", "-0", "-0.0", "9007199254740993", "0.9007199254740993", "18446744073709551617", "1e-7", "2.5E+3"]
    texts += [str(rng.randrange(10 ** rng.randrange(1, 21))) for _ in range(2000)]
    texts += [f"{rng.uniform(-1, 1) * 10 ** rng.randrange(12):.{rng.randrange(1, 22)}f}" for _ in range(2000)]
    decoded = decode(*(f"cpu {text} {TIME}".encode() for text in texts))
    assert isinstance(decoded.samples.series, HashedKeys), "all of them took the quick way"
    assert list(map(repr, decoded.samples.values.tolist())) == [repr(float(text)) for text in texts]


def test_series_keep_their_keys_and_ids_while_the_table_grows_fills_and_forgets(monkeypatch):
    monkeypatch.setattr(template_table, "MOST_PLACES", 4096)
    decoder = Decoder()
    for turn, first in enumerate([0, 0, 500, 1000, 1500, 1500, 2000, 2000, 2000]):
        monkeypatch.setattr(template_table, "RENEWAL_SECONDS", -1 if turn in (6, 7) else 600)
        keys = [f"cpu.{number}" for number in range(first, first + 1000)]
        payloads = [f"{key} 1.5 {TIME}".encode() for key in keys]
        found = decoder.decode(Records(payloads, lambda _: None, lambda _: None, int)).samples.series
        assert found == keys and series_ids(found).tolist() == list(map(series_id, keys))
        assert isinstance(found, HashedKeys) or turn not in (1, 8)


@pytest.mark.parametrize("temporality", [1, 2])
def test_on_otlp_sums_of_integers(temporality, monkeypatch):
    def record(tick):
        point = {"startTimeUnixNano": f"{TIME}000000000", "timeUnixNano": f"{TIME + tick}000000000", "asInt": 7 * tick}
        metric = {
            "name": "orders",
            "sum": {"aggregationTemporality": temporality, "isMonotonic": True, "dataPoints": [point]},
        }
        return to_protobuf({"resourceMetrics": [{"scopeMetrics": [{"metrics": [metric]}]}]})

    payloads = [record(tick) for tick in range(1, 40)]
    quick = decode(*payloads)
    monkeypatch.setattr(TemplateBatch, "suits", lambda *_: False)
    assert everything(quick) == everything(decode(*payloads))


def test_long_decimals_are_read_exactly_as_float_reads_them():
    rng = np.random.default_rng(0)
    texts = [repr(each) for each in (10 ** rng.uniform(-1, 15, 50_000)).tolist()]
    texts += [
        f"{whole // 10**n}.{whole % 10**n:0{n}}"
        for n in range(1, 19)
        for whole in rng.integers(2**53, 2**63, 500).tolist()
    ]
    ties = [f"{2**52 + n}.5" for n in range(4)]
    ends = np.cumsum([len(each) for each in texts + ties])
    text, numbers = np.frombuffer("".join(texts + ties).encode(), np.uint8), np.empty(len(ends))
    read_numbers(text, np.r_[0, ends[:-1]], ends, numbers)
    read = ~np.isnan(numbers)
    assert read.mean() > 0.98 and not read[-len(ties) :].any()
    assert (numbers[read] == np.array([*map(float, texts + ties)])[read]).all()

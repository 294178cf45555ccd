import pytest

from hurstwatch.operators import Sample
from support.decoding import TIME, causes, decode, rows
from support.streams import DAY, HOUR, detect_in, wave

RECORD = {
    "values": [42638.7, None],
    "dstypes": ["derive", "derive"],
    "dsnames": ["rx", "tx"],
    "time": TIME + 0.806,
    "interval": 10.0,
    "host": "web-7",
    "plugin": "interface",
    "plugin_instance": "eth0",
    "type": "if_octets",
    "type_instance": "",
}
MEMORY = {"values": [5], "dstypes": ["gauge"], "dsnames": ["value"], "plugin": "memory", "type": "memory"}


@pytest.mark.parametrize("form", ["auto", "collectd"])
def test_each_value_is_a_series_whatever_the_records_key(form):
    memory = RECORD | MEMORY | {"plugin_instance": "", "type_instance": "used"}
    assert rows(decode([RECORD, memory], key=b"5f3a", format=form)) == [
        ('interface.if_octets.rx{host="web-7",plugin_instance="eth0"}', TIME + 0.806, 42638.7),
        ('interface.if_octets.tx{host="web-7",plugin_instance="eth0"}', TIME + 0.806, None),
        ('memory{host="web-7",type_instance="used"}', TIME + 0.806, 5),
    ]


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [({"values": 5}, "malformed"), ({"dsnames": ["rx"]}, "malformed"), ({"plugin": 5}, "bad_series")],
)
def test_a_bad_entry_costs_only_itself(wrong, cause):
    decoded = decode([RECORD | wrong, RECORD])
    assert (len(decoded.samples), causes(decoded)) == (2, [cause])


@pytest.mark.parametrize("store_rates", [False, True])
def test_a_derive_is_scored_as_a_rate_either_way(store_rates):
    values = [(20 + n % 2 if store_rates else 200 * n) for n in range(40)]
    records = [[RECORD | {"values": [value, None], "time": TIME + 10 * n}] for n, value in enumerate(values)]
    *_, (value, _) = detect_in([decode(*records).samples]).scores.values()
    assert value in (20, 21)


def test_series_that_never_repeat_get_a_warning(caplog):
    regular = wave("load", days=HOUR / DAY, step=60)
    assert not detect_in(regular).engine.stats.advice
    detect_in([Sample(f"key-{n}", TIME + 10 * n, 1) for n in range(360)])
    assert caplog.text.count("one sample and no second") == 1

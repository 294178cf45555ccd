import gzip
import json
import logging
import subprocess
import sys

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from hurstwatch.dataflows.files import FileOptions, read_table
from hurstwatch.errors import HurstwatchError

T = 1_767_225_600


@pytest.fixture
def read(tmp_path):
    def read(content, name="cart.p99.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table([tmp_path / name], FileOptions(**options))

    return read


@pytest.fixture
def log(caplog, monkeypatch):
    monkeypatch.setattr(logging.getLogger("hurstwatch"), "propagate", True)
    caplog.set_level(logging.INFO, "hurstwatch")
    return caplog


def values(table):
    return {name: [None if np.isnan(value) else value for value in each] for name, _, each, _ in table.by_series()}


def test_a_single_series_takes_the_files_name_and_is_sorted_stably(read):
    table = read(f"timestamp,value,label\n{T + 9},1,0\n{T},2,TRUE\n{T + 9},,1\n{T + 9},inf,\n")
    assert values(table) == {"cart.p99": [2, 1, None, None]}
    assert table.labels.tolist() == [True, False, True, False]
    assert [list(batch.series) for batch in table.batches(3)] == [["cart.p99"] * 3, ["cart.p99"]]


@pytest.mark.parametrize(("delimiter", "mark"), [(",", "."), (";", ",")])
def test_numbers_are_read_exactly(read, delimiter, mark):
    generator = np.random.default_rng(0)
    numbers = (generator.normal(size=2000) * 10.0 ** generator.integers(-30, 30, 2000)).tolist()
    lines = [f"{T + n}{delimiter}{number!r}".replace(".", mark) for n, number in enumerate(numbers)]
    assert read("\n".join(lines)).values.tolist() == numbers


def test_a_folder_joins_series_and_skips_what_is_not_data(tmp_path, log):
    (tmp_path / "b.csv.gz").write_bytes(gzip.compress(f"time,x,y\n{T},1,\n".encode()))
    (tmp_path / "a.csv").write_text(f"time,y,x,label\n{T + 1},3,2,1\n")
    (tmp_path / "LICENSE.txt").write_text("MIT")
    (tmp_path / "labels.csv").write_text(f"series,start,end\nx,{T},{T}\n")
    (tmp_path / "empty.csv").touch()
    (tmp_path / "old").mkdir()
    table = read_table([tmp_path, tmp_path / "a.csv"])
    assert values(table) == {"x": [1, 2], "y": [3]}
    assert table.labels.tolist() == [False, True, True]
    assert all(name in log.text for name in ("LICENSE.txt", "labels.csv", "empty.csv", "old"))


def test_files_that_disagree_about_a_series_are_pointed_out(tmp_path, log):
    for host, value in (("web-1", 1), ("web-2", 1), ("web-3", 2)):
        (tmp_path / f"{host}.csv").write_text(f"time,cpu\n{T},{value}\n")
    read_table([tmp_path])
    assert "web-3.csv give 'cpu' different values for the same time (1 such" in log.text


def test_bad_rows_are_counted_and_logged_with_their_line(read, log):
    good = "".join(f"{T + n},1\n" for n in range(30))
    table = read(f"Title\n\ntime,value\n{good}\n{T},1,5\n" + f"{T},#DIV/0!\n" * 8 + "Total,30\n")
    assert (len(table), table.rejected) == (30, {"malformed": 1, "bad_value": 8, "bad_timestamp": 1})
    assert "cart.p99.csv, line 35: " in log.text
    assert "line 36: '#DIV/0!' in column 'value'" in log.text
    assert "line 44: 'Total'" in log.text
    assert (log.text.count("#DIV/0!"), "3 more skipped as bad_value" in log.text) == (5, True)


def test_a_long_file_that_was_cut_short_loses_only_its_last_line(read):
    table = read("time,value\n" + "".join(f"{T + n},{n}\n" for n in range(40_000)) + "17672")
    assert (table.values.tolist(), table.rejected) == (list(range(40_000)), {"malformed": 1})


def test_bad_json_lines_are_counted(read, log):
    good = json.dumps({"timestamp": T, "value": None, "labels": {"b": 1, "a": "x"}})
    table = read(f'{good}\n{good}\n{{"timestamp": {T}}}\n{{"timestamp": ', "up.jsonl")
    assert values(table) == {'up{a="x",b="1"}': [None, None]}
    assert table.rejected == {"malformed": 1, "bad_value": 1}
    assert "line 4" in log.text


def test_a_prometheus_answer(read):
    result = [
        {"metric": {"job": "cart"}, "values": [[T, "3.5"], [T + 60.5, "NaN"]]},
        {"metric": {"__name__": "up", "job": "cart"}, "values": [[T, "+Inf"]]},
    ]
    table = read(json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}}), "rate.json")
    assert values(table) == {'rate{job="cart"}': [3.5, None], 'up{job="cart"}': [None]}
    assert table.timestamps.tolist() == [T, T, T + 60.5]


def test_headers_written_as_keys_get_their_labels_sorted(read):
    assert read(f'Time,"up{{job=""a"", env=""b""}}"\n{T},1\n').names == ['up{env="b",job="a"}']


def test_parquet_labels_and_flags(tmp_path):
    labels = pa.array([[("host", "a")], None], pa.map_(pa.string(), pa.string()))
    table = pa.table({"timestamp": [T, T], "value": [1, None], "labels": labels, "label": [True, False]})
    pyarrow.parquet.write_table(table, tmp_path / "up.parquet")
    table = read_table([tmp_path])
    assert (values(table), table.labels.tolist()) == ({'up{host="a"}': [1], "up": [None]}, [True, False])


def test_units_are_brought_to_the_commonest_across_files(tmp_path):
    (tmp_path / "a.csv").write_text(f"Time,t,mem,rate\n{T},1.2 s,1 GiB,950 req/s\n")
    (tmp_path / "b.csv").write_text(f"Time,t,mem,rate\n{T + 1},182 ms,512 MiB,1.1K req/s\n{T + 2},9 ms,2 MiB,\n")
    assert values(read_table([tmp_path])) == {"t": [1200, 182, 9], "mem": [1024, 512, 2], "rate": [950, 1100]}


@pytest.mark.parametrize("order", [1, -1])
def test_the_hour_that_clocks_repeat_is_told_apart_by_order(read, order):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    lines = [f"{name},2025-10-26 {clock},{n}\n" for n, clock in enumerate(clocks) for name in "ab"][::order]
    table = read("series,time,value\n" + "".join(lines), time_zone="Europe/Berlin")
    for _, times, each, _ in table.by_series():
        assert (times.tolist(), each.tolist()) == ([1_761_435_000 + 1800 * n for n in range(6)], list(range(6)))


def test_seconds_from_zero_are_not_a_spreadsheets_dates(read):
    assert read("timestamp,value\n0,1\n40000,2\n").timestamps.tolist() == [0, 40000]


@pytest.mark.parametrize(
    ("content", "flag", "options", "expected"),
    [
        ("time,value\n01/02/2026,1\n", "--date-order", {"date_order": "month-first"}, ("cart.p99", T + 86400, 1)),
        (f'time,value\n{T},"1,234"\n', "--decimal", {"decimal": "point"}, ("cart.p99", T, 1234)),
        (f"time;value\n{T};1.234\n", "--decimal", {"decimal": "comma"}, ("cart.p99", T, 1234)),
        (f"time,Задержка\n{T},1\n".encode("cp1251"), "--encoding", {"encoding": "cp1251"}, ("Задержка", T, 1)),
        ("time,value\n2026-01-01 01:00 CET,1\n", "--time-zone", {"time_zone": "Europe/Berlin"}, ("cart.p99", T, 1)),
        (
            f"time,host,value\n{T},7,1\n{T},8,2\n",
            "--tag-columns",
            {"tag_columns": ("Host",)},
            ('cart.p99{host="7"}', T, 1),
        ),
        ("tick,value\n5,1\n", "--time-column", {"time_column": "tick"}, ("cart.p99", 5, 1)),
    ],
)
def test_what_is_ambiguous_is_refused_with_the_flag_that_settles_it(read, content, flag, options, expected):
    with pytest.raises(HurstwatchError, match=flag):
        read(content)
    table = read(content, **options)
    assert (table.names[0], table.timestamps[0], table.values[0]) == expected


@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        ("", "a.csv", "no samples"),
        ("timestamp,value\n", "a.csv", "no samples"),
        (f"time,value\n{T},1,5\n{T},2,5\n", "a.csv", "line 2.*header's 2 columns"),
        (f'time,value\n{T},"1\n{T},2\n', "a.csv", "line 2.*not closed"),
        ("time,value\n1.76723E+12,1\n1.76723E+12,2\n", "a.csv", "rounded by a spreadsheet"),
        (f"time,cpu,cpu\n{T},1,2\n", "a.csv", "two columns are named 'cpu'"),
        (f"time,value,label\n{T},1,maybe\n", "a.csv", "line 2: 'maybe'"),
        (f"time,value\n{T},1 ms\n{T},1 MB\n", "a.csv", "'ms' and in 'MB'"),
        (f"time,note\n{T},fine\n", "a.csv", "no column of numbers"),
        (gzip.compress(b"time,value\n", mtime=0)[:-5], "a.csv.gz", "cut short"),
        (b"PK\x03\x04", "a.xlsx", "save the sheet as CSV"),
        (b"PAR1", "a.parquet", "Parquet"),
        ('{"status": "error", "error": "timeout"}', "a.json", "query failed: 'timeout'"),
        ('[\n{"timestamp": 1,\n', "a.json", "not JSON"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused_with_the_cause(read, content, name, message):
    with pytest.raises(HurstwatchError, match=message):
        read(content, name)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(HurstwatchError, match=r"gone\.csv: No such file"):
        read_table([tmp_path / "gone.csv"])


def test_reading_text_is_light_to_import():
    code = "import sys, hurstwatch.dataflows.files.text; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

"""A file is read a piece at a time, within limits, and gives the same table as if it had been read whole."""

import gzip
import json
import logging
import subprocess
import sys
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pyarrow as pa
import pyarrow.parquet
import pytest

from hurstwatch.dataflows.files import FileOptions, csv_file, limits, parquet_file, read_labels, read_table, rows
from hurstwatch.errors import HurstwatchError

T, N = 1_767_225_600, 400
BERLIN = FileOptions(time_zone="Europe/Berlin")


def lines(header, row, order=1):
    return header + "\n" + "".join(row(n) + "\n" for n in range(N)[::order])


def spelled(pattern, seconds, zone=UTC):
    return datetime.fromtimestamp(seconds, zone).strftime(pattern)


def around_the_clock_change(n):
    return f"{spelled('%F %R', 1_761_435_000 + 60 * (n - 60), ZoneInfo('Europe/Berlin'))},{n}"


def documents():
    late = {"labels": {"host": "a}, {b"}, "more": [{"x": 1}, {"x": 2}]}
    return [{"series": "s", "timestamp": T + n, "value": n} | (late if n > 300 else {}) for n in range(N)]


# In most of these, what settles how to read the file comes late.
LONG = {
    "dates.csv": lines("time,value", lambda n: f"{spelled('%d/%m/%Y %R', T + 3600 * n)},{n}"),
    "decimal.tsv": lines("time\tvalue", lambda n: f"{T + n}\t{'1.234' if n < 390 else '2,5'}"),
    "thousands.csv": lines("time,value", lambda n: f"{T + n}," + ("1.5" if n < 390 else '"1,234"')),
    "from-zero.csv": lines("time,value", lambda n: f"{73_000 - 150 * n},{n}"),
    "units.csv": lines("time,value", lambda n: f"{T + n},{n} {'s' if n < 150 else 'ms'}"),
    "accent.csv": lines("series,time,value", lambda n: f"{'cafe' if n < 390 else 'café'},{T + n},1").encode("cp1252"),
    "wide.csv": lines("series,time,a,b", lambda n: f"s,{T + n},{n},{n if n > 300 else ''}"),
    "mostly-numbers.csv": lines("time,a,b", lambda n: f"{T + n},{n},{n if n > 150 else 'starting'}"),
    "mostly-text.csv": lines("time,a,b", lambda n: f"{T + n},{n},{n if n < 150 else 'stopped'}"),
    "bad-start.csv": lines("time,value", lambda n: f"{T + n},{n if n > 150 else 'oops'}" + ",1" * (n == 399)),
    "notes.csv": lines("time,value,note", lambda n: f'{T + n},{n},"one\ntwo ""{n}""\nthree"'),
    "by-series.csv": lines("series,time,value,label", lambda n: f"s{n // 100},{T + n % 100},{n},{n // 30 % 2}"),
    "late-labels.csv": lines("time,value,labels", lambda n: f"{T + n},1," + '"{""a"":1}"' * (n > 300)),
    "clock-change.csv": lines("time,value", around_the_clock_change),
    "newest-first.csv": lines("time,value", around_the_clock_change, -1),
    "utf16.csv": lines("Zeit;größe", lambda n: f"{T + n};{n},5").replace("\n", "\r\n").encode("utf-16"),
    "lines.jsonl": "\n".join(map(json.dumps, documents())) + '\n{"series": "s"}\n{"ser',
    "jq.jsonl": "\n".join(json.dumps(document, indent=2) for document in documents()),
    "array.json": json.dumps(documents()),
    "wrapped.json": '{"samples": [\n' + ",\n".join(map(json.dumps, documents())) + "]}",
}


@pytest.fixture
def shrink(monkeypatch):
    def shrink():
        monkeypatch.setattr(limits, "PIECE", 255)
        monkeypatch.setattr(csv_file, "_LEAST_ROWS", 20)
        monkeypatch.setattr(parquet_file, "_PIECE_CELLS", 1)
        monkeypatch.setattr(parquet_file, "_LEAST_ROWS", 20)
        monkeypatch.setattr(rows, "RUN", 32)
        monkeypatch.setattr(rows, "_MARK_EVERY", 4)

    return shrink


def write(path, content):
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


def contents(path):
    table = read_table([path], BERLIN)
    series = {name: (times.tolist(), repr(values.tolist())) for name, times, values, _ in table.by_series()}
    return series, table.timestamps.tolist(), table.labelled_runs(), table.rejected


@pytest.mark.parametrize("name", LONG)
def test_pieces_give_what_the_whole_file_does(name, tmp_path, shrink):
    whole = contents(write(tmp_path / name, LONG[name]))
    shrink()
    assert contents(tmp_path / name) == whole


def test_parquet_and_label_files_in_pieces(tmp_path, shrink):
    pyarrow.parquet.write_table(pa.table({"time": T + np.arange(N), "value": np.arange(N)}), tmp_path / "a.parquet")
    write(tmp_path / "labels.csv", lines("series,start,end", lambda n: f"s{n},{T + n},{T + n}"))
    shrink()
    assert read_table([tmp_path / "a.parquet"]).values.tolist() == list(range(N))
    assert [incident.start for incident in read_labels(tmp_path / "labels.csv")] == [T + n for n in range(N)]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lines("time,host,value", lambda n: f"{T + 60 * (n % 200)},{n // 200},1"), "--tag-columns"),
        (lines("time,value", lambda n: f"{spelled('%d/%m/%Y %R', T + 600 * n)},1"), "--date-order"),
        (lines("time,value", lambda n: f"{T + n},{1 if n < 150 else 'x'}"), "line 152.*250 of 400 rows"),
        (lines("time,value", lambda n: f"{T + n}," + '"' * (n == 300) + "1"), "line 302.*not closed"),
    ],
    ids=["hosts", "dates", "values", "quote"],
)
def test_pieces_are_refused_as_the_whole_file_is(content, message, tmp_path, shrink):
    shrink()
    with pytest.raises(HurstwatchError, match=message):
        read_table([write(tmp_path / "a.csv", content)])


@pytest.mark.parametrize("spread", [1, 7, 10_000])
def test_rows_are_sorted_stably_on_disk(spread, shrink):
    shrink()
    data = np.zeros(1000, [("key", "f8"), ("place", "i8")])
    data["key"], data["place"] = np.random.default_rng(0).integers(spread, size=1000), range(1000)
    stored = rows.Rows(data.dtype)
    stored.append(data)
    assert stored.sort("key").read(0, 1000).tolist() == sorted(data.tolist())


@pytest.mark.parametrize(
    ("name", "make", "message"),
    [
        ("a.csv", lambda: f"series,time,value\n{'s' * 200_000},{T},1\n", "line 2: a cell is longer than the limit"),
        ("a.csv", lambda: f'time,value\n{T},"1\n' + f"{T},2\n" * 20_000, "line 2: a cell .* quote not closed"),
        ("a.csv", lambda: "time" + ",a" * 100_000, "line 1: more columns than the limit of 100,000"),
        ("a.jsonl", lambda: json.dumps({"time": T, "value": 1, "series": "s" * 200_000}), "a cell is longer"),
        ("a.jsonl", lambda: "".join(f'{{"time":{T},"c{n}":1}}\n' for n in range(9000)), "nearly all of them empty"),
    ],
)
def test_a_file_past_a_limit_is_refused(name, make, message, tmp_path):
    with pytest.raises(HurstwatchError, match=message):
        read_table([write(tmp_path / name, make())])


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the memory cap")
@pytest.mark.parametrize(("name", "start"), [("a.csv.gz", b"time,value\n"), ("a.jsonl.gz", b'{"value":"')])
def test_a_small_gzipped_file_with_a_huge_line_is_refused_under_a_memory_cap(name, start, tmp_path):
    path = write(tmp_path / name, gzip.compress(start) + gzip.compress(b"1" * 15_000_000) * 100)
    capped = "import resource; resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))"
    command = [sys.executable, "-c", f"{capped}; from hurstwatch.dataflows.cli import main; main()", "backtest", path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert "is longer than the limit of" in done.stderr


@pytest.mark.parametrize("by_time", [True, False], ids=["in order of time", "a host at a time"])
def test_text_columns_that_tell_rows_apart_are_labels(by_time, tmp_path, shrink, caplog, monkeypatch):
    def line(n):
        minute, host = divmod(n, 4) if by_time else divmod(n, 100)[::-1]
        return f"{T + 60 * minute},{'ok' if n % 7 else 'slow'},z{host // 2},h{host},request {n},1"

    monkeypatch.setattr(logging.getLogger("hurstwatch"), "propagate", True)
    caplog.set_level(logging.INFO, "hurstwatch")
    shrink()
    table = read_table([write(tmp_path / "a.csv", lines("time,state,zone,host,note,value", line))])
    assert (sorted(table.names), len(table)) == ([f'a{{host="h{n}",zone="z{n // 2}"}}' for n in range(4)], 400)
    assert "tell rows apart, and are labels" in caplog.text

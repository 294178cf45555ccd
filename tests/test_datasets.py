"""The builder of the public data sets, on tiny sources of the real layouts."""

import json
import pickle

import numpy as np
import pandas as pd
from click.testing import CliRunner

from benchmarks import datasets


def build(name, folder, files):
    for place, content in files.items():
        (path := folder / "clone" / place).parent.mkdir(parents=True, exist_ok=True)
        if path.suffix == ".npy":
            np.save(path, content)
        else:
            path.write_bytes(content.encode() if isinstance(content, str) else pickle.dumps(content))
    result = CliRunner().invoke(datasets.main, [name, str(folder / "clone"), str(folder)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return lambda place: pd.read_csv(folder / "data" / name / place)


def test_nab_windows_include_both_ends(tmp_path):
    rows = "".join(f"1970-01-01 00:0{minute}:00,1.5\n" for minute in range(4))
    windows = {"real/taxi.csv": [["1970-01-01 00:01:00.000000", "1970-01-01 00:02:00.000000"]]}
    files = {"data/real/taxi.csv": "timestamp,value\n" + rows, "labels/combined_windows.json": json.dumps(windows)}
    table = build("nab", tmp_path, files)("real__taxi.csv.gz")
    assert table.to_numpy().tolist() == [[0, 1.5, 0], [60, 1.5, 1], [120, 1.5, 1], [180, 1.5, 0]]


def test_mscloud_keeps_repeated_times_and_empty_values(tmp_path):
    rows = 'TimeStamp,Value,Label\n2018-07-03 14:00:00,1,0\n"2018-07-03T14:00:00Z",,1\n'
    table = build("mscloud", tmp_path, {"data/rate/app-01.csv": rows})("rate__app-01.csv.gz")
    assert table.fillna(-1).to_numpy().tolist() == [[1_530_626_400, 1, 0], [1_530_626_400, -1, 1]]


def test_aiops_has_two_halves(tmp_path):
    columns = {
        "train": 0.5,
        "train_label": 0,
        "train_timestamp": 60,
        "test": 2.5,
        "test_label": 1,
        "test_timestamp": 120,
    }
    read = build("aiops", tmp_path, {f"UTS/AIOPS/05f10d3a-239c/{name}.npy": [float(x)] for name, x in columns.items()})
    halves = [read(f"{half}/kpi-05f10d3a.csv.gz").to_numpy().tolist() for half in ("train", "test")]
    assert halves == [[[60, 0.5, 0]], [[120, 2.5, 1]]]


def test_abilene_is_in_megabits_a_second(tmp_path):
    matrices = ("1.9610200e+05 " + "0 " * 143 + "\n") * 2
    read = build("abilene", tmp_path, {"data/AbileneTM": matrices, "data/AbileneTM2": matrices})
    assert read("week_2004-03-08.csv.gz").iloc[1, :3].tolist() == [1_078_704_300, 0.5229387, 0]


def test_smd_labels_only_the_metrics_that_an_incident_names(tmp_path):
    files = {}
    for machine in (*datasets.SMD_MACHINES["train"], *datasets.SMD_MACHINES["test"]):
        files |= {f"data/processed/machine-{machine}_{half}.pkl": np.ones((3, 38), "f4") for half in ("train", "test")}
        files[f"data/interpretation_label/machine-{machine}.txt"] = "0-2:9,1\n2-3:9\n"
    read, start = build("smd", tmp_path, files), datasets.SMD_LABELLED_FROM
    assert read("test/machine-1-7-m01.csv.gz").label.tolist() == [0, 0, 0, 1, 1, 0]
    assert len(list((tmp_path / "data/smd/test").glob("machine-1-7-*"))) == 2
    assert read("fleet-test/incidents.csv").iloc[0].tolist() == ["machine-1-7", start, start + 60, "m01 m09"]
    assert read("fleet-train/series/machine-1-6.csv.gz").columns[38] == 'm38{host="machine-1-6"}'


def test_a_folder_that_is_not_the_source_is_refused(tmp_path):
    for name in datasets.SETS:
        result = CliRunner().invoke(datasets.main, [name, str(tmp_path), str(tmp_path)])
        assert (result.exit_code, f"a clone of the source of {name}?" in result.output) == (1, True)

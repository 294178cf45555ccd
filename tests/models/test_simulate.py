import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from hurstwatch.dataflows.cli import cli
from hurstwatch.models.simulation.kinds import KINDS, simulate


@pytest.mark.parametrize(("kind", "shift"), [("easy", 5), ("hard", 3)])
def test_the_artificial_sets_are_those_of_the_paper(kind, shift):
    weeks = list(simulate(kind, 400))
    values, labels = np.array([week.values for week in weeks]), np.array([week.labels for week in weeks])
    noise = values - 1.5 * np.sin(2 * np.pi * np.arange(2016) / 288) - shift * labels
    assert labels.argmax(axis=1).min() >= 288 and labels.argmax(axis=1).max() <= 6 * 288
    assert (labels.sum(axis=1).min(), labels.sum(axis=1).max()) == (5, 100)
    assert noise[labels].mean() == pytest.approx(0, abs=0.15)
    assert np.var(np.diff(noise)) == pytest.approx(4 - 2**1.9, rel=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_the_command_writes_the_series_of_its_seed(kind, tmp_path):
    result = CliRunner().invoke(cli, ["simulate", kind, "--out", str(tmp_path / "new"), "--count", "3", "--seed", "7"])
    assert result.exit_code == 0
    for path, series in zip(sorted((tmp_path / "new").iterdir()), simulate(kind, 3, seed=7), strict=True):
        written = pd.read_csv(path)
        assert list(written) == ["timestamp", "value", "label"]
        np.testing.assert_allclose(written.T, series[:3], rtol=1e-6)

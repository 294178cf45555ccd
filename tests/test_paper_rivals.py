"""The paper's rivals, against naive references, and the run that compares them."""

import subprocess
import sys
from itertools import accumulate
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.paper import rivals

NOISE = np.random.default_rng(0).normal(size=(2, 600))
WAVE = 3 * np.sin(2 * np.pi * np.arange(600) / 30)


def test_ewma_residuals_use_only_earlier_samples():
    values = pd.Series(NOISE[1])
    errors = (values - values.ewm(alpha=0.1).mean().shift()).fillna(0)
    expected = errors / (errors**2).ewm(alpha=rivals.VARIANCE_WEIGHT).mean().shift() ** 0.5
    assert np.allclose(rivals.ewma_residuals(NOISE, 0.1)[1, 2:], expected[2:])


def test_the_two_ewma_detectors_equal_their_recursions():
    row = NOISE[1]
    sums = list(accumulate(row, lambda total, residual: max(0, total + 1.5 * (residual - 0.75)), initial=0))
    assert np.allclose(rivals.cusum(NOISE, 1.5)[1], sums[1:])
    counts = [np.sum(row[max(0, end - 4) : end] >= 0.5) for end in range(1, len(row) + 1)]
    assert rivals.count_above(NOISE, 0.5, 4)[1].tolist() == counts


def test_ssa_projects_each_window_on_a_basis_from_the_past():
    values = WAVE + NOISE[0]
    found = rivals.causal_ssa(values, 60, 3, first=200, refit_every=100)
    basis, window = rivals.ssa_basis(values[:400], 60, 2), values[391:451]
    left = window - basis @ basis.T @ window
    forecast = basis[-1] @ np.linalg.lstsq(basis[:-1], window[:-1])[0]
    assert np.allclose([each[1, 450] for each in found], [np.linalg.norm(left), abs(left[-1]), forecast])


def test_two_components_recover_a_wave():
    assert np.std(rivals.ssa_trend(WAVE + NOISE[0], 60, 2)[1] - WAVE) < 0.3


def test_the_papers_protocol_runs_and_fills_the_page(tmp_path, monkeypatch):
    monkeypatch.delenv("HURSTWATCH_SHARED", raising=False)
    command = [sys.executable, "-m", "benchmarks.paper", "--weeks", "3", "--docs", tmp_path]
    done = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    rows = {line for line in done.stdout.splitlines() if line.startswith("|")}
    assert len(rows) > 30 and rows <= set((tmp_path / "README.md").read_text().splitlines())
    assert len(list(tmp_path.glob("figures/*.png"))) == 2

"""Compiled code on disk never outlives the sources that it was made of."""

import subprocess
import sys

KERNEL = """
from hurstwatch.models.compiler.jit import compiled
from .parts import helper

@compiled
def kernel(x):
    return helper.scaled(x)
"""
HELPER = """
from hurstwatch.models.compiler.jit import inlined
from ..constants import FACTOR

@inlined
def scaled(x):
    return FACTOR * x
"""


def test_an_edit_two_imports_away_compiles_a_kernel_anew(tmp_path):
    (tmp_path / "own" / "parts").mkdir(parents=True)
    (tmp_path / "own" / "kernel.py").write_text(KERNEL)
    (tmp_path / "own" / "parts" / "helper.py").write_text(HELPER)

    def result_and_cache_hits(factor):
        (tmp_path / "own" / "constants.py").write_text(f"FACTOR = {factor}")
        code = "from own.kernel import kernel; print(kernel(1), kernel.stats.cache_hits.total())"
        return subprocess.check_output([sys.executable, "-B", "-c", code], cwd=tmp_path, text=True).split()

    assert [result_and_cache_hits(factor) for factor in (2, 2, 3)] == [["2", "0"], ["2", "1"], ["3", "0"]]

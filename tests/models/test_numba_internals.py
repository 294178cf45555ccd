"""What `models/compiler/parts.py` takes from numba's private parts. If this fails, mend that module."""

import numba
from numba.core.codegen import JITCodeLibrary

from hurstwatch.models.compiler import parts
from hurstwatch.models.compiler.jit import outlined


def test_numba_still_has_the_steps_that_a_part_skips():
    skipped = {name for name in vars(parts._Unfinished) if name.endswith("_module")}
    assert skipped and skipped <= set(dir(JITCodeLibrary))


def test_a_part_skips_them_and_still_runs_within_a_kernel(monkeypatch):
    skipped = []
    monkeypatch.setattr(parts._Unfinished, "_optimize_final_module", lambda library: skipped.append(library.name))

    @outlined
    def doubled(x):
        return 2 * x

    assert numba.njit(lambda x: doubled(x) + 1)(20) == 41
    assert skipped == [doubled.py_func.__qualname__]

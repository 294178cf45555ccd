"""What the hand-written vectors gain: python -m benchmarks.vectors

The plain kernel has the same formulas, with each operation done on one number at a time.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from .speed.scoring import scoring_rate

SERIES, SAMPLES, ROUNDS = 10_000, 2_000_000, 3


def one_at_a_time(emit: Callable[..., Any]) -> Callable[..., Any]:
    def operation(builder: Any, *operands: Any, **options: Any) -> Any:
        kind = operands[-1].type
        if not isinstance(kind, ir.VectorType):
            return emit(builder, *operands, **options)
        places = [ir.IntType(32)(place) for place in range(kind.count)]
        results = [
            emit(
                builder, *(each if isinstance(each, str) else builder.extract_element(each, place) for each in operands)
            )
            for place in places
        ]
        whole = ir.Constant(ir.VectorType(results[0].type, kind.count), ir.Undefined)
        for place, result in zip(places, results, strict=True):
            whole = builder.insert_element(whole, result, place)
        return whole

    return operation


def rate(variant: str, cache: str) -> float:
    command, environment = [sys.executable, "-m", __spec__.name, variant], {**os.environ, "NUMBA_CACHE_DIR": cache}
    return float(subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE).stdout)


if __name__ == "__main__":
    if sys.argv[1:] == ["plain"]:
        for name in ("fadd", "fsub", "fmul", "fdiv", "fcmp_ordered", "select"):
            setattr(ir.IRBuilder, name, one_at_a_time(getattr(ir.IRBuilder, name)))
    if sys.argv[1:]:
        print(scoring_rate(SERIES, SAMPLES))
    else:
        with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
            pairs = [(rate("vectors", first), rate("plain", second)) for _ in range(ROUNDS)]
        fast, plain = (statistics.median(rates) for rates in zip(*pairs, strict=True))
        print(f"{fast:,.0f} samples a second with vectors and {plain:,.0f} without: {fast / plain:.2f} x")

"""The scorer with the same formulas, and each operation on a vector done on one number at a time."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir

from .scoring import scoring_rate


def compile_plain() -> None:
    """Call it in a process of its own. Whoever then uses the same NUMBA_CACHE_DIR runs the plain kernel."""
    for name in ("fadd", "fsub", "fmul", "fdiv", "fcmp_ordered", "select"):
        setattr(ir.IRBuilder, name, _one_at_a_time(getattr(ir.IRBuilder, name)))
    scoring_rate(1, 1)


def _one_at_a_time(emit: Callable[..., Any]) -> Callable[..., Any]:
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

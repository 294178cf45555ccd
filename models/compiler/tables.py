"""Compiles a table of formulas into one function. Compiled code cannot loop over functions, so calls are chained."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from .jit import inlined
from .simd import WIDTH, Vector, pack, store

PADDING = "unused_"

Writer = Callable[[Any, np.ndarray], None]


class Formula(NamedTuple):
    """A line of a table: what it means in plain words, and how it is computed."""

    meaning: str
    compute: Callable[[Any], Any]


def padded(names: Iterable[str]) -> tuple[str, ...]:
    """The names, and placeholders that fill their last vector."""
    names = tuple(names)
    return (*names, *(f"{PADDING}{place}" for place in range(-len(names) % WIDTH)))


def vector_writer(functions: Sequence[Callable[[Any], Vector]]) -> Writer:
    """`write(argument, out)` stores each function's vector after that of the one before."""
    start, last = (len(functions) - 1) * WIDTH, inlined(functions[-1])
    earlier = vector_writer(functions[:-1]) if start else _write_nothing

    def write(argument: Any, out: np.ndarray) -> None:
        earlier(argument, out)
        store(out, start, last(argument))

    return inlined(write)


def number_writer(formulas: Iterable[Formula]) -> Writer:
    """The same for formulas that give one number each. It writes zeros to the end of the last vector."""
    parts = [inlined(formula.compute) for formula in formulas]
    parts += [_zero] * (-len(parts) % WIDTH)
    return vector_writer([_packing(*parts[start : start + WIDTH]) for start in range(0, len(parts), WIDTH)])


def _packing(*parts: Callable[[Any], float]) -> Callable[[Any], Vector]:
    a, b, c, d, e, f, g, h = parts
    return lambda x: pack((a(x), b(x), c(x), d(x), e(x), f(x), g(x), h(x)))


@inlined
def _write_nothing(argument: Any, out: np.ndarray) -> None:
    pass


@inlined
def _zero(argument: Any) -> float:
    return 0.0

"""How the kernels are compiled."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core import cgutils
from numba.extending import intrinsic

from .parts import PartCompiler
from .sources import digest_with_imports

Function = TypeVar("Function", bound=Callable[..., Any])

# One element of a structured array, whose fields compiled code reads and writes as attributes.
Record = Any

# Kernels allocate nothing, so they go without reference counting, which would cost more than their arithmetic.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_PART = _OPTIONS | {"pipeline_class": PartCompiler, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

_njit: Any = numba.njit  # its own types would hide those of the function

# Makes a function of compiled code from one that emits LLVM instructions.
primitive: Any = intrinsic


def inlined(function: Function) -> Function:
    """Compile a part of a kernel. It can be called from compiled code only."""
    return _njit(forceinline=True, **_PART)(function)


def outlined(function: Function) -> Function:
    """Like `inlined`, for a part that is large and seldom run, or called from many places."""
    return _njit(**_PART)(function)


def summing(function: Function) -> Function:
    """Like `outlined`, for a loop whose sums may be reordered so that it runs on vectors. NaN still counts."""
    return _njit(fastmath={"reassoc"}, **_PART)(function)


def compiled(function: Function) -> Function:
    """Compile a function that Python calls, and keep the result on disk if any cache folder can be written.

    numba notices a change to the function's own file, but not to the files whose code or constants it takes in. It
    names a cache file after the function, so the name gets a digest of them all.
    """
    function.__qualname__ += "_" + digest_with_imports(Path(function.__code__.co_filename))
    try:
        return _njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:
        return _njit(**_OPTIONS)(function)


def record(**fields: Any) -> np.dtype:
    """A structured dtype with aligned fields. All zeros is the state of a series that has not been seen."""
    return np.dtype(list(fields.items()), align=True)


@primitive
def wipe(_: Any, state: Any) -> Any:
    """Set a whole record to zero."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        cgutils.memset(builder, arguments[0], context.get_constant(numba.intp, state.size), 0)

    return numba.none(state), generate

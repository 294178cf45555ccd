"""Has the next sample's state loaded while this one is worked on. With many series it is never in the cache."""

from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils, types

from .jit import Record, inlined, primitive

CACHE_LINE = 64
# A processor waits for only so many lines at a time, and stalls or drops the rest. So a large record is asked for in
# parts, with work between them.
PARTS = 6

_INT = ir.IntType(32)


class Upcoming(NamedTuple):
    state: Record
    size: int  # of its front that will be read, in bytes


@inlined
def fetch_part(upcoming: Upcoming, part: int) -> None:
    lines = upcoming.size // CACHE_LINE + 1
    for line in range(part * lines // PARTS, (part + 1) * lines // PARTS):
        prefetch(upcoming.state, line * CACHE_LINE)


@primitive
def prefetch(_: Any, state: Any, offset: Any) -> Any:
    """Ask the processor to fetch the cache line at a byte offset of a record."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.gep(builder.bitcast(arguments[0], cgutils.voidptr_t), [arguments[1]])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INT, _INT, _INT])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, _INT(0), _INT(3), _INT(1)])

    return types.none(state, types.intp), generate

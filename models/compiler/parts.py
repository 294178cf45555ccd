"""Compiles a part of a kernel no further than to LLVM's code.

numba would optimise each part and make machine code of it, and then again within every part that calls it. Only a whole
kernel ever runs, so that is done once, for the kernel.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Unfinished(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class PartCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        state: Any = self.state
        state.library, state.flags.no_compile = _Unfinished(state.targetctx.codegen(), func.__qualname__), True
        result: Any = super().compile_extra(func)
        key = object().__sizeof__  # callers find a part by its entry point, which must be a built-in of its own
        state.targetctx.insert_user_function(key, result.fndesc, [state.library])
        return result._replace(entry_point=key)

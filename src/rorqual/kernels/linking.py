"""Compiles a kernel's helpers only as far as the kernel needs them.

numba optimises every function and makes machine code for it. A helper is never run by itself: its LLVM code is
linked into each kernel that calls it, and all of that work is done again there.
"""

from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler

_ENVIRONMENT = "_ZN08NumbaEnv"


class _LinkedOnly(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that can be linked into a kernel, but has no machine code of its own."""

    def _optimize_final_module(self) -> None:
        """Left to the kernel."""

    def _finalize_final_module(self) -> None:
        self._finalized = True
        linked = self._get_module_for_linking()  # which numba keeps for the kernels
        # numba writes to each function's environment variable, so those alone must exist in memory.
        names = [each.name for each in linked.global_variables if each.name.startswith(_ENVIRONMENT)]
        self._final_module = binding.parse_assembly("\n".join(f'@"{name}" = common global i8* null' for name in names))
        super()._finalize_final_module()


class HelperCompiler(compiler.Compiler):  # type: ignore[misc]
    """numba's usual steps, ending in code that is only linked."""

    def compile_extra(self, function: Any) -> Any:
        """Compile one helper for one set of argument types."""
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)

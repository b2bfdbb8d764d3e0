"""A shorter way through numba's compiler, since a user waits for it on first use.

numba optimises every function three times and makes machine code for it. A helper is never run by itself: its LLVM
code is linked into each kernel that calls it, and all of that work is done again there. Kernels compute on lanes, so
they gain nothing from the steps that unroll and vectorise loops, or that fuse array expressions.
"""

from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler, typed_passes, untyped_passes

_UNUSED_PASSES = (untyped_passes.InlineClosureLikes, typed_passes.NopythonRewrites)
_ENVIRONMENT = "_ZN08NumbaEnv"


class _KernelCode(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is optimised once, as a whole."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        options = binding.create_pipeline_tuning_options(speed_level=2)
        options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
        builder = binding.create_pass_builder(self._codegen._tm, options)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


class _LinkedOnly(_KernelCode):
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


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    """numba's usual steps, less those that no kernel needs."""

    code: type[_KernelCode] = _KernelCode

    def define_pipelines(self) -> list[Any]:
        """The passes."""
        passes = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        passes.passes = [(step, name) for step, name in passes.passes if step not in _UNUSED_PASSES]
        passes.finalize()
        return [passes]

    def compile_extra(self, function: Any) -> Any:
        """Compile one function for one set of argument types."""
        self.state.library = self.code(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class HelperCompiler(KernelCompiler):
    """The same steps, ending in code that is only linked."""

    code = _LinkedOnly

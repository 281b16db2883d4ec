"""A shorter path through numba's compiler.

numba treats a function that a kernel calls like one that Python calls: it wraps it for Python,
optimises it and generates its machine code. Then it does the last two again in every caller. Here
a callee is only translated to LLVM's language, and is optimised once, as a part of its caller.

This needs parts of numba that are not public. Without them, importing this module fails with an
`ImportError`, and kernels take numba's usual path.
"""

import contextlib
import functools
import gc
from collections.abc import Iterator
from typing import Any

from numba import types
from numba.core.codegen import JITCodeLibrary, RuntimeLinker
from numba.core.compiler import Compiler, Flags
from numba.core.registry import CPUDispatcher
from numba.core.untyped_passes import IRProcessing

from petrogym.jit.digest import name_by_digest
from petrogym.jit.progress import compiling

_NEEDED = {
    JITCodeLibrary: (
        "_optimize_final_module",
        "_finalize_final_module",
        "_finalize_dynamic_globals",
    ),
    CPUDispatcher: ("_numba_type_", "add_overload", "get_call_template"),
    Compiler: ("compile_extra",),
    Flags: ("no_compile", "no_cpython_wrapper", "no_cfunc_wrapper"),
    RuntimeLinker: ("PREFIX",),
}
if not all(hasattr(kind, name) for kind, names in _NEEDED.items() for name in names):
    raise ImportError("this numba has another compiler interface")


@contextlib.contextmanager
def _without_collector() -> Iterator[None]:
    """Pause the garbage collector, which would scan the compiler's many objects again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def _import_array_functions() -> None:
    """Skip numba's test for SciPy, which imports all of `scipy.linalg`. petrogym requires SciPy."""
    with contextlib.suppress(ImportError, AttributeError):  # another numba
        from numba.np import linalg

        ensure_blas = linalg.ensure_blas
        linalg.ensure_blas = lambda: None
        try:
            from numba.np import arraymath
        finally:
            linalg.ensure_blas = ensure_blas
        arraymath.ensure_blas = ensure_blas


def _import_scalar_pass() -> Any:
    with contextlib.suppress(ImportError):  # another numba
        from petrogym.jit.scalars import ReplaceScalarBuiltins

        return ReplaceScalarBuiltins
    return None


class EntryCompiler(Compiler):  # type: ignore[misc]
    """Compiles a function to machine code, and reports progress."""

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        with compiling(count=0), _without_collector():
            _import_array_functions()
            self._scalar_pass = _import_scalar_pass()  # before numba collects the known functions
            super().__init__(*arguments, **keywords)

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        if self._scalar_pass is not None:
            pipeline.add_pass_after(self._scalar_pass, IRProcessing)
            pipeline.finalize()
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        with compiling(count=1), _without_collector():
            return super().compile_extra(func)


class _CalleeLibrary(JITCodeLibrary):  # type: ignore[misc]
    """LLVM code that is only linked into its callers."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        names = (variable.name for variable in self._final_module.global_variables)
        if any(name.startswith(RuntimeLinker.PREFIX) for name in names):
            # Functions that call each other do so by address, and so need machine code.
            super()._optimize_final_module()
            super()._finalize_final_module()
        else:
            self._finalize_dynamic_globals()
            self._finalized = True


class _CalleeCompiler(EntryCompiler):
    """Compiles a function to LLVM code, for other compiled functions to call."""

    def compile_extra(self, func: Any) -> Any:
        state = self.state
        state.flags.no_compile = True
        state.flags.no_cpython_wrapper = True
        state.library = _CalleeLibrary(state.targetctx.codegen(), func.__qualname__)
        result = super().compile_extra(func)
        key = object()  # numba finds a callee by its entry point for Python, and this has none
        result.target_context.insert_user_function(key, result.fndesc, [result.library])
        return result._replace(entry_point=key)


class _Callee(CPUDispatcher):  # type: ignore[misc]
    """A kernel as other kernels see it."""

    def add_overload(self, cres: Any) -> None:
        self.overloads[tuple(cres.signature.args)] = cres

    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Compile once for all constant arguments, which LLVM folds anyway when it inlines."""
        if self.targetoptions.get("forceinline"):
            args = tuple(map(types.unliteral, args))
            kws = {name: types.unliteral(kind) for name, kind in dict(kws).items()}
        return super().get_call_template(args, kws)


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """A compiled function, with one form for calls from Python and one for calls from kernels."""

    def __init__(self, py_func: Any, locals: Any = None, targetoptions: Any = None) -> None:
        options = {**(targetoptions or {}), "nopython": True, "no_cfunc_wrapper": True}
        super().__init__(py_func, locals or {}, options, pipeline_class=EntryCompiler)

    @functools.cached_property
    def _callee(self) -> _Callee:
        name_by_digest(self.py_func, self.targetoptions)
        return _Callee(self.py_func, {}, self.targetoptions, pipeline_class=_CalleeCompiler)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._callee)

"""How functions are compiled.

Numba would optimise each helper and make machine code of it, and again within each of its
callers, and again for each constant that it is called with. Here a helper is only translated,
once for its types, and the kernel that calls it is optimised as a whole.
"""

import functools
import gc
import inspect
import time
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import Linkage
from numba import types
from numba.core import codegen, compiler, registry
from numba.core.imputils import lower_builtin
from numba.core.typing import templates

from chunglu_dask.compiler.cache import KernelCache
from chunglu_dask.compiler.intrinsics import prefetch as prefetch
from chunglu_dask.compiler.shortcuts import (
    KernelLibrary,
    remembering_operators,
    without_idle_passes,
)

Function = TypeVar("Function", bound=Callable[..., Any])

# No division checks and no reference counts: both stop loops from vectorising. Without the
# latter a kernel can't allocate, so its caller brings every array. Never `fastmath`.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}

#: Each is called as work on a function begins, with the seconds that compiling has taken so far.
watchers: list[Callable[[float], None]] = []


def kernel(function: Function) -> Function:
    """Compile, and cache, a function that Python calls."""
    dispatcher = numba.njit(function, pipeline_class=_Compiler, **_OPTIONS)
    dispatcher._cache = KernelCache(function)
    return cast(Function, dispatcher)


def step(function: Function) -> Function:
    """Compile a function that only compiled code calls."""
    return _helper(function, always_inline=False)


def inline(function: Function) -> Function:
    """Like `step`, for the body of a loop."""
    return _helper(function, always_inline=True)


class _Compiler(compiler.Compiler):  # type: ignore[misc]
    """Numba's own, timed. It holds a lock, so only one kernel is compiled at a time."""

    _spent = 0.0
    _began: float | None = None

    def define_pipelines(self) -> list[Any]:
        function = self.state.func_id.func
        return [without_idle_passes(each, function) for each in super().define_pipelines()]

    def compile_extra(self, function: Any) -> Any:
        if self.state.library is None:  # a helper brings its own
            self.state.library = KernelLibrary(
                self.state.targetctx.codegen(), function.__qualname__
            )
            self.state.library.enable_object_caching()
        now, outermost = time.monotonic(), _Compiler._began is None
        for watcher in watchers[:]:
            watcher(_Compiler._spent + now - (_Compiler._began or now))
        if not outermost:
            return super().compile_extra(function)
        _Compiler._began, collecting = now, gc.isenabled()
        gc.disable()  # it would search the compiler's many objects again and again
        try:
            with remembering_operators(self.state.typingctx):
                return super().compile_extra(function)
        finally:
            _Compiler._spent += time.monotonic() - now
            _Compiler._began = None
            if collecting:
                gc.enable()


class _Translation(codegen.JITCodeLibrary):  # type: ignore[misc]
    """A helper in LLVM's language, to be linked into kernels."""

    always_inline = False

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if self.always_inline and not function.is_declaration:
                function.attributes.add("alwaysinline")
        super().add_ir_module(module)

    def _get_module_for_linking(self) -> Any:
        """As numba's, but without a copy: this module is never run as it is."""
        self._ensure_finalized()
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage == Linkage.external:
                function.linkage = Linkage.linkonce_odr
        return self._final_module

    def _optimize_functions(self, module: Any) -> None:
        pass

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def _helper(function: Function, always_inline: bool) -> Function:
    """Let compiled code call `function`, which Python can still call as it is."""
    parameters = inspect.signature(function)

    @functools.cache
    def translate(*argument_types: Any) -> Any:
        target, flags = registry.cpu_target, compiler.Flags()
        target.options.parse_as_flags(flags, {**_OPTIONS, "nopython": True})
        flags.no_compile = flags.no_cpython_wrapper = True
        contexts = target.typing_context, target.target_context
        library = _Translation(target.target_context.codegen(), function.__qualname__)
        library.always_inline = always_inline
        return _Compiler(*contexts, library, argument_types, None, flags, {}).compile_extra(
            function
        )

    class Typing(templates.AbstractTemplate):  # type: ignore[misc]
        key = staticmethod(function)

        def generic(self, args: Any, keywords: Any) -> Any:
            bound = parameters.bind(*args, **keywords)
            bound.apply_defaults()
            given = (a if isinstance(a, types.Type) else numba.typeof(a) for a in bound.args)
            return translate(*map(types.unliteral, given)).signature.replace(pysig=parameters)

    @lower_builtin(function, types.VarArg(types.Any))  # type: ignore[untyped-decorator]
    def call(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        translated = translate(*signature.args)
        context.add_linking_libs([translated.library])
        return context.call_internal(builder, translated.fndesc, signature, args)

    templates.infer_global(function, types.Function(Typing))
    return function

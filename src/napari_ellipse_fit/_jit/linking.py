"""Compiling a kernel, and all that it calls, as one group.

numba optimises each function and makes machine code of it, and then does both again
within every caller up the chain. Here a kernel that another calls is a *part*: it stops
at unoptimised LLVM code. The *whole*, which Python calls, links in its own copy of each
part and is optimised once. That takes half the time, and no call can reach another
copy, whose sums might be ordered differently.

This leans on numba's internals. ``kernels`` does without it if they change.
"""

from collections.abc import Callable
from functools import cache
from types import SimpleNamespace
from typing import Any

from numba.core import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.registry import CPUDispatcher, cpu_target

# Passes for what kernels don't have: array expressions, `with` and literal unrolling.
_IDLE = "NopythonRewrites", "WithLifting", "LiteralUnroll", "FindLiterallyCalls"


def part_of(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """A dispatcher that only other kernels can call."""
    options = options | {"nopython": True, "no_cpython_wrapper": True}
    return _InnerDispatcher(function, {}, options, _PartCompiler)


def whole_of(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    return CPUDispatcher(function, {}, options | {"nopython": True}, _WholeCompiler)


def remember_types() -> None:
    """Have numba work out just once what an operator gives for some operands.

    That saves a quarter of the time. It changes numba for all, and so is only for a
    process that compiles nothing but our kernels.
    """
    typing, target = cpu_target.typing_context, cpu_target.target_context
    resolve, known = typing.resolve_function_type, {}

    def resolve_once(function: Any, arguments: Any, keywords: Any) -> Any:
        if keywords or not isinstance(function, types.Function):
            return resolve(function, arguments, keywords)
        key = function, *arguments
        if key not in known:
            known[key] = resolve(function, arguments, keywords)
        return known[key]

    typing.resolve_function_type = resolve_once
    type(target).get_abi_sizeof = cache(type(target).get_abi_sizeof)


class _InnerDispatcher(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """Once for a type, and not again for each constant of it."""
        return super().get_call_template(tuple(map(types.unliteral, args)), kws)


class _Unoptimised(JITCodeLibrary):
    def __init__(self, codegen: Any, name: str) -> None:
        super().__init__(codegen, name)
        self.own_functions: set[str] = set()

    def _optimize_functions(self, ll_module: Any) -> None:
        ll_module.data_layout = self._codegen._data_layout
        self.own_functions |= {
            f.name for f in ll_module.functions if not f.is_declaration
        }


class _PartLibrary(_Unoptimised):
    @property
    def codegen(self) -> Any:
        """Once finished, it has no address that an environment could be set at."""
        nowhere = SimpleNamespace(set_env=lambda *_: None)
        return nowhere if self._finalized else self._codegen

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _WholeLibrary(_Unoptimised):
    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not (function.is_declaration or function.name in self.own_functions):
                function.linkage = "internal"
        # numba runs two rounds, to prune reference counts, of which we have none.
        manager = self._codegen._module_pass_manager(slp_vectorize=True)
        manager, *builder = manager if isinstance(manager, tuple) else [manager]
        manager.run(self._final_module, *builder)


class _PartCompiler(Compiler):
    library: type[_Unoptimised] = _PartLibrary

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.state.library = self.library(self.state.targetctx.codegen(), "kernel")
        self.state.library.enable_object_caching()

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        pipeline.passes[:] = [p for p in pipeline.passes if p[0].__name__ not in _IDLE]
        pipeline.finalize()
        return [pipeline]


class _WholeCompiler(_PartCompiler):
    library = _WholeLibrary

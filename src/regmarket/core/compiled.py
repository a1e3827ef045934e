"""Numba for the few loops that cannot be vectorised, imported only when one is first called."""

import inspect
import sys
import zlib
from collections.abc import Callable, Iterator
from functools import cache, wraps
from types import FunctionType
from typing import Any, ParamSpec, TypeVar, cast

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# `_load_without_compiler` reaches into Numba, so it is for the releases that it was tried with.
_KNOWN_NUMBAS = {(0, 68)}

# Each is called once, before the first loop that is not on disk yet is compiled.
before_compiling: list[Callable[[], object]] = []


def compiled(loop: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile `loop` on first use and keep the machine code on disk.

    The loop may call plain functions by name, which are compiled with it, but no `compiled` one.
    """

    @cache
    def machine_code() -> Callable[Arguments, Result]:
        import numba

        if callees := list(_called_by(loop)):
            for callee in callees:
                _compile_with_callers(callee)
            # Numba watches only the loop's own file, so a changed callee must rename the cache.
            modules = dict.fromkeys(sys.modules[callee.__module__] for callee in callees)
            sources = "".join(map(inspect.getsource, modules))
            loop.__qualname__ += f"_{zlib.crc32(sources.encode()):x}"
        try:
            kernel = numba.njit(cache=True, nogil=True, error_model="numpy")(loop)
            if numba.version_info.short in _KNOWN_NUMBAS:
                _load_without_compiler(kernel)
        except RuntimeError:  # Nowhere is writable, so compile in every process.
            kernel = numba.njit(nogil=True, error_model="numpy")(loop)
        return cast("Callable[Arguments, Result]", kernel)

    @wraps(loop)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return machine_code()(*args, **kwargs)

    return call


def _load_without_compiler(kernel: Any) -> None:
    """Numba would import its whole compiler, and SciPy, just to load machine code from disk.

    That code needs the runtime alone. If it is missing, compiling imports the rest.
    """
    from numba.core.runtime import rtsys

    on_disk = kernel._cache

    def load_overload(signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with on_disk._guard_against_spurious_io_errors():
            if (found := on_disk._load_overload(signature, context)) is not None:
                return found
        while before_compiling:
            before_compiling.pop()()
        return None

    on_disk.load_overload = load_overload


def _called_by(function: Any) -> Iterator[FunctionType]:
    for name in function.__code__.co_names:
        if isinstance(callee := function.__globals__.get(name), FunctionType):
            yield callee
            yield from _called_by(callee)


@cache
def _compile_with_callers(function: FunctionType) -> None:
    from numba.extending import register_jitable

    register_jitable(error_model="numpy")(function)

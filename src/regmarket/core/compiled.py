"""Numba for the few loops that cannot be vectorised, imported only when one is first called."""

from collections.abc import Callable
from functools import cache, wraps
from typing import ParamSpec, TypeVar, cast

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def compiled(loop: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile `loop` on first use and keep the machine code on disk. It may call no other."""

    @cache
    def machine_code() -> Callable[Arguments, Result]:
        import numba

        try:
            kernel = numba.njit(cache=True, nogil=True, error_model="numpy")(loop)
        except RuntimeError:  # Nowhere is writable, so compile in every process.
            kernel = numba.njit(nogil=True, error_model="numpy")(loop)
        return cast("Callable[Arguments, Result]", kernel)

    @wraps(loop)
    def call(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        return machine_code()(*args, **kwargs)

    return call

"""What every public function does around its work: check argument types, and keep warnings."""

import datetime
import functools
import inspect
import numbers
import os
import types
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import (
    Any,
    Literal,
    ParamSpec,
    TypeVar,
    Union,
    cast,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np

from regmarket.core.errors import InputError, collected_warnings
from regmarket.core.paths import as_path, one_command, with_home
from regmarket.core.results import Results

Arguments = ParamSpec("Arguments")
Answer = TypeVar("Answer")

# NumPy's scalars and Decimal serve as well as Python's own numbers.
_ALSO_ACCEPTED: dict[Any, Any] = {float: numbers.Number, int: numbers.Integral}
_IN_WORDS: dict[Any, str] = {
    bool: "True or False",
    int: "a whole number",
    float: "a number",
    str: "text",
    os.PathLike: "a path",
    datetime.date: "a date",
    Mapping: "a dict",
    Callable: "a function",
}


def public(function: Callable[Arguments, Answer]) -> Callable[Arguments, Answer]:
    """Refuse an argument of the wrong type, and store the warnings in any `Results` returned.

    A path may start with `~`, and the function cannot write over a file that it has read.
    """
    signature = inspect.signature(function)
    annotations = get_type_hints(function)

    @functools.wraps(function)
    def call(*given: Arguments.args, **named: Arguments.kwargs) -> Answer:
        try:
            bound = signature.bind(*given, **named)
        except TypeError as error:
            raise TypeError(f"{function.__name__}() {error}") from None
        for name, value in bound.arguments.items():
            annotation = annotations.get(name, Any)
            check_type(name, value, annotation)
            if isinstance(value, str | os.PathLike) and os.PathLike[str] in get_args(annotation):
                bound.arguments[name] = (
                    with_home(value) if isinstance(value, str) else as_path(value)
                )
        with one_command(), collected_warnings() as messages:
            answer = function(*bound.args, **bound.kwargs)
        if isinstance(answer, Results):
            return cast(Answer, with_warnings(answer, messages))
        return answer

    return call


def with_warnings(results: Results, messages: Iterable[str]) -> Results:
    """The results, with these warnings after those that they already have."""
    merged = list(dict.fromkeys([*results.warnings, *messages]))
    if merged == list(results.warnings):
        return results
    return replace(results, about={**results.about, "warnings": merged})


def check_type(name: str, value: object, annotation: Any) -> None:
    """Raise an `InputError` that names the argument, unless `value` fits its annotation."""
    if _fits(value, annotation):
        return
    text = repr(value)
    found = text if len(text) <= 60 and "\n" not in text else f"a {type(value).__name__}"
    wanted = " or ".join(dict.fromkeys(_in_words(annotation)))
    raise InputError(f"`{name}=` takes {wanted}, not {found}")


def _fits(value: object, annotation: Any) -> bool:
    kind, parts = get_origin(annotation) or annotation, get_args(annotation)
    if kind in (Union, types.UnionType):
        return any(_fits(value, part) for part in parts)
    if kind is Literal:  # The function itself says which values it knows.
        return isinstance(value, tuple(map(type, parts)))
    if kind is Any or not isinstance(kind, type):
        return True
    if kind is bool:
        return isinstance(value, numbers.Integral | np.bool_) and value in (0, 1)
    if issubclass(kind, Mapping) and parts:
        return isinstance(value, Mapping) and all(
            _fits(key, parts[0]) and _fits(entry, parts[1]) for key, entry in value.items()
        )
    if issubclass(kind, Iterable) and parts:
        if isinstance(value, list | tuple | set):
            return all(_fits(entry, parts[0]) for entry in value)
        # Any other iterable is not read here, since that could use it up.
        return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
    return isinstance(value, _ALSO_ACCEPTED.get(kind, kind))


def _in_words(annotation: Any) -> list[str]:
    kind, parts = get_origin(annotation) or annotation, get_args(annotation)
    if kind in (Union, types.UnionType):
        return [words for part in parts if part is not type(None) for words in _in_words(part)]
    if kind is Literal:
        return [repr(part) for part in parts]
    if kind is Mapping and parts[1] is not Any:
        return [f"a dict in which each value is {' or '.join(_in_words(parts[1]))}"]
    if kind in _IN_WORDS:
        return [_IN_WORDS[kind]]
    if parts:
        return [f"a list in which each is {' or '.join(dict.fromkeys(_in_words(parts[0])))}"]
    return ["a frame" if kind.__name__.endswith("Frame") else f"a {kind.__name__}"]

"""Everything that a user's script may name, as lines of text that releases can be compared by."""

import dataclasses
import inspect
import pkgutil
from importlib import import_module

import regmarket
from regmarket.cli.app import COMMANDS, parser
from regmarket.core.schema import Table


def offered(web_app):
    return {*python_names(), *options(), *routes(web_app), *columns(), *rule_parameters()}


def python_names():
    for name in regmarket.__all__:
        thing = getattr(regmarket, name)
        yield f"python {name}"
        if inspect.isfunction(thing) or (inspect.isclass(thing) and not _is_error(thing)):
            yield from _arguments(name, thing)
        if inspect.isclass(thing):
            yield from _members(name, thing)


def _is_error(cls):
    return issubclass(cls, Exception)


def _members(name, cls):
    fields = (
        [each.name for each in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    )
    own = [base for base in cls.__mro__ if base.__module__.startswith("regmarket")]
    for member in {*fields, *(each for base in own for each in vars(base))}:
        if not member.startswith(("_", "model_")):
            yield f"python {name}.{member}"
            if callable(getattr(cls, member, None)):
                yield from _arguments(f"{name}.{member}", getattr(cls, member))


def _arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY):
            yield f"python {name}({each.name}=)"
        if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
            yield f"python {name}({each.name} at {place})"
        if each.default is not each.empty:
            yield f"python {name}({each.name} is optional)"


def options():
    app = parser()
    for name, *_ in COMMANDS:
        command = app[name]
        inner = {f"{name} {each}": command[each] for each in command if not each.startswith("-")}
        for words, each in {name: command, **inner}.items():
            yield f"command {words}"
            for argument in each.assemble_argument_collection() if each.default_command else ():
                flags = (flag for flag in argument.names if flag.startswith("-") and argument.parse)
                yield from (f"command {words} {flag}" for flag in flags)


def routes(web_app):
    described = web_app.openapi()
    for path, methods in described["paths"].items():
        for method, operation in methods.items():
            route = f"route {method.upper()} {path}"
            yield route
            yield from (f"{route} {each['name']}" for each in operation.get("parameters", ()))
            for content in operation.get("requestBody", {}).get("content", {}).values():
                yield from (f"{route} {name}" for name in _fields(content["schema"], described))


def _fields(schema, described):
    if "$ref" in schema:
        schema = described["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
    yield from schema.get("properties", ())
    for inner in [*schema.get("anyOf", ()), *filter(None, [schema.get("items")])]:
        yield from _fields(inner, described)


def columns():
    for found in pkgutil.walk_packages(regmarket.__path__, "regmarket."):
        if "migrations" not in found.name and not found.name.endswith("__main__"):
            for table in vars(import_module(found.name)).values():
                if isinstance(table, Table):
                    yield from (f"column {table.name}.{each.name}" for each in table.columns)


def rule_parameters():
    yield from (f"rulebook {name}" for name in regmarket.list_rules()["name"])
    yield from (f"parameter {name}" for name in regmarket.show_rules("2025")["parameter"])

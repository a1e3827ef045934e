"""Write docs/python.md from the public names' docstrings: python docs/python_reference.py"""

import inspect
import re
from collections.abc import Iterator
from pathlib import Path

import regmarket

PAGE = Path(__file__).with_name("python.md")

INTRODUCTION = """\
# Python reference

Every name in `regmarket`, from its docstring. `python docs/python_reference.py` writes this page. \
The examples run in a folder where `regmarket example demo` has been run, after `import regmarket` \
and `import polars as pl`.

Tables are Polars frames, and [Tables](tables.md) lists their columns. Any table that you give may \
be a file or a Polars or pandas frame. Bad input raises `InputError`. Doubtful input raises a \
`DataWarning`, which also stays in `Results.warnings`.
"""

ALIASES = {
    "AnyPath": "Text or a path",
    "CaseChoice": "A `Case`, its folder, or `None` for the built-in case",
    "Progress": "A function that is called with the steps done and the steps in all",
    "ResultsSource": "`Results`, or their folder",
    "RuleChoice": "A `Rulebook`, its name, its file, or `None` for the rules in force",
    "TableSource": "A file, or a Polars or pandas frame",
    "TelemetrySource": "A `TableSource`, a folder, or a list of these",
}
_HEADING = re.compile(r"^(\w+)\n-{3,}\n", re.MULTILINE)


def page() -> str:
    named = {name: getattr(regmarket, name) for name in regmarket.__all__ if name not in ALIASES}
    lines = [INTRODUCTION]
    for heading, is_one in (("Functions", inspect.isfunction), ("Classes", inspect.isclass)):
        own = {name: named.pop(name) for name in list(named) if is_one(named[name])}
        links = ", ".join(f"[`{name}`](#{name.lower()})" for name in own)
        lines += [f"## {heading}\n", f"{links}\n"]
        for name, thing in own.items():
            lines += [f"### {name}\n", *_described(name, thing)]
    if named:
        raise ValueError(f"ALIASES lacks {', '.join(named)}")
    lines += ["## Names for annotations\n", "| Name | Stands for |", "|---|---|"]
    lines += [f"| `{name}` | {meaning} |" for name, meaning in ALIASES.items()]
    return "\n".join(lines) + "\n"


def _described(name: str, thing: object) -> Iterator[str]:
    if inspect.isfunction(thing):
        yield f"```text\n{_signature(name, thing)}\n```\n"
    yield from _sections(inspect.getdoc(thing) or "")
    if inspect.isclass(thing):
        members = {key: getattr(thing, key) for key in vars(thing) if not key.startswith("_")}
        for key, member in members.items():
            is_method = inspect.isroutine(member) and callable(member)
            if is_method and member.__doc__ and key not in dir(tuple):
                call = f"{key}({', '.join(_arguments(member))})"
                yield f"#### {name}.{key}\n\n```text\n{call}\n```\n"
                yield from _sections(inspect.getdoc(member))


def _arguments(function: object) -> list[str]:
    return [name for name in inspect.signature(function).parameters if name != "self"]


def _signature(name: str, function: object) -> str:
    signature, lines = inspect.signature(function), []
    for parameter in signature.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in lines:
            lines.append("*")
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        lines.append(f"{parameter.name}: {_type(parameter.annotation)}{default}")
    listed = "".join(f"\n    {line}," for line in lines) + "\n" * bool(lines)
    return f"{name}({listed}) -> {_type(signature.return_annotation)}"


def _type(annotation: object) -> str:
    text = annotation if isinstance(annotation, str) else inspect.formatannotation(annotation)
    text = re.sub(r"\b(?:\w+\.)+", "", text)
    return re.sub(r"Optional\[(Literal\[.*?\])\]", r"\1 | None", text)  # As newer Pythons spell it.


def _sections(docstring: str) -> Iterator[str]:
    """A numpydoc docstring as Markdown."""
    purpose, *parts = _HEADING.split(docstring)
    yield purpose.strip() + "\n"
    for title, body in zip(parts[::2], parts[1::2], strict=True):
        if title == "Examples":
            yield f"```pycon\n{body.strip()}\n```\n"
            continue
        entries = [entry.partition("\n") for entry in re.split(r"\n(?=\S)", body.strip())]
        rows = [(names, " ".join(meaning.split())) for names, _, meaning in entries]
        if title == "Parameters":
            cells = (f"| `{names}` | {meaning} |".replace(" | None", "") for names, meaning in rows)
            yield "\n".join(["| Argument | Meaning |", "|---|---|", *cells]) + "\n"
        else:
            yield from (f"{title} `{names}`. {meaning}\n" for names, meaning in rows)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")

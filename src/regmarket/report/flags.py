"""The library's messages name Python arguments; the command line shows them as its flags."""

import re

_ARGUMENT = re.compile(r"`(?:ReadOptions\.)?([a-z][a-z0-9_]*)=([^`\n]*)`")
_ONE_PAIR = re.compile(r'\{"(.*?)": "(.*)"\}')

# A flag is its argument's name with hyphens, but for these.
_OTHER_FLAGS = {"columns": "column", "line_items": "line-item", "overrides": "set"}


def with_flags(message: str) -> str:
    """A message with each argument as its flag: `hold_seconds=300` becomes --hold-seconds 300."""
    return _ARGUMENT.sub(lambda found: _flag(*found.groups()), message)


def _flag(argument: str, value: str) -> str:
    name = _OTHER_FLAGS.get(argument, argument.replace("_", "-"))
    if value in ("", "True"):
        return f"--{name}"
    if value == "False":
        return f"--no-{name}"
    pair = _ONE_PAIR.fullmatch(value)
    return f"--{name} {'='.join(pair.groups()) if pair else value}"

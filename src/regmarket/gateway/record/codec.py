"""A book's state as JSON, and the digest of the code that may read it back."""

import hashlib
import json
from datetime import date, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

import regmarket

_BEAR_ON_RESULTS = ("highspy", "numba", "numpy", "polars", "scipy")


@cache
def code_digest() -> str:
    """Identifies this installation's code, rulebooks and solver, as no version number does."""
    root = Path(regmarket.__file__).parent
    digest = hashlib.sha256(" ".join(map(version, _BEAR_ON_RESULTS)).encode())
    for path in sorted([*root.rglob("*.py"), *root.rglob("*.toml")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def encode_state(state: object) -> str:
    return json.dumps(_tagged(state), separators=(",", ":"))


def decode_state(text: str) -> Any:
    return json.loads(text, object_hook=_untagged)


def _tagged(value: object) -> object:
    """What JSON lacks becomes an object of one key, which names its type."""
    match value:
        case dict():
            return {"dict": [[_tagged(key), _tagged(each)] for key, each in value.items()]}
        case list():
            return [_tagged(each) for each in value]
        case tuple() | set():
            return {type(value).__name__: [_tagged(each) for each in value]}
        case date():
            return {type(value).__name__: value.isoformat()}
    return value


_TYPES: dict[str, Any] = {
    "dict": dict,
    "tuple": tuple,
    "set": set,
    "date": date.fromisoformat,
    "datetime": datetime.fromisoformat,
}


def _untagged(tagged: dict[str, Any]) -> Any:
    ((name, content),) = tagged.items()
    return _TYPES[name](content)

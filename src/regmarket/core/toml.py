"""Settings files, as editors really save them, and the version that each format carries."""

import codecs
import io
import re
import tomllib
from pathlib import Path
from typing import Any

from regmarket.core.errors import Fault, InputError
from regmarket.core.paths import as_input

LARGEST_BYTES = 1_000_000
MOST_KEY_PARTS = 32

# The parser's time and memory grow with the square of the parts of a dotted key.
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_LONG_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{MOST_KEY_PARTS}}}", re.MULTILINE)


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with as_input(path).open("rb") as file:
            raw = file.read(LARGEST_BYTES + 1)
        if len(raw) > LARGEST_BYTES:
            raise InputError(Fault(f"larger than the limit of {LARGEST_BYTES:,} bytes", path.name))
        utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = io.TextIOWrapper(io.BytesIO(raw), "utf-16" if utf16 else "utf-8-sig").read()
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", str(path))) from None
    except UnicodeDecodeError:
        raise InputError(Fault("not UTF-8 text; save it again as UTF-8", path.name)) from None
    # Text pasted from a web page has no-break spaces.
    return parse_toml(text.replace("\u00a0", " "), path.name)


def parse_toml(text: str, file: str | None = None) -> dict[str, Any]:
    if key := _LONG_KEY.search(text):
        message = f"a key has more dotted parts than the limit of {MOST_KEY_PARTS}"
        raise InputError(Fault(message, file, text.count("\n", 0, key.start()) + 1))
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:  # A number of too many digits is a ValueError.
        raise InputError(Fault(f"not valid TOML: {str(error)[:200]}", file)) from None


def check_format(version: object, newest: int, file: str) -> None:
    """Refuse a stored format that this release does not know."""
    if type(version) is not int or version < 1:
        raise InputError(Fault(f"needs its version, as in format = {newest}", file))
    if version > newest:
        message = f"is format {version}, newer than the {newest} that this release reads"
        raise InputError(Fault(f"{message}; upgrade regmarket", file))

"""Settings files, as editors really save them, and the version that each format carries."""

import codecs
import tomllib
from pathlib import Path
from typing import Any

from regmarket.core.errors import Fault, InputError
from regmarket.core.lines import with_newlines

LARGEST_BYTES = 1_000_000


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            raw = file.read(LARGEST_BYTES + 1)
        if len(raw) > LARGEST_BYTES:
            raise InputError(Fault(f"larger than the limit of {LARGEST_BYTES:,} bytes", path.name))
        utf16 = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = raw.decode("utf-16" if utf16 else "utf-8-sig")
        # Text pasted from a web page has no-break spaces.
        return tomllib.loads(with_newlines(text).replace("\u00a0", " "))
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", str(path))) from None
    except UnicodeDecodeError:
        raise InputError(Fault("not UTF-8 text; save it again as UTF-8", path.name)) from None
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(Fault(f"not valid TOML: {error}", path.name)) from None


def check_format(version: object, newest: int, file: str) -> None:
    """Refuse a stored format that this release does not know."""
    if type(version) is not int or version < 1:
        raise InputError(Fault(f"needs its version, as in format = {newest}", file))
    if version > newest:
        message = f"is format {version}, and this release reads up to {newest}; upgrade regmarket"
        raise InputError(Fault(message, file))

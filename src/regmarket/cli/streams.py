"""Writing to standard output and error, whatever their encoding."""

import codecs
import errno
import io
import os
import re
import sys
from typing import TextIO

from regmarket.core.errors import Fault, InputError

# These would move the cursor or recolour the terminal.
_CONTROL = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
# A pipe on Windows lacks most of our symbols.
_PLAIN = {"×": "x", "÷": "/", "−": "-", "–": "-", "Δ": "d", "±": "+/-", "≤": "<="}
_SPELL_OUT = "regmarket.spell_out"


def note(text: str) -> None:
    """Say something on standard error."""
    write(sys.stderr, harmless(text) + "\n")


def say(text: str) -> None:
    """Say something on standard output."""
    write(sys.stdout, harmless(text) + "\n")


def harmless(text: str) -> str:
    return _CONTROL.sub("?", text)


def write(stream: TextIO, text: str, *, exactly: bool = False) -> None:
    """Data for another program, which is written `exactly`, is always UTF-8."""
    try:
        if exactly and hasattr(stream, "buffer") and not stream.isatty():
            stream.flush()
            stream.buffer.write(text.encode())
        else:
            tolerate_any_text(stream)
            stream.write(text)
        stream.flush()
    except OSError as error:
        _drop_the_rest(stream)
        # A closed pipe, which on Windows is EINVAL, means that the reader has seen enough.
        if error.errno not in (errno.EPIPE, errno.EINVAL) and stream is not sys.stderr:
            reason = (error.strerror or str(error)).lower()
            raise InputError(Fault(f"cannot be written ({reason})", "standard output")) from error


def flush_or_drop(stream: TextIO) -> None:
    try:
        stream.flush()
    except OSError:
        _drop_the_rest(stream)


def _drop_the_rest(stream: TextIO) -> None:
    """Python would otherwise fail again as it flushes on exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def tolerate_any_text(stream: TextIO) -> None:
    if isinstance(stream, io.TextIOWrapper):
        stream.reconfigure(errors=_SPELL_OUT)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeEncodeError):
        raise error
    letter = error.object[error.start]
    return _PLAIN.get(letter, ascii(letter)[1:-1]), error.start + 1


codecs.register_error(_SPELL_OUT, _spell_out)

"""Bytes as text, by what the file itself marks."""

import codecs
import re

from regmarket.core.errors import Fault, InputError

WESTERN = "cp1252"

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp932", "cp949", "cp950", "gbk"]
_SAMPLE_BYTES = 4096


def decode(data: bytes, chosen: str | None, file: str, *, whole: bool = True) -> tuple[str, str]:
    """The text and its encoding. The user's choice counts where the bytes do not settle it."""
    encoding = _marked(data)
    if encoding is None:
        try:
            return _decoded(data, "utf-8", whole), "utf-8"
        except UnicodeDecodeError as error:
            encoding = chosen or _western(data, error.start, file)
    try:
        return _decoded(data, encoding, whole), encoding
    except LookupError:
        raise InputError(
            f"`ReadOptions.encoding={encoding}`: no such encoding; try {WESTERN}"
        ) from None
    except UnicodeError as error:
        row = _line_at(data, getattr(error, "start", 0))
        message = (
            f"this is not {encoding} text; save it as UTF-8, or name its `ReadOptions.encoding=`"
        )
        raise InputError(Fault(message, file, row)) from None


def _decoded(data: bytes, encoding: str, whole: bool) -> str:
    if whole:
        return data.decode(encoding)
    "".encode(encoding)  # Refuses the codecs that are not for text.
    return codecs.getincrementaldecoder(encoding)().decode(data)


def _marked(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 still shows itself: every other byte of plain letters is zero.
    sample = data[:_SAMPLE_BYTES]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _western(data: bytes, first_odd_byte: int, file: str) -> str:
    """Western text has accents here and there; other scripts have runs of high bytes."""
    if not re.search(rb"[\x80-\xff]{3}|[\xc2-\xc3][\x80-\xbf]", data):
        return WESTERN
    from charset_normalizer import from_bytes

    start = data.rfind(b"\n", 0, first_odd_byte) + 1
    likely = from_bytes(data[start : start + _SAMPLE_BYTES], cp_isolation=_CODE_PAGES).best()
    message = "this is not UTF-8 text; save it as UTF-8, or name its `ReadOptions.encoding=`"
    hint = f" (perhaps {likely.encoding})" if likely else ""
    raise InputError(Fault(message + hint, file, _line_at(data, first_odd_byte)))


def _line_at(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1

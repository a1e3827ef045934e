"""The statements of a MATPOWER .m file. Nothing is run or worked out.

A statement is accepted if it writes out a matrix, or plainly cannot change a column that is used.
Any other is refused.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from regmarket.core.arrays import Array
from regmarket.core.errors import Fault, InputError, warn
from regmarket.files import limits
from regmarket.files.matpower.columns import ANGLE_LIMITS, CONSTANTS, MATRICES, USED

# Stands for the end of a line that is continued: a space to the parser, a line to its count.
_CONTINUED = "\v"
_NOT_CODE = re.compile(
    r"""(?=[%\#'".]|^)(?:
      (?P<block>^[ \t]*[%\#]\{[ \t]*$(?s:.*?)(?:^[ \t]*[%\#]\}[ \t]*$|\Z))
    | [%\#].*
    | (?P<continued>\.\.\..*\n)
    | (?P<text>(?<![\w)\]}.'])'(?:[^'\n]|'')*+'|"[^"\n]*+")
    )""",
    re.MULTILINE | re.VERBOSE,
)
_BRACKET, _BRACKET_OR_END = re.compile(r"[][(){}]"), re.compile(r"[][(){};,\n]")

_FUNCTION = re.compile(
    r"function\b\s*+(?:(?:\[?\s*+(?P<struct>\w++)\s*+\]?|\[[\w\s,]*\])\s*+=)?"
    r"\s*+[\w.-]++\s*+(\([\w\s,]*\))?"
)
_DEFINES_CONSTANTS = re.compile(r"define_constants|\[[\w\s,~]*\]\s*=\s*idx_[a-z]+(\(\))?")
_ASSIGNMENT = re.compile(
    r"(?P<path>\w+(?:\.\w+)*+)\s*+(?P<index>[({][^=]*[)}])?\s*+=(?!=)\s*+(?P<value>.+)", re.DOTALL
)
_EMPTY = re.compile(r"zeros\(\s*0\s*(,\s*\d+\s*)?\)")
_COLUMNS = re.compile(r"\(.+,\s*(?:(?P<one>[\w:\s]+)|\[(?P<several>[\w:\s,]+)\])\s*\)", re.DOTALL)
_NAME = re.compile(r"(?<![\w.])[^\W\d]\w*")
_ARITHMETIC = frozenset(
    {"sqrt", "abs", "sin", "cos", "tan", "acos", "asin", "atan", "exp", "log", "pi", "Inf", "inf"}
    | {"NaN", "nan", "zeros", "ones", "size", "sparse", "min", "max", "end", "true", "false"}
)
# One value with no space in it, so that it takes one column: 400/sqrt(3).
_OPERAND = r"(?:[-+(]|(?:sqrt|a?sin|a?cos|a?tan)\()*+(?:[\d.]++(?:[eE][-+]?\d+)?|pi)\)*+"
_EXPRESSION = re.compile(rf"{_OPERAND}(?:[-+*/^]{_OPERAND})*+")
_ENDINGS = ("end", "endfunction", "return")
_LINES_LISTED = 10
_RAGGED_CELLS = 10_000_000


def read_statements(
    text: str, file: str, *, ignore_code: bool
) -> tuple[dict[str, Array], dict[tuple[str, int, int], str], list[str]]:
    """The matrices as first written, their cells that are expressions, and the other fields."""
    code = _NOT_CODE.sub(_blanked, text.replace(_CONTINUED, " "))
    statements = list(_statements(code, file))
    while statements and statements[-1][1] in _ENDINGS:
        statements.pop()
    function = _FUNCTION.fullmatch(statements[0][1]) if statements else None
    if function:
        struct = function["struct"]
    else:
        found = re.search(r"\b(\w+)\.baseMVA\b", code)
        struct = found[1] if found else None
    reader = _StatementReader(file, struct)
    unread = [(line, s) for line, s in statements[bool(function) :] if not reader.accepts(s)]
    if unread and not reader.matrices:
        raise InputError(Fault("no mpc.bus; give a MATPOWER case with generator costs", file))
    if unread and ignore_code:
        lines = list(dict.fromkeys(str(line) for line, _ in unread))
        more = f" and {len(lines) - _LINES_LISTED:,} more" if len(lines) > _LINES_LISTED else ""
        warn(f"{file}: code is ignored, on line {', '.join(lines[:_LINES_LISTED])}{more}")
    elif unread:
        cure = "write plain numbers with MATPOWER's savecase, or give `ignore_code=True`"
        line, statement = unread[0]
        message = f"'{_shortened(statement)}' is code that may change the case; {cure}"
        raise InputError(Fault(message, f"{file}, line {line}"))
    return reader.matrices, reader.expressions, list(reader.other_fields)


@dataclass
class _StatementReader:
    """`struct` is the name of the case. In version 1 there is none: each matrix is a variable."""

    file: str
    struct: str | None
    matrices: dict[str, Array] = field(default_factory=dict)
    expressions: dict[tuple[str, int, int], str] = field(default_factory=dict)
    other_fields: dict[str, None] = field(default_factory=dict)
    variables: set[str] = field(default_factory=set)

    def accepts(self, statement: str) -> bool:
        if _DEFINES_CONSTANTS.fullmatch(statement):
            return not {self.struct, *MATRICES}.intersection(_NAME.findall(statement))
        if not (assignment := _ASSIGNMENT.fullmatch(statement)):
            return False
        variable, *fields = assignment["path"].split(".")
        index, value = assignment["index"] or "", assignment["value"]
        self.variables.add(variable)
        if self.struct and variable != self.struct:
            return variable not in CONSTANTS and self._is_arithmetic(index + value)
        name, *inner = (fields if self.struct else [variable, *fields]) or [None]
        if name is None:
            return False
        if name not in MATRICES:
            self.other_fields.update({name: None} if self.struct else {})
            return name not in CONSTANTS and self._is_arithmetic(index + value)
        if inner or (not index and name in self.matrices):
            return False
        if not index:
            return self._takes(name, value)
        deletes = re.fullmatch(r"\[\s*\]|''", value)
        return not deletes and _are_unused(name, index) and self._is_arithmetic(index + value)

    def _is_arithmetic(self, code: str) -> bool:
        """Whether it calls no function but those of arithmetic, and assigns nothing."""
        names = set(_NAME.findall(code)) - _ARITHMETIC - self.variables - CONSTANTS.keys()
        return not names and not re.search(r"(?<![=<>~])=(?!=)", code)

    def _takes(self, name: str, value: str) -> bool:
        """Keep the matrix that `value` starts with, and say whether that is all there is to it."""
        if _EMPTY.fullmatch(value):
            body, rest = "", ""
        elif written := re.match(r"\[([^][]*)\]|([-+]?[\d.]+(?:[eE][-+]?\d+)?)", value):
            body, rest = written[1] or written[2] or "", value[written.end() :]
        else:
            message = f"'{_shortened(value)}' is not a matrix of numbers between [ and ]"
            raise self._error(name, message)
        self.matrices[name] = self._matrix(name, body.replace(",", " ").replace(";", "\n"))
        return not rest

    def _matrix(self, name: str, body: str) -> Array:
        if not body.strip():
            return np.empty((0, 0))
        try:
            return np.loadtxt(io.StringIO(body), ndmin=2, comments=None)
        except ValueError:
            rows = [words for line in body.split("\n") if (words := line.split())]
        width = max(map(len, rows))
        if len(rows) * width > _RAGGED_CELLS + len(body):
            raise self._error(name, f"one row has {width:,} numbers; is a semicolon missing?")
        values = np.full((len(rows), width), np.nan)
        for row, words in enumerate(rows):
            for column, word in enumerate(words):
                if _is_number(word):
                    values[row, column] = float(word)
                elif _EXPRESSION.fullmatch(word) and word.count("(") == word.count(")"):
                    self.expressions[name, row, column] = word
                else:
                    raise self._error(name, f"'{word:.60}' is not a number", row + 1)
            # Only costs differ in length; elsewhere a missing number shifts the columns after it.
            if name != "gencost" and len(words) != len(rows[0]):
                raise self._error(
                    name, f"{len(words)} numbers, but row 1 has {len(rows[0])}", row + 1
                )
        return values

    def _error(self, name: str, message: str, row: int | None = None) -> InputError:
        return InputError(Fault(message, f"{self.file}, mpc.{name}", row))


def _blanked(found: re.Match[str]) -> str:
    """What stands for a comment, a continuation or a text, so that lines keep their numbers."""
    if found["block"]:
        return "\n" * found["block"].count("\n")
    return _CONTINUED if found["continued"] else "''" if found["text"] else ""


def _statements(code: str, file: str) -> Iterator[tuple[int, str]]:
    """Each statement, with the line on which it starts."""
    start = at = depth = marks = 0
    line, code = 1, code + "\n"
    while mark := (_BRACKET if depth else _BRACKET_OR_END).search(code, at):
        at, marks = mark.end(), marks + 1
        cure = "write it with MATPOWER's savecase"
        limits.refuse_above(marks, limits.MOST_STATEMENT_MARKS, "brackets and lines", file, cure)
        if mark[0] in "[({":
            depth += 1
        elif mark[0] in "])}":
            depth = max(depth - 1, 0)
        else:
            if statement := code[start : at - 1].strip():
                yield line, statement
            line += code.count("\n", start, at) + code.count(_CONTINUED, start, at)
            start = at
    if depth:
        message = f"a bracket in '{_shortened(code[start:])}' is not closed; is the file cut short?"
        raise InputError(Fault(message, f"{file}, line {line}"))


def _are_unused(matrix: str, index: str) -> bool:
    """Whether an index such as (:, 12) or (2, [QMAX QMIN]) names only columns that are not used."""
    if matrix not in USED or not (named := _COLUMNS.fullmatch(index)):
        return False
    used = {*USED[matrix].values(), *(ANGLE_LIMITS if matrix == "branch" else ())}
    for part in (named["one"] or named["several"]).replace(",", " ").split():
        ends = [_column_number(end) for end in part.split(":")]
        if len(ends) > 2 or not all(ends) or not used.isdisjoint(range(ends[0] - 1, ends[-1])):
            return False
    return True


def _column_number(word: str) -> int:
    """From 1, or 0 if the word does not plainly name a column."""
    return int(word) if word.isdecimal() and len(word) < 4 else CONSTANTS.get(word, 0)


def _shortened(code: str) -> str:
    line = " ".join(code.split())
    return line if len(line) <= 60 else f"{line[:28]} ... {line[-28:]}"


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return "_" not in word

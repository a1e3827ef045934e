"""A step of an explanation: a formula over a row's columns, and the result that the row holds."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from string import Formatter
from typing import Any, TypeAlias

from regmarket.core.checks import shown
from regmarket.core.rulebook import built_in_names, load_rules
from regmarket.core.schema import INTERVAL_END, INTERVAL_START, RULES, Column, Table
from regmarket.settlement.regulation.working import citations

Row: TypeAlias = Mapping[str, Any]
Step: TypeAlias = dict[str, Any]

SHOWN_DECIMALS = 6
PER_MW = "$/MW per hour"

STEPS = Table(
    "steps",
    "The working behind an award, a price, a credit or a charge, in order.",
    (
        Column("topic", "text", "The part of the market that the step belongs to"),
        INTERVAL_START.as_optional(),
        INTERVAL_END.as_optional(),
        Column("product", "text", "The product or market", optional=True),
        Column("step", "text", "What is worked out or stated"),
        Column("formula", "text", "In the names of the result columns", optional=True),
        Column("working", "text", "The formula with its numbers, or a statement", optional=True),
        Column("value", "number", "The result, as the tables hold it", optional=True),
        Column("unit", "text", "The unit of the value", optional=True),
        Column("source", "text", "The manual and section", optional=True),
        RULES.as_optional(),
    ),
)


@dataclass(frozen=True)
class Topic:
    """Makes the steps of one topic from one row. `cited` has each rulebook's citations."""

    title: str
    row: Row
    cited: Mapping[str, Mapping[str, str]]

    def worked(self, name: str, formula: str, result: str, unit: str, cite: str = "") -> Step:
        """A formula such as "{assigned_mw} × {score}", which gave the column `result`.

        A blank in a sum counts as 0, as it does in the rules.
        """
        columns = _columns(formula)
        numbers = {column: operand(self.row[column]) for column in columns}
        return self._step(name, cite, result, unit) | {
            "formula": formula.format_map({column: column for column in columns}),
            "working": formula.format_map(numbers),
        }

    def said(self, name: str, text: str, result: str = "", unit: str = "", cite: str = "") -> Step:
        """A sentence, which may name the row's columns: "{reason}"."""
        values = {column: figure(self.row[column]) for column in _columns(text)}
        return self._step(name, cite, result, unit) | {"working": text.format_map(values) or None}

    def given(self, template: str, *columns: str) -> str:
        """Part of a formula, or nothing if those of its columns are all blank or 0."""
        return template if any(self.row.get(column) for column in columns) else ""

    def times(self, column: str) -> str:
        """A factor that some rules leave out."""
        return "" if self.row.get(column) is None else f" × {{{column}}}"

    def having(self, **columns: object) -> "Topic":
        return Topic(self.title, {**self.row, **columns}, self.cited)

    def _step(self, name: str, cite: str, result: str, unit: str) -> Step:
        value = self.row[result] if result else None
        return {
            "topic": self.title,
            **{
                key: self.row.get(key)
                for key in ("interval_start", "interval_end", "product", "rules")
            },
            "step": name,
            "value": None if value is None else float(value),
            "unit": unit or None,
            "source": self._source(cite) if cite else None,
        }

    def _source(self, cite: str) -> str | None:
        """A table saved on its own has only its rulebook's name, which is enough if it is ours."""
        rules = self.row.get("rules") or ""
        if rules in self.cited:
            return self.cited[rules].get(cite)
        return citations(load_rules(rules)).get(cite) if rules in built_in_names() else None


def _columns(template: str) -> list[str]:
    return [column for _, column, _, _ in Formatter().parse(template) if column]


def figure(value: object) -> str:
    if isinstance(value, float):
        rounded = round(value, SHOWN_DECIMALS) + 0.0  # Adding 0 takes the sign off −0.
        return f"{rounded:.{SHOWN_DECIMALS}f}".rstrip("0").rstrip(".")
    return shown(value)


def operand(value: float | Decimal | None) -> str:
    """A number as it stands in a formula. Five minutes are 1/12 of an hour, exactly."""
    if value == 1 / 12:
        return "(1/12)"
    text = figure(value or 0.0)
    return f"({text})" if text.startswith("-") else text

"""Names, times and offers in the words that receipts and pages share."""

from collections.abc import Iterable
from datetime import datetime
from functools import lru_cache

from regmarket.core.checks import shown
from regmarket.core.clock import EASTERN
from regmarket.core.products import PRODUCTS
from regmarket.core.schema import Column
from regmarket.gateway.record.entries import Row
from regmarket.settlement.line_items import LINE_ITEMS

_LABELS = {
    **{item.name: item.title for item in LINE_ITEMS.values()},
    "interval_start": "From",
    "interval_end": "Until",
    "tps_result": "TPS test",
    "capability_mw": "Validated MW",
    "id": "Number",
}
_ACRONYMS = {
    **{word.lower(): word for word in ("MW", "MWh", "RMCP", "VOM", "PJM", "SCED", "ASO", "LMP")},
    "om": "O&M",
    "loc": "LOC",
    "tier1": "Tier 1",
    **{name: product.title for name, product in PRODUCTS.items() if name != "reg"},
}


@lru_cache(maxsize=1024)
def words(name: str) -> str:
    """A column's or a choice's name within a sentence."""
    return " ".join(_ACRONYMS.get(word, word) for word in name.split("_"))


def label(name: str) -> str:
    """A column's or a choice's name as a heading."""
    plain = words(name)
    return _LABELS.get(name) or plain[:1].upper() + plain[1:]


def clock_time(instant: datetime) -> str:
    """With the zone's name, which tells the two 01:00s of an autumn night apart."""
    local = instant.astimezone(EASTERN)
    return f"{local.isoformat(' ')[: 19 if local.second else 16]} {local.tzname()}"


def span_words(start: datetime, end: datetime) -> str:
    """The date and the zone are said once if the two ends share them."""
    (day, since, zone), (last_day, until, last_zone) = (
        clock_time(start).split(),
        clock_time(end).split(),
    )
    if (day, zone) == (last_day, last_zone):
        return f"{day} {since} to {until} {zone}"
    return f"{day} {since} {zone} to {last_day} {until} {last_zone}"


def offer_name(row: Row) -> str:
    """The resource, with its product where the rules have several."""
    product = row.get("product")
    return (
        f"{row['resource']} ({words(product)})" if product not in (None, "reg") else row["resource"]
    )


def values_in_words(row: Row, columns: Iterable[Column]) -> str:
    """Each value with its name and unit. Blanks are left out, and defaults of 0 or no."""
    return ", ".join(
        _value_in_words(value, column)
        for column in columns
        if (value := row.get(column.name)) is not None and (value or column.default is None)
    )


def _value_in_words(value: object, column: Column) -> str:
    name = words(column.name.removesuffix("_mw"))
    if column.kind == "boolean":
        return name if value else f"not {name}"
    if column.kind == "text":
        return words(str(value)) if column.name == "status" else f"{name} {value}"
    if column.unit.startswith("$"):
        return f"{name} ${shown(value)}{column.unit[1:]}"
    return f"{name} {shown(value)} {column.unit}".removeprefix("MW ").rstrip()

"""`regmarket offer`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

from cyclopts import Group, Parameter

import regmarket
from regmarket.cli.clear import figures
from regmarket.cli.options import AS_SAVED, TO_TERMINAL, Output, Reading, Rules
from regmarket.cli.output import show
from regmarket.cli.streams import note, say
from regmarket.core.errors import InputError
from regmarket.core.products import RTO

if TYPE_CHECKING:
    import polars as pl

_PLAN = Parameter(group=Group("A battery's plan"), show_default=False)
_SEVERAL = Parameter(consume_multiple=True, negative=())
_SHOWN_DECIMALS = 4


def offer(
    units: Path,
    /,
    *,
    mileage: str,
    forecast: Annotated[tuple[Path, ...], _SEVERAL, _PLAN] = (),
    markets: Annotated[tuple[str, ...], _SEVERAL, _PLAN] = (),
    regulation_minutes: Annotated[float | None, _PLAN] = None,
    node: Annotated[str | None, _PLAN] = None,
    reserve_zone: Annotated[str | None, _PLAN] = None,
    out: Path | None = None,
    format: Literal["csv", "json", "parquet", "xlsx"] | None = None,
    rules: Rules = None,
    reading: Reading = AS_SAVED,
) -> None:
    """Give the highest valid cost offers, and with a forecast, each battery's plan for the day.

    clear, a case and the gateway take what it writes as it is. --date chooses the day and its
    rules.

    Parameters
    ----------
    units
        A table with resource, kind and offer_mw, and any of heat_rate_eco_max, heat_rate_reg_min,
        fuel_cost, reg_min_mw, eco_max_mw, vom and storage_losses. A battery has energy_mwh.
    mileage
        Historic mileage in ΔMW/MW per hour: a number, or rega=6,regd=33.
    forecast
        The day's interval_start and lmp, with any of capability_price, mileage_price and
        reserve_price; or PJM's exports.
    markets
        Any of regulation,energy,reserve. By default, all that the forecast has.
    regulation_minutes
        The energy and the room to keep in hand, as minutes of its regulation MW. By default a
        quarter of its duration, from 7.5 to 15.
    node
        The name or number of the node, where the LMPs have several.
    reserve_zone
        The zone whose reserve price the battery earns. By default the RTO.
    out
        A .csv, .parquet or .xlsx file for the cost offers. With --forecast, a folder for the plan
        and its offers, or a file for the plan alone.
    format
        csv or json prints the whole table. With a folder, the format of its tables; csv by default.
    """
    miles, options = figures(mileage, "--mileage"), reading.options()
    if not forecast:
        if markets or node or reserve_zone or regulation_minutes is not None:
            raise InputError("the options of a battery's plan need a --forecast")
        offers = regmarket.offer(
            units, mileage=miles, date=reading.date, rules=rules, reading=options
        )
        _show_costs(offers, _one_table(out, format))
        return
    results = regmarket.plan_offers(
        units,
        list(forecast),
        mileage=miles,
        markets=markets or None,
        regulation_minutes=regulation_minutes,
        node=node,
        reserve_zone=reserve_zone or RTO,
        date=reading.date,
        rules=rules,
        reading=options,
    )
    if out and out.suffix.lower() not in (".csv", ".parquet", ".xlsx"):
        regmarket.write_results(results, out, format or "csv")
        note(f"rules: {results.about['rules'][0]}")
        show(results["plan_totals"])
        note(f"wrote {', '.join(results)} to {out}")
    elif out or format:
        show(results["day_plan"], _one_table(out, format))
    else:
        show(results["day_plan"].drop("interval_end"))
        say("")
        show(results["plan_totals"])
        note("--out DIR writes the offers that carry out this plan")


def _one_table(out: Path | None, format: str | None) -> Output:
    if format in ("parquet", "xlsx"):
        raise InputError(f"--format {format} is for a plan's folder; give --out FILE.{format}")
    return Output(out=out, format="json" if format == "json" else "csv" if format else None)


def _show_costs(offers: "pl.DataFrame", output: Output) -> None:
    from regmarket.owner.offers.costs import rounded_down

    if output != TO_TERMINAL:
        show(offers, output)
        return
    # Someone may type these into a form, so they are never rounded up.
    costs = {
        name: rounded_down(offers[name].to_numpy(), _SHOWN_DECIMALS)
        for name in ("capability_cost", "mileage_cost")
    }
    working = ("low_load_fuel", "margin", "unsteady_fuel", "allowed_vom", "allowed_losses")
    show(offers.with_columns(**costs).select("resource", "product", *costs, *working, "rules"))
    say("capability_cost = low_load_fuel + margin, in $/MW per hour")
    say("mileage_cost = (unsteady_fuel + allowed_vom + allowed_losses) ÷ mileage, in $/ΔMW")
    note("--out FILE writes them for clear, a case or the gateway")

"""MATPOWER case files, such as those of PGLib-OPF, as the tables of a case."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl
from numpy.polynomial import polynomial

from regmarket.cases.tables import BUSES, LARGEST, LINES
from regmarket.core.arrays import Array
from regmarket.core.checks import ORIGIN_ROW, faults_where
from regmarket.core.errors import refuse, warn
from regmarket.files.matpower.columns import ANGLE_LIMITS, USED
from regmarket.files.matpower.source import CaseMatrices, read_matrices

_MAY_BE_INFINITE = ("Pmax", "Pmin", "rateA", "rateC")
_ISOLATED = 4
_PIECEWISE, _POLYNOMIAL = 1, 2
_POINTS_OF_A_CUBIC = 201
_ROUNDING = 0.01  # $/MWh by which rounded cost points may make a price seem to fall


@dataclass(frozen=True)
class Matpower:
    """A network and its generators, in the file's order. Generators out of service are left out.

    `buses`, `lines` (in service) and `open_lines` (out of service) have the columns of a case's
    tables. `loads` has a row for each bus: `bus, area, load_mw`, with the shunt's draw as load.
    `generators` has `resource, bus, min_mw, max_mw, start_cost, no_load_cost`, and
    `offers` their marginal costs as points: `resource, mw, price, sloped`. `other_fields` names
    the fields of the file that are not read.
    """

    name: str
    base_mva: float
    buses: pl.DataFrame
    lines: pl.DataFrame
    open_lines: pl.DataFrame
    loads: pl.DataFrame
    generators: pl.DataFrame
    offers: pl.DataFrame
    other_fields: tuple[str, ...]


def read_matpower(
    source: str | os.PathLike[str], *, linear_costs: bool = False, ignore_code: bool = False
) -> Matpower:
    """Read a case file. With `linear_costs`, a polynomial cost keeps only its linear term."""
    path = Path(source)
    case = read_matrices(path, ignore_code=ignore_code)
    _check_expressions(case)
    bus, gen, branch = (_frame(case, name) for name in USED)
    base_mva = _base_mva(case)
    if bus.is_empty():
        raise case.error("bus", "it has no buses")
    _check(path.name, bus, gen, branch)
    _warn_of_other_limits(case)

    live = bus.filter(pl.col("type") != _ISOLATED)["bus_i"].implode()
    closed = (pl.col("status") > 0) & pl.col("fbus").is_in(live) & pl.col("tbus").is_in(live)
    running = gen.filter(pl.col("status") > 0, pl.col("bus").is_in(live))
    generators = _generators(running, digits=len(str(gen.height)))
    costs = _costs(case, gen.height)[running[ORIGIN_ROW].to_numpy() - 1]
    offers, no_load_cost = _offers(case, generators, costs, linear_costs)
    return Matpower(
        name=path.stem,
        base_mva=base_mva,
        buses=_buses(bus),
        lines=_lines(branch.filter(closed)),
        open_lines=_lines(branch.filter(~closed)),
        loads=bus.select(
            bus=_name("bus_i"),
            area=_name("area"),
            load_mw=(pl.col("Pd") + pl.col("Gs")) * (pl.col("type") != _ISOLATED),
        ),
        generators=generators.drop(ORIGIN_ROW).with_columns(
            start_cost=pl.Series(costs[:, 1]), no_load_cost=pl.Series(no_load_cost)
        ),
        offers=offers,
        other_fields=case.other_fields,
    )


def _base_mva(case: CaseMatrices) -> float:
    values = case.matrix("baseMVA", 1)
    if values.size != 1:
        raise case.error("baseMVA", "give one number; it is usually 100")
    if not 0 < values.item() < LARGEST:
        raise case.error("baseMVA", f"{values.item():g} is no base; it is usually 100")
    return float(values.item())


def _check_expressions(case: CaseMatrices) -> None:
    """Arithmetic in a cell is not worked out. Only a voltage level can be done without."""
    voltages = 0
    for (name, row, column), word in case.expressions.items():
        if (name, column) == ("bus", USED["bus"]["baseKV"]):
            case.matrices[name][row, column] = 0  # MATPOWER's mark of an unknown level
            voltages += 1
        elif name in ("baseMVA", "gencost") or column in USED.get(name, {}).values():
            raise case.error(name, f"'{word:.60}' is arithmetic; write its value", row + 1)
    if voltages:
        warn(f"{case.file}: baseKV is arithmetic, and so left blank, in {voltages:,} of the buses")


def _warn_of_other_limits(case: CaseMatrices) -> None:
    if case.matrices.get("dcline", np.empty(0)).size:
        warn(f"{case.file}: DC lines (mpc.dcline) are not modelled and carry nothing")
    branch = case.matrices["branch"]
    if branch.shape[1] <= max(ANGLE_LIMITS):
        return
    least, most = branch[:, ANGLE_LIMITS].T
    free = ((least <= -360) & (most >= 360)) | ((least == 0) & (most == 0))
    if count := np.count_nonzero(~free & (branch[:, USED["branch"]["status"]] > 0)):
        warn(
            f"{case.file}: angle limits (angmin, angmax) are ignored, on {count:,} of the branches"
        )


def _frame(case: CaseMatrices, name: str) -> pl.DataFrame:
    columns = USED[name]
    values = case.matrix(name, max(columns.values()) + 1)
    frame = pl.DataFrame({column: values[:, at] for column, at in columns.items()})
    return frame.with_row_index(ORIGIN_ROW, offset=1)


def _check(file: str, bus: pl.DataFrame, gen: pl.DataFrame, branch: pl.DataFrame) -> None:
    number, known = pl.col("bus_i"), bus["bus_i"].implode()
    checks = [
        ("bus", "bus_i", (number % 1 != 0) | (number.abs() > 1e15), "is not a bus number"),
        ("bus", "bus_i", ~number.is_first_distinct(), "is listed twice; keep one row"),
        ("gen", "bus", ~pl.col("bus").is_in(known), "is not in mpc.bus"),
        ("branch", "fbus", ~pl.col("fbus").is_in(known), "is not in mpc.bus"),
        ("branch", "tbus", ~pl.col("tbus").is_in(known), "is not in mpc.bus"),
        ("branch", "rateA", pl.col("rateA") < 0, "is negative; 0 means no limit"),
        ("branch", "ratio", pl.col("ratio") < 0, "is negative; 0 means no transformer"),
        (
            "gen",
            "Pmin",
            (pl.col("Pmin") > pl.col("Pmax")) & (pl.col("status") > 0),
            "is above Pmax, {Pmax}",
        ),
    ]
    for name, columns in USED.items():
        for column in columns:
            value = pl.col(column)
            wrong = value.is_nan() if column in _MAY_BE_INFINITE else ~(value.abs() <= 1e15)
            checks.append((name, column, wrong, "is not a usable number"))
    frames = {"bus": bus, "gen": gen, "branch": branch}
    refuse(
        fault
        for name, column, wrong, message in checks
        for fault in faults_where(
            frames[name], wrong, column, f"{{{column}}} {message}", f"{file}, mpc.{name}"
        )
    )


def _name(column: str) -> pl.Expr:
    return pl.col(column).cast(pl.Int64).cast(pl.String)


def _unless_zero(column: str) -> pl.Expr:
    return pl.when(pl.col(column).is_between(0, LARGEST, closed="right")).then(column)


def _buses(bus: pl.DataFrame) -> pl.DataFrame:
    named = bus.select(bus=_name("bus_i"), voltage_kv=_unless_zero("baseKV"))
    return BUSES.select(named.with_columns(zone=None, station=None, price_bus=None))


def _lines(branch: pl.DataFrame) -> pl.DataFrame:
    """Each line is named for its row and its ends: L7_4_5."""
    return LINES.select(
        branch.select(
            line=pl.format("L{}_{}_{}", ORIGIN_ROW, _name("fbus"), _name("tbus")),
            from_bus=_name("fbus"),
            to_bus=_name("tbus"),
            reactance="x",
            resistance="r",
            limit_mw=_unless_zero("rateA"),
            emergency_limit_mw=_unless_zero("rateC"),
            tap=_unless_zero("ratio").fill_null(1.0),
            shift_degrees="angle",
        )
    )


def _generators(gen: pl.DataFrame, digits: int) -> pl.DataFrame:
    """Each is named for its row, with leading zeros so that names sort in the file's order."""
    return gen.select(
        ORIGIN_ROW,
        resource="G" + pl.col(ORIGIN_ROW).cast(pl.String).str.zfill(digits),
        bus=_name("bus"),
        min_mw=pl.col("Pmin").clip(-LARGEST, LARGEST),
        max_mw=pl.col("Pmax").clip(-LARGEST, LARGEST),
    )


def _costs(case: CaseMatrices, generators: int) -> Array:
    costs = case.matrix("gencost", 4)
    if len(costs) not in (generators, 2 * generators):  # The second half prices reactive power.
        raise case.error("gencost", f"{len(costs)} rows for {generators} generators; give one each")
    return costs


def _offers(
    case: CaseMatrices, generators: pl.DataFrame, costs: Array, linear: bool
) -> tuple[pl.DataFrame, Array]:
    """Every generator's marginal cost points, and its cost at no output in $/h."""
    points: list[tuple[str, float, float, bool]] = []
    no_load_cost = np.zeros(len(costs))
    units = generators.select(ORIGIN_ROW, "resource", "min_mw", "max_mw").iter_rows()
    for at, ((row, name, low, high), cost) in enumerate(zip(units, costs.tolist(), strict=True)):
        model, count = cost[0], cost[3]
        if model not in (_PIECEWISE, _POLYNOMIAL):
            raise case.error("gencost", f"model {model:g} is not 1 (points) or 2 (polynomial)", row)
        size = count * (2 if model == _PIECEWISE else 1)
        if not 0 <= size <= len(cost) - 4 or count % 1:
            raise case.error("gencost", f"n is {count:g}, which does not fit the row", row)
        terms = cost[4 : 4 + int(size)]
        if not all(abs(term) < 1e15 for term in terms):
            raise case.error("gencost", "a cost is missing or is not a usable number", row)
        if model == _POLYNOMIAL:
            mw, price, no_load_cost[at] = _polynomial(terms[::-1], low, high, linear)
        elif count < 2 or (np.diff(terms[::2]) <= 0).any():
            raise case.error("gencost", "give two or more points, with rising MW", row)
        else:
            mw, price, no_load_cost[at] = _piecewise(terms[::2], terms[1::2])
        highest = price[0]
        for point_mw, point_price in zip(mw, price, strict=True):
            if point_price < highest - _ROUNDING:
                message = f"marginal cost falls from {highest:g} to {point_price:g}; it may not"
                raise case.error("gencost", message, row)
            highest = max(highest, point_price)
            points.append((name, point_mw, highest, model == _POLYNOMIAL and len(mw) > 1))
    schema = {"resource": pl.String, "mw": pl.Float64, "price": pl.Float64, "sloped": pl.Boolean}
    return pl.DataFrame(points, schema=schema, orient="row"), no_load_cost


def _polynomial(
    terms: list[float], low: float, high: float, linear: bool
) -> tuple[list[float], list[float], float]:
    """`terms` start with the constant."""
    constant, first, second, *higher = [*terms, 0.0, 0.0, 0.0]
    if linear or not (second or any(higher)):
        return [high], [first], constant
    if not any(higher):
        mw = sorted({low, high})
        # An offer is flat below its first point, where the true cost curves.
        flat_excess = second * low**2 if low > 0 else 0.0
        return mw, [first + 2 * second * point for point in mw], constant - flat_excess
    grid = np.unique(np.linspace(low, high, _POINTS_OF_A_CUBIC))
    price = polynomial.polyval(grid, polynomial.polyder(terms))
    at_no_load = polynomial.polyval(low, terms) - price[0] * low if low > 0 else constant
    return grid.tolist(), price.tolist(), float(at_no_load)


def _piecewise(mw: list[float], cost: list[float]) -> tuple[list[float], list[float], float]:
    price = (np.diff(cost) / np.diff(mw)).tolist()
    at_no_load = cost[0] - price[0] * mw[0] if mw[0] >= 0 else float(np.interp(0, mw, cost))
    return mw[1:], price, at_no_load

"""Filling in the costs that an owner's assignments leave blank, and keeping their working."""

import polars as pl

from regmarket.core.clock import DISPATCH_INTERVAL, HOUR
from regmarket.core.rulebook import Rulebook, RuleChoice, split_by_rules
from regmarket.owner.loc.held import five_minute_rows, with_telemetry
from regmarket.owner.loc.inputs import PlantData
from regmarket.owner.loc.regulation import Neighbours, regulation_working
from regmarket.owner.loc.reserves import reserve_costs
from regmarket.owner.loc.spans import warn_of
from regmarket.owner.loc.tables import LOC_ASSIGNMENTS, WORKING
from regmarket.regulation.loc.tables import LOC_CURVES, LOC_SHOULDERS
from regmarket.regulation.offers.products import with_assigned_products
from regmarket.settlement.intervals import LENGTH, START, cut
from regmarket.settlement.regulation.working import completed

_HELD = pl.col("assigned_mw") > 0
_SLOT = START.dt.truncate(DISPATCH_INTERVAL)
_DOLLARS = ("shoulder_cost", "commitment_cost")
_OF_A_CALLED_UNIT = ("no_load_cost", "energy_cost", "energy_revenue")


class OwnerLoc:
    """Works out the LOC of regulation, and then of reserve, from one folder's `PlantData`."""

    def __init__(self, data: PlantData) -> None:
        self._data = data
        self._working = {
            table.name: [table.empty()] for table in (WORKING, LOC_SHOULDERS, LOC_CURVES)
        }
        self._regulating = WORKING.empty()

    def fill_regulation(
        self,
        assignments: pl.DataFrame,
        scores: pl.DataFrame | None,
        events: pl.DataFrame,
        choice: RuleChoice,
    ) -> pl.DataFrame:
        """Assignments that have their ends, with blank LOC, shoulders and cost of running filled.

        The rows of the resources that it knows come back cut to five minutes. `scores` has what
        was measured on telemetry.
        """
        own, others = self._known(completed(assignments, LOC_ASSIGNMENTS))
        if own.is_empty():
            return assignments
        pieces = pl.concat(
            cut(with_assigned_products(rows, book), DISPATCH_INTERVAL)
            for book, rows in split_by_rules(own, choice)
        )
        held = with_telemetry(five_minute_rows(pieces), scores)
        worked = [WORKING.empty()]
        for book, rows in split_by_rules(held.filter(_HELD | pl.col("called_on")), choice):
            tables = regulation_working(self._data, rows, Neighbours(held, events), book)
            worked.append(tables[WORKING.name])
            for name, table in tables.items():
                self._working[name].append(table)
        working = pl.concat(worked)
        self._regulating = (
            held.filter(_HELD)
            .drop("set_point_mw")
            .join(
                working.select(*WORKING.key, "set_point_mw"), WORKING.key, "left", nulls_equal=True
            )
        )
        return pl.concat([others, _with_costs(pieces, working)], how="diagonal")

    def fill_reserves(self, assignments: pl.DataFrame, rules: Rulebook) -> pl.DataFrame:
        """Reserve assignments that have their ends, with their blank costs filled in."""
        own, others = self._known(assignments)
        if own.is_empty():
            return assignments
        pieces = cut(own.with_columns(_length=LENGTH), DISPATCH_INTERVAL).with_columns(
            pl.col("start_cost", "deployment_cost") * (LENGTH / pl.col("_length"))
        )
        costs = reserve_costs(self._data, pieces, self._regulating, rules)
        working = (
            costs.filter(_HELD)
            .drop_nulls("worked_lost_opportunity")
            .with_columns(
                *(
                    pl.col(f"worked_{n}").alias(n)
                    for n in ("lost_opportunity", "desired_mw", "set_point_mw")
                ),
                stated_loc="lost_opportunity",
                rules=pl.lit(rules.name),
            )
            .drop("start_cost", *_OF_A_CALLED_UNIT)
        )
        working = pl.concat([WORKING.empty(), working], how="diagonal_relaxed")
        self._working[WORKING.name].append(WORKING.select(working))
        use = pl.col("energy_use_cost")
        filled = costs.with_columns(
            pl.coalesce("lost_opportunity", "worked_lost_opportunity"),
            *(pl.coalesce(n, pl.when("called_on").then(f"worked_{n}")) for n in _OF_A_CALLED_UNIT),
            energy_use_cost=pl.coalesce(pl.when(use == 0).then("worked_energy_use_cost"), use),
        )
        return pl.concat([others, filled.select(others.columns)])

    def tables(self) -> dict[str, pl.DataFrame]:
        """`loc_working`, `loc_shoulders` and `loc_curves`, for all that was filled in."""
        tables = {
            name: pl.concat(parts).sort("interval_start", "resource", maintain_order=True)
            for name, parts in self._working.items()
        }
        tables[WORKING.name] = self._marking_hourly_lmps(tables[WORKING.name])
        resources = self._data.resources.join(tables[WORKING.name], on="resource", how="anti")
        # A hydro unit with no assignment still counts toward its plant's average LMP.
        warn_of(
            "resources that hold no regulation or reserve here are not used",
            resources.filter(pl.col("plant").is_null())["resource"],
        )
        return tables

    def _marking_hourly_lmps(self, working: pl.DataFrame) -> pl.DataFrame:
        nodes = self._data.resources.select("resource", "bus").unique()
        hours = self._data.lmps.filter(LENGTH > DISPATCH_INTERVAL).join(nodes, "bus")
        hour = pl.struct("resource", START.dt.truncate(HOUR))
        return working.with_columns(hourly_lmp=hour.is_in(hours.select(hour).to_series().implode()))

    def _known(self, assignments: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The rows of the resources that the data knows, and the others."""
        known = pl.col("resource").is_in(self._data.resources["resource"].implode())
        others = assignments.filter(~known)
        blank = _HELD & ~pl.col("self_scheduled") & pl.col("lost_opportunity").is_null()
        warn_of(
            "lost opportunity cost counts as 0 for want of a row in resources; if a resource "
            "sells no energy, add one with regulation_only",
            others.filter(blank)["resource"],
        )
        return assignments.filter(known), others


def _with_costs(pieces: pl.DataFrame, working: pl.DataFrame) -> pl.DataFrame:
    """Each piece with the costs of its interval, where it gives none of its own.

    A resource that gives any shoulder or cost of running is taken to give them all, since one
    figure may well stand for several rows.
    """
    key = ("_slot", "resource", "product")
    costs = working.select(
        *key[1:], pl.col("lost_opportunity", *_DOLLARS).name.prefix("_"), _slot=START
    )
    rows = pieces.with_columns(_slot=_SLOT).join(
        costs, on=key, how="left", nulls_equal=True, maintain_order="left"
    )
    minutes = LENGTH.dt.total_seconds() * (_HELD | ~_HELD.any().over(key))
    filled = {
        "lost_opportunity": pl.coalesce(
            "lost_opportunity", pl.when(_HELD).then("_lost_opportunity")
        )
    }
    for name in _DOLLARS:
        given, worked = pl.col(name), pl.col(f"_{name}")
        gives_any = given.count().over("resource") > 0
        warn_of(
            f"{name} is settled as given, and its blanks as 0, since some rows give one",
            rows.filter(gives_any & given.is_null() & (worked > 0))["resource"],
        )
        shared = worked * minutes / minutes.sum().over(key)
        filled[name] = pl.when(gives_any).then(given).otherwise(shared)
    return rows.with_columns(**filled).select(pieces.columns)

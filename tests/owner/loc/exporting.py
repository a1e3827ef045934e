"""A simulated day as the folder that a resource's owner would keep: inputs, and no costs."""

import polars as pl

from regmarket.owner.loc import tables as schemas

KEY = ["interval_start", "resource", "product"]
AWARDED = (
    *("interval_end", "participant", "assigned_mw", "self_scheduled", "capability_offer"),
    *("mileage_offer", "benefits_factor", "called_on", "mean_signal", "actual_mw"),
)
PERFORMED = ("score", "mileage_ratio")
WORKED_OUT = ("lost_opportunity", "energy_use_cost", "no_load_cost", "energy_cost")
WORKED_OUT += ("energy_revenue", "set_point_mw")


def owners_tables(case, results, names, *, told_desired_mw):
    """`told_desired_mw`: PJM has given the owner its TRLD, and the limits of each assignment."""
    fleet = case["resources"]
    plants = fleet.filter(pl.col("resource").is_in(names))["plant"].drop_nulls().implode()
    own = pl.col("resource").is_in(names)
    fleet = fleet.filter(own | pl.col("plant").is_in(plants))
    plant = pl.col("resource").is_in(fleet["resource"].implode())
    limits = case["regulation_offers"].unique("resource").select("resource", "^reg_m.._mw$")
    fleet = fleet.join(limits, "resource", "left").join(
        case["reserve_offers"].select("resource", "energy_use_mw"), "resource", "left"
    )
    told = ("desired_mw",) if told_desired_mw else ()
    reserve = results["reserve_assignments"].filter(own).drop(*WORKED_OUT)
    tables = {
        "assignments": _assignments(results, told_desired_mw).filter(own),
        "prices": results["regulation_prices"].select(
            "^interval_.*$", "product", "^.*_price$", "marginal_benefits_factor"
        ),
        "resources": fleet.select(n for n in schemas.RESOURCES.names if n in fleet.columns),
        **{n: case[n].filter(plant) for n in ("energy_offers", "ramp_segments", "schedules")},
        "lmps": results["lmps"].select("interval_start", "interval_end", "bus", "lmp"),
        "dispatch": results["dispatch"]
        .filter(plant)
        .select("interval_start", "interval_end", "resource", "online", "energy_mw", *told),
        "events": case["events"]
        .filter(pl.col("kind").cast(pl.String).str.contains("^suspension|^self_deassignment"))
        .filter(own | pl.col("resource").is_null())
        .select("start", "end", "kind", "resource"),
        "owners": case["owners"].filter(own),
    }
    if reserve.height:
        tables |= {
            "reserve_assignments": reserve if told_desired_mw else reserve.drop("desired_mw"),
            "reserve_prices": results["reserve_prices"].drop("uncapped_price"),
            "reserve_events": results["reserve_events"],
            "reserve_responses": results["reserve_responses"].filter(own),
        }
    if tables["assignments"].is_empty():
        del tables["prices"]
    return {name: rows.select(pl.exclude("^_.*$")) for name, rows in tables.items() if rows.height}


def _assignments(results, with_limits):
    working = results["regulation_credit_working"]
    length = (working["interval_end"] - working["interval_start"]).max() or "5m"
    performed = working.select(*KEY[1:], *PERFORMED, _settled="interval_start")
    moved = results["mileage"].select("interval_start", "product", mileage=pl.col("mileage") * 12)
    limits = ("reg_low_mw", "reg_high_mw") if with_limits else ()
    return (
        results["regulation_assignments"]
        .select(*KEY, *AWARDED, *limits, "historic_mileage")
        .with_columns(_settled=pl.col("interval_start").dt.truncate(length))
        .join(performed, ["_settled", *KEY[1:]], "left")
        .join(moved, ["interval_start", "product"])
    )


def credits_of(results, names):
    credits = results["credits"].filter(pl.col("resource").is_in(names), pl.col("amount") != 0)
    key = ("interval_start", "resource", "participant", "line_item")
    return {row[:-1]: row[-1] for row in credits.group_by(key).agg(pl.sum("amount")).rows()}

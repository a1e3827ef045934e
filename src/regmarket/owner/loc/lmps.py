"""An owner's LMPs, from our table or PJM's exports, and which node is whose."""

from collections.abc import Sequence

import polars as pl

from regmarket.core.checks import ORIGIN_FILE, ORIGIN_ROW, conform, faults_where
from regmarket.core.errors import InputError, refuse
from regmarket.files import pjm
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, read_header, source_name
from regmarket.files.reader.unused import read_naming_unused
from regmarket.owner.loc.spans import MOST_NAMED, checked_spans, ended_by_spacing, warn_of
from regmarket.owner.loc.tables import LMPS

_UNNAMED = ""
_PARTS_OF_AN_LMP = ("energy", "congestion", "loss")


def read_lmps(
    parts: Sequence[TableSource], resources: pl.DataFrame, reading: ReadOptions | None
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The LMPs of the resources' nodes, and the resources with each `bus` as the LMPs name it.

    A resource with no bus takes the only node there is, or the one that has its own name.
    """
    rows = pl.concat((_read_part(part, reading) for part in parts), how="diagonal_relaxed")
    rows = rows.with_columns(pl.col("bus").fill_null(_UNNAMED))
    nodes = rows.select("bus", "names").unique(maintain_order=True)
    known: dict[str, set[str]] = {}
    for bus, names in nodes.rows():
        for name in (bus, *(names or ())):
            known.setdefault(name.casefold(), set()).add(bus)
    only = nodes["bus"][0] if nodes["bus"].n_unique() == 1 else None

    def node_of(resource: str, bus: str | None) -> str | None:
        found = sorted(known.get((bus or resource).casefold(), ()))
        if len(found) > 1:
            raise InputError(
                f"the lmps have several nodes named '{bus or resource}'; give {resource} one of "
                f"these as its bus: {', '.join(found)}"
            )
        return found[0] if found else only if bus is None or only == _UNNAMED else None

    homes = resources.select("resource", "bus").unique(maintain_order=True)
    found = pl.Series("_node", [node_of(*home) for home in homes.rows()], pl.String)
    homes = homes.with_columns(found)
    if only == _UNNAMED and homes["bus"].drop_nulls().n_unique() > 1:
        warn_of(
            "the lmps name no node, so one LMP serves all these buses", homes["bus"].drop_nulls()
        )
    resources = resources.join(homes.drop("bus"), on="resource", maintain_order="left")
    labels = nodes.select(pl.col("names").list.join(" ").fill_null(pl.col("bus"))).to_series()
    _refuse_unknown_nodes(resources, labels.unique(maintain_order=True))

    used = rows.filter(pl.col("bus").is_in(found.drop_nulls().implode())).drop("names")
    used = ended_by_spacing(used, "bus").drop_nulls("lmp")
    # Exports may overlap, as long as they agree.
    used = checked_spans(used.unique(LMPS.names, keep="first", maintain_order=True), ["bus"])
    return used, resources.with_columns(bus="_node").drop("_node")


def _read_part(part: TableSource, reading: ReadOptions | None) -> pl.DataFrame:
    """`LMPS`, with every other name of each row's node in `names`."""
    header = set(read_header(part, reading))
    ours = {"interval_start", "lmp"} <= header and header.isdisjoint(("row_is_current", "location"))
    if ours or pjm.pjm_layout(part, reading) is None:
        rows = read_naming_unused(part, LMPS, reading, _PARTS_OF_AN_LMP)
        return rows.with_columns(names=pl.lit(None, pl.List(pl.String)))
    tidy, file = pjm.lmps_by_node(part, reading), source_name(part, LMPS.name)
    # A node's number comes first, and is surer than its name, which several nodes may share.
    names = [
        pl.col(name).cast(pl.String).str.strip_suffix(".0")
        for name in tidy.columns
        if name not in ("interval_start", "interval_end", "lmp")
    ] or [pl.lit(None, pl.String)]
    origin = {ORIGIN_FILE: pl.lit(file), ORIGIN_ROW: pl.lit(None, pl.UInt32)}
    tidy = tidy.with_columns(bus=pl.coalesce(names), names=pl.concat_list(names), **origin)
    return conform(tidy, LMPS, file).with_columns(tidy["names"].list.drop_nulls())


def _refuse_unknown_nodes(resources: pl.DataFrame, nodes: pl.Series) -> None:
    """Those that can have no LOC need no LMP."""
    listed = ", ".join(nodes.head(MOST_NAMED)) + (" and more" if len(nodes) > MOST_NAMED else "")
    firsts = resources.unique("resource", keep="first", maintain_order=True)
    firsts = firsts.with_columns(_listed=pl.lit(listed or "no rows"))
    misspelt = pl.col("_node").is_null() & pl.col("bus").is_not_null()
    needs_none = pl.col("regulation_only") | (pl.col("kind") == "load_response")
    message = "the lmps have no node '{bus}' for {resource}; they have {_listed}"
    refuse(faults_where(firsts, misspelt & ~needs_none, "bus", message))

"""The page of bilaterals."""

from regmarket.core.clock import HOUR
from regmarket.gateway.clock import ceil_to
from regmarket.gateway.record.book import DELIVERING
from regmarket.gateway.record.entries import Row
from regmarket.gateway.submissions import deadlines, tables
from regmarket.gateway.views import CallerView
from regmarket.gateway.web.pages.blocks import CONTROLS, Block, Button, Panel, Visit, grid
from regmarket.gateway.web.pages.forms import form, named
from regmarket.gateway.wording import label

_COLUMNS = ("bilateral", "buyer", "seller", "start", "end", "product", "mw", "percent", "zone")


def bilaterals(visit: Visit) -> list[Block]:
    view, standing = visit.view, visit.view.standing()
    me = standing["participant"]
    rows = [
        row | {"product": row.get("product", "regulation"), CONTROLS: _choices(view, row, me)}
        for row in reversed(view.bilaterals())
    ]
    note = "One cannot be edited: delete it, and report it again."
    blocks: list[Block] = [
        grid("Bilaterals", rows, (*_COLUMNS, "status", "note", CONTROLS), note=note)
    ]
    if standing["in_default"]:
        return [*blocks, Panel("You are in default", "No bilateral of yours is accepted.")]
    if me:
        market, rules = view.market, view.rules
        traded = (*rules.clearing.markets, *rules.reserves.products)
        options = {
            "seller": named(name for name in market.participants if name != me),
            "zone": named(market.names("buses", "zone")),
            "product": [(p, label(p)) for p in tables.BILATERALS["product"].choices if p in traded],
        }
        start = min(max(ceil_to(view.now, HOUR), market.start), market.end - HOUR)
        values = {"start": start, "end": start + HOUR}
        no_zones = ["zone"] * (not options["zone"])
        blocks.append(form("bilaterals", values, options=options, without=no_zones))
    return blocks


def _choices(view: CallerView, bilateral: Row, me: str | None) -> list[Button]:
    number, status = {"bilateral": bilateral["bilateral"]}, bilateral["status"]
    start = bilateral["start"]
    is_open = not deadlines.bilaterals(start, view.market.rules(start)).bars(view.now)
    is_past = status in DELIVERING and start + HOUR <= view.now
    runs_on = status == "reported" or (status in DELIVERING and view.now < bilateral["end"])
    offered = (
        (
            status == "reported" and me == bilateral["seller"],
            Button("Confirm", "bilateral_confirmations", number),
        ),
        (runs_on, Button("End now" if is_past else "Delete", "bilateral_deletions", number)),
        (
            is_past and is_open,
            Button("Delete whole", "bilateral_deletions", number | {"whole": True}),
        ),
    )
    return [button for applies, button in offered if applies and me]

"""What a day could not use, or had to leave out."""

from collections.abc import Iterator

from regmarket.core.clock import iso
from regmarket.energy.network.contingencies import islanding_contingencies
from regmarket.market.after_day.elapsed import Elapsed
from regmarket.market.after_day.regulation import suspension_notes
from regmarket.market.after_day.reserves import reserve_notes


def day_notes(day: Elapsed) -> list[str]:
    notes = [
        *day.offers.notes,
        *_rejected_offers(day),
        *day.log.notes,
    ]
    notes += suspension_notes(day.inputs, day.timeline.start, day.timeline.end)
    notes += reserve_notes(day)
    if day.carry and day.carry.early and not day.early_periods:
        notes.append(
            "The resources or offers changed after the day's first auction was held, so it was "
            "held again at midnight"
        )
    if day.inputs.events.at(0, "unapproved_aso") and not day.offers.held_before_mw.any():
        notes.append("The first ASO case stands unapproved: there was nothing to carry forward")
    if gaps := [each.optimality_gap for each in day.auctions if each.optimality_gap >= 1]:
        notes.append(
            f"In {len(gaps)} of the auctions, too many resources could either regulate or hold "
            f"reserve to search every set; the best may cost up to ${max(gaps):,.0f} an hour less"
        )
    notes += _commitment_notes(day)
    if skipped := islanding_contingencies(day.inputs.network):
        notes.append(f"contingencies that split the network were left out: {', '.join(skipped)}")
    return notes


def _commitment_notes(day: Elapsed) -> Iterator[str]:
    settings, gap = day.inputs.case.settings, day.commitment_gap
    if settings.commitment == "mip" and gap is None:
        yield "The heuristic committed the units: too many lines bind for a program of this size"
    elif gap is not None and gap > settings.commitment_gap + 1e-6:
        yield (
            f"The commitment is proven only within {gap:.2%} of the least cost; "
            f"{settings.commitment_gap:.2%} was asked"
        )


def _rejected_offers(day: Elapsed) -> Iterator[str]:
    """The first rule that each regulation offer broke."""
    named: set[int] = set()
    for period, auction in enumerate(day.auctions):
        for offer in sorted(auction.broken_rules.keys() - named):
            resource, product = day.offers.daily.select("resource", "product").row(offer)
            start = iso(day.timeline.time(day.inputs.period(period).start))
            yield (
                f"The {product} offer of {resource} was rejected, "
                f"first for {start}: {auction.broken_rules[offer]}"
            )
        named |= auction.broken_rules.keys()

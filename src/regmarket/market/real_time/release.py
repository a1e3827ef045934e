"""Stopping a unit that was started to regulate, once PJM has no more use for it."""

import numpy as np

from regmarket.core.clock import INTERVALS_PER_HOUR
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.regulation_offers import RegulationOffers
from regmarket.market.state.day_state import DayState
from regmarket.market.state.status import FOR_REGULATION, Stop


def released_units(
    now: int, inputs: DayInputs, offers: RegulationOffers, state: DayState
) -> list[Stop]:
    """The called-on units that PJM has de-assigned for all of the period that starts `now`.

    One that has not served its minimum run, or is needed in the next period, runs on and is paid.
    """
    status, period = state.status, now // inputs.period_length
    span = inputs.period(period)
    if now != span.start:
        return []
    called_on = status.online[now] & (status.reason[now] == FOR_REGULATION)
    if not called_on.any():
        return []
    kept = state.auctions[period]["assigned_mw"] > 0
    for event in inputs.events.at(now, "pjm_deassignment", "suspension_unassigned"):
        if event.stop >= span.stop and not event.mw:
            kept &= ~offers.named_by(event) & (event.kind == "pjm_deassignment")
    served = status.age[now] > inputs.fleet.numbers("min_run_hours") * INTERVALS_PER_HOUR
    idle = (
        (offers.by_resource(kept.astype(np.float64)) <= 0)
        & status.online_before(now)
        & ~status.online[span.stop]
    )
    return [Stop(unit, span) for unit in np.flatnonzero(called_on & served & idle).tolist()]

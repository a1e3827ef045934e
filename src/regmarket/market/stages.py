"""The stages of an operating day, each set up with the inputs that it reads."""

from dataclasses import dataclass
from typing import Self

from regmarket.market.hour_ahead.aso import Aso
from regmarket.market.hour_ahead.estimates import LocEstimator
from regmarket.market.hour_ahead.forecast import Forecaster
from regmarket.market.hour_ahead.inflexible import InflexibleReserve
from regmarket.market.hour_ahead.opportunity import Opportunity
from regmarket.market.hour_ahead.reserve_hour import HourlyReserve
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.inputs.regulation_offers import RegulationOffers
from regmarket.market.inputs.requirements import RegulationRequirement
from regmarket.market.inputs.water import Water
from regmarket.market.real_time.it_sced import ItSced
from regmarket.market.real_time.lpc import Lpc
from regmarket.market.real_time.operator import Operator
from regmarket.market.real_time.reserve_market import ReserveMarket
from regmarket.market.real_time.sced import Sced


@dataclass(frozen=True, eq=False)
class Stages:
    """None of them keeps any state of the day, so a revision simply makes them again."""

    offers: RegulationOffers
    requirement: RegulationRequirement
    opportunity: Opportunity
    water: Water
    reserves: ReserveMarket
    inflexible: InflexibleReserve
    aso: Aso
    operator: Operator
    sced: Sced
    lpc: Lpc
    it_sced: ItSced

    @classmethod
    def of(cls, inputs: DayInputs, water: Water) -> Self:
        offers, requirement = RegulationOffers(inputs), RegulationRequirement(inputs)
        opportunity, reserves = Opportunity(inputs), ReserveMarket(inputs, water)
        inflexible = InflexibleReserve(inputs, reserves.supply.book, water)
        forecaster = Forecaster(inputs, offers, reserves, inflexible)
        estimator = LocEstimator(inputs, offers, requirement, opportunity, water)
        hourly = HourlyReserve(inputs, reserves, inflexible)
        return cls(
            offers=offers,
            requirement=requirement,
            opportunity=opportunity,
            water=water,
            reserves=reserves,
            inflexible=inflexible,
            aso=Aso(inputs, offers, requirement, estimator, forecaster, hourly, reserves.layout),
            operator=Operator(inputs, offers, requirement),
            sced=Sced(inputs, reserves),
            lpc=Lpc(inputs, reserves, inflexible),
            it_sced=ItSced(inputs, reserves, inflexible),
        )

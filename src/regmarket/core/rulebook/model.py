"""A whole rulebook. Code asks it what the rule is, never what year it is."""

from datetime import date
from typing import Literal, Self

from pydantic import model_validator

from regmarket.core.errors import InputError
from regmarket.core.products import PRODUCTS, Product
from regmarket.core.rulebook.real_time import Deadlines, Energy, ReserveEvents, Reserves
from regmarket.core.rulebook.regulation import (
    Adjustment,
    Benefits,
    Clearing,
    Frequency,
    LostOpportunity,
    Mileage,
    Offers,
    Operations,
    Qualification,
    Requirement,
    Score,
    Settlement,
    Signal,
)
from regmarket.core.rulebook.section import Circumstance, RuleSection

Basis = Literal["manual", "data", "reported", "assumed", "user"]


class Citation(RuleSection):
    """Where a value comes from, and the rulebook that set it."""

    basis: Basis
    source: str
    set_by: str


class Method(RuleSection):
    """A way of working that no PJM text we have seen prescribes, and that is not a number."""

    text: str
    basis: Basis
    when: Circumstance = "market_run"


class Rulebook(RuleSection):
    """The rules in force at one time. `citations` has an entry for each "section.parameter"."""

    name: str
    title: str
    effective: date | None
    citations: dict[str, Citation]
    methods: dict[str, Method]
    sections: dict[str, str]

    clearing: Clearing
    benefits: Benefits
    offers: Offers
    requirement: Requirement
    adjustment: Adjustment
    mileage: Mileage
    score: Score
    qualification: Qualification
    lost_opportunity: LostOpportunity
    settlement: Settlement
    operations: Operations
    signal: Signal
    frequency: Frequency
    energy: Energy
    reserves: Reserves
    reserve_events: ReserveEvents
    deadlines: Deadlines

    @model_validator(mode="after")
    def _every_product_has_a_mileage(self) -> Self:
        if lacking := [p for p in self.clearing.products if p not in self.mileage.initial]:
            raise ValueError(f"mileage.initial needs a figure for {' and '.join(lacking)}")
        return self

    @property
    def products(self) -> tuple[Product, ...]:
        return tuple(PRODUCTS[name] for name in self.clearing.products)

    def product(self, name: str) -> Product:
        if name not in self.clearing.products:
            known = " and ".join(self.clearing.products)
            raise InputError(f"the {self.name} rules have no product '{name}', only {known}")
        return PRODUCTS[name]

    def cite(self, topic: str) -> str:
        """The manual and section for a "section.parameter", or for a topic in `sections`."""
        return self.sections[topic] if topic in self.sections else self.citations[topic].source

    def __repr__(self) -> str:
        return f"<Rulebook {self.name}: {self.title}>"

    def __str__(self) -> str:
        return self.name

"""The parameters of the regulation market."""

from datetime import date, timedelta
from functools import cache
from itertools import pairwise
from typing import Annotated, Literal

from pydantic import AfterValidator, Field

from regmarket.core.clock import AGC_SECONDS
from regmarket.core.kinds import ResourceKind
from regmarket.core.products import PRODUCTS, ProductName
from regmarket.core.rulebook.section import (
    Amount,
    Count,
    Fraction,
    Positive,
    PositiveCount,
    RuleSection,
    about,
)

MonthDay = Annotated[str, Field(pattern=r"^\d\d-\d\d$")]


class Season(RuleSection):
    """Requirements for hours ending 1 to 24, from `first` to `last` (MM-DD), both included."""

    name: str
    first: MonthDay
    last: MonthDay
    mw: Annotated[tuple[Amount, ...], Field(min_length=24, max_length=24)]

    def includes(self, day: date) -> bool:
        month_day = day.isoformat()[5:]
        if self.first <= self.last:
            return self.first <= month_day <= self.last
        return month_day >= self.first or month_day <= self.last


@cache  # Each amendment inherits the seasons, and would check them again.
def _cover_the_year(seasons: tuple[Season, ...]) -> tuple[Season, ...]:
    for day in (date(2024, 1, 1) + timedelta(n) for n in range(366)):  # A leap year.
        if (count := sum(season.includes(day) for season in seasons)) != 1:
            raise ValueError(f"{day:%m-%d} is in {count} seasons; every day must be in one")
    return seasons


def _one_design(products: tuple[ProductName, ...]) -> tuple[ProductName, ...]:
    designs = ({"reg"}, {"rega", "regd"}, {"regup", "regdn"})
    if set(products) not in designs or len(set(products)) < len(products):
        raise ValueError("give reg alone, rega and regd, or regup and regdn")
    return products


def _falling(points: tuple[tuple[float, float], ...]) -> tuple[tuple[float, float], ...]:
    if len(points) < 2 or any(b[0] <= a[0] or b[1] > a[1] for a, b in pairwise(points)):
        raise ValueError("give two or more [share, factor] points; shares rise, factors do not")
    return points


Schedule = Annotated[tuple[Season, ...], AfterValidator(_cover_the_year)]


class Clearing(RuleSection):
    products: Annotated[tuple[ProductName, ...], AfterValidator(_one_design)] = about(
        "The regulation products"
    )
    method: Literal["joint", "merit_order"] = about(
        "Whether the ASO counts the reserve that regulation displaces, or takes the merit order"
    )
    period_minutes: Literal[30, 60] = about("How long an assignment lasts")
    lead_minutes: Literal[30, 60] = about("How long before its period the ASO runs")
    min_capability_mw: Amount = about("The least capability that may take part")
    min_award_mw: Amount = about("The least that the marginal offer clears")
    min_historic_score: Fraction = about("A historic score below this is ineligible")
    screen_multiple: Positive = about("Supply above this multiple of the cost price is left out")
    screen_yields_to_shortage: bool = about(
        "Screened supply returns to avoid a shortage", when="screened_offer_cleared"
    )
    pivotal_index: Positive = about("Suppliers fail at or below this residual supply index")
    load_response_share: Fraction = about("Most of the requirement that load response may meet")
    mileage_price_basis: Literal["actual", "historic"] = about(
        "The mileage in the real-time mileage price"
    )
    mileage_price_within_rmcp: bool = about("The mileage price is at most the RMCP")
    bars_fixed_gen: bool = about("The Fixed Gen flag makes a resource ineligible, hydro excepted")
    bars_negative_load_limits: bool = about("Load response may have no negative regulation limit")
    needs_energy_schedule: bool = about("An energy unit with no energy schedule cannot clear")
    range_above_schedule: bool = about("A unit self-scheduled for energy regulates above that MW")
    hydro_range_from_zero: bool = about("Hydro regulates from 0 to its economic maximum")
    late_availability: bool = about("A unit that returns after the market closed may be assigned")
    offline_max_start_minutes: Amount = about("Longest notification and start of an offline unit")
    offline_max_run_minutes: Amount = about("Longest minimum run time of an offline unit")
    shortage_penalty: Positive = about(
        "$/MW at which the ASO's joint solve gives up regulation", when="regulation_shortage"
    )

    @property
    def markets(self) -> tuple[str, ...]:
        """The requirements that the products are bought for."""
        return tuple(dict.fromkeys(PRODUCTS[name].market for name in self.products))


class Benefits(RuleSection):
    matters_when = "regd_offered"

    curve: Annotated[tuple[tuple[Amount, Amount], ...], AfterValidator(_falling)] = about(
        "Points of [RegD share of the requirement, benefits factor]"
    )
    floor: Amount = about("A benefits factor below this is ineligible")
    excursion_hours: tuple[Annotated[int, Field(ge=1, le=24)], ...] = about(
        "Hours ending in which the floor is raised"
    )
    excursion_floor: Amount = about("The floor in those hours")
    excursion_last_day: date = about("The last day on which it is raised")
    in_credits: bool = about(
        "Credits carry the marginal factor, and LOC the resource's own", when="regd_credited"
    )


class Offers(RuleSection):
    margin: Amount = about("$/MW that a cost offer may add, and its cap without support")
    price_cap: Amount = about("$/MW that a whole price offer may reach")
    heat_rate_loss: Fraction = about("Share of heat rate lost in non-steady operation")
    vom_for: Literal["all", "regulation_only"] = about("Who may put VOM in the mileage cost")
    no_heat_rate_term: tuple[ProductName, ...] = about(
        "Products whose capability cap has no heat-rate term"
    )


class Requirement(RuleSection):
    seasons: Schedule = about("Effective MW by season and hour ending")
    by_product: dict[Literal["regup", "regdn"], Schedule] = about(
        "Schedules for products that have one of their own", when="regup_and_regdn"
    )


class Metric(RuleSection):
    """Where a metric moves the requirement one step down, or one or two steps up."""

    lower_below: Amount | None = None
    raise_from: Amount
    raise_twice_from: Amount


class Adjustment(RuleSection):
    matters_when = "never"

    step_mw: Amount = about("MW in one step of the annual adjustment")
    ace_bound_l10: Positive = about("Net ACE is out of bounds beyond this multiple of L10")
    ace_out_of_bounds: Metric = about("Thresholds on the share of time out of bounds")
    baal_minutes: Metric = about("Thresholds on minutes beyond the BAAL")
    utilization: Metric = about("Thresholds on regulation deployed over regulation held")
    pegged: Metric = about("Thresholds on the share of time at full deployment")
    pegged_from: Fraction = about("Deployment that counts as full")
    step_down_mw: Amount = about("Most that an hour may fall below the one before")
    step_down_wraps: bool = about("The step-down limit also holds from hour 24 to hour 1")


class Mileage(RuleSection):
    matters_when = "mileage_measured"

    ratio: Literal["to_rega", "to_historic"] = about("What mileage is compared with in credits")
    rega_floor: Amount = about(
        "The least RegA mileage that a ratio divides by", when="regd_offered"
    )
    ratio_per_hour: bool = about("Five-minute mileage is put per hour before it is compared")
    max_gap_seconds: Annotated[Positive, Field(ge=AGC_SECONDS)] = about(
        "No step is counted across a longer gap", when="telemetry_gap"
    )
    historic_days: PositiveCount = about("Days in the historic mileage")
    historic_lag_days: Count = about(
        "Days from that window's last to its use; 0 acts as 1", when="never"
    )
    initial: dict[ProductName, Positive] = about(
        "Historic mileage where there is no history", when="market_run"
    )


class Score(RuleSection):
    matters_when = "scored"

    method: Literal["composite", "precision"] = about(
        "Correlation, delay and precision; or precision alone"
    )
    sample_seconds: Literal[2, 4, 5, 10, 20, 30] = about("Seconds between scored samples")
    hold_seconds: Positive = about(
        "How long a value holds before it counts as missing", when="telemetry_gap"
    )
    grace_seconds: Count = about(
        "A response this late is as good as one on time", when="precision_scored"
    )
    signal_weight: Fraction = about(
        "Weight of mean |signal|, against assigned MW, in precision", when="precision_scored"
    )
    signal_mean_over: Literal["interval", "hour"] = about(
        "The span of that mean |signal|", when="precision_scored"
    )
    window_samples: Annotated[int, Field(ge=2, le=360)] = about(
        "Samples in a correlation", when="correlation_scored"
    )
    max_delay_seconds: Annotated[int, Field(gt=0, le=3600)] = about(
        "The longest delay tried", when="correlation_scored"
    )
    free_delay_seconds: Count = about(
        "A delay this short costs nothing in the delay score", when="correlation_scored"
    )
    flat_signal: Fraction = about(
        "A signal is flat below this deviation, per unit", when="correlation_scored"
    )
    min_signal: Fraction = about(
        "A mean |signal| below this, per unit, is not scored", when="correlation_scored"
    )
    min_run_minutes: Count = about(
        "A shorter run of assignment is not scored", when="unscored_interval"
    )
    warm_up_minutes: Count = about(
        "The start of an assignment that is not scored", when="unscored_interval"
    )
    event_recovery_minutes: Count = about(
        "Scores stay null this long after a reserve event", when="unscored_interval"
    )
    historic_hours: PositiveCount = about("Scored hours in the historic score")
    historic_fallback_days: Count = about("How old a historic score may be and still stand in")
    zero_if_self_deassigned: bool = about(
        "Time that the owner de-assigns keeps its MW and scores 0; otherwise it is left out"
    )


class Qualification(RuleSection):
    pass_score: Fraction = about("The score that passes a test")
    test_minutes: PositiveCount = about("The length of a test")
    new_tests: PositiveCount = about("Tests that a new resource must pass")
    new_pjm_tests: Count = about("How many of those PJM must administer")
    requalification_tests: PositiveCount = about("Tests to pass after disqualification")
    change_tests: PositiveCount = about("Tests to pass after a change of capability or path")


class LostOpportunity(RuleSection):
    matters_when = "lost_opportunity"

    method: Literal["area", "rectangle"] = about("The exact area, or deviation × price gap")
    desired: Literal["at_lmp", "tracking"] = about("Desired MW at the LMP, or TRLD")
    schedule: Literal["lesser", "committed"] = about("The energy schedule that LOC is taken on")
    per_full_capability: bool = about("Real-time prices take LOC per MW at full capability")
    signal_bias: bool = about("Settlement moves the set point by the mean signal")
    tolerance_share: Fraction = about("Actual output counts within this share of the assignment")
    tolerance_mw: Amount = about("... and within this many MW, of the biased set point")
    eco_min_term: bool = about("LOC includes running at economic minimum below cost")
    shoulder: Literal["hours", "intervals"] = about(
        "Which shoulder formula applies", when="shoulder_loc"
    )
    shoulder_intervals: Count = about("Five-minute intervals in each shoulder", when="shoulder_loc")
    no_shoulder_kinds: tuple[ResourceKind, ...] = about(
        "Kinds that earn no shoulder LOC", when="shoulder_loc"
    )
    prepositioned_kinds: tuple[ResourceKind, ...] = about("Kinds that SCED moves ahead of time")
    hydro_peak_hours: tuple[Count, Count] = about("First and last on-peak hour beginning")
    hydro_mw: Literal["regulation", "deviation", "set_point"] = about(
        "What hydro's price gap counts for: each MW of regulation, each MW off its schedule, or "
        "in settlement its whole set point",
        when="hydro_loc",
    )


class Settlement(RuleSection):
    matters_when = "regulation_credited"

    interval_minutes: Literal[5, 60] = about("The settlement interval")
    forfeit_below: Fraction = about("A score below this forfeits every credit")
    offer_at_actual_mileage: bool = about(
        "The offer that is made whole uses actual mileage", when="mileage_offer_made_whole"
    )


class Operations(RuleSection):
    band_share: Fraction = about(
        "The operator holds the total within this share of requirement", when="operator_assignment"
    )
    band_mw: Amount = about("... or this many MW, if more", when="operator_assignment")
    deselects_excess: bool = about("The operator deselects the dearest resources above the band")
    manual_assignment_sets_price: bool = about("A manual assignment can move the price")
    reduced_ramp_minutes: Positive = about("Regulation takes its MW ÷ this from the energy ramp")
    member_ramp_percent: bool = about("A member may reduce its energy ramp further")
    set_point_dead_band: bool = about("A set point moves only when output is near it")
    dead_band_share: Fraction = about("Near means within this share of output")
    dead_band_mw: Amount = about("... or this many MW, if more")
    transition_minutes: Literal[0, 30] = about("A change of period starts and ends this far away")
    short_suspension_hours: Amount = about("A suspension up to this long takes average prices")


class Controller(RuleSection):
    """A filtered proportional-integral controller on ACE."""

    filter_seconds: Positive
    proportional: Amount
    integral_seconds: Positive


class Signal(RuleSection):
    single: Controller = about("The controller of the single signal", when="single_signal")
    traditional: Controller = about("The controller of RegA", when="regd_offered")
    dynamic: Controller = about("The controller of RegD", when="regd_offered")
    neutrality_seconds: Positive = about(
        "How fast RegD returns to zero net energy", when="regd_offered"
    )
    load_movement: tuple[tuple[Positive, Fraction], ...] = about(
        "Load's unforeseen movement: pairs of [seconds that it lasts, deviation as a share of load]"
    )
    noise_seconds: Positive = about("How long a resource's error in following the signal lasts")
    recharge_hours: Positive = about("How fast storage with no energy offer returns to half full")


class Frequency(RuleSection):
    epsilon1_hz: Positive = about("NERC's bound on the one-minute frequency error, ε1")
    epsilon10_hz: Positive = about("Its bound on the ten-minute error, from which L10 follows")
    trigger_epsilons: Positive = about("The BAAL's frequency trigger, in multiples of ε1")
    baal_limit_minutes: Count = about("The BAAL may not be exceeded for longer than this in a row")
    bias_share: Positive = about("Frequency bias per 0.1 Hz, as a share of the day's peak load")
    interconnection_share: Annotated[Fraction, Field(gt=0)] = about(
        "The system's share of the interconnection's frequency response"
    )
    outside_error_hz: Amount = about("Deviation of the frequency error that other areas cause")
    outside_error_seconds: Positive = about("How long that error lasts")

"""What a battery would have earned from regulation, at PJM's prices."""

from collections.abc import Iterable
from datetime import date

from regmarket.core.public import public
from regmarket.core.results import Results
from regmarket.core.rulebook import RuleChoice
from regmarket.files.reader.options import ReadOptions
from regmarket.files.telemetry.batches import TelemetrySource
from regmarket.studies.battery import backtest as work
from regmarket.studies.battery.backtest import Numbers, Policy
from regmarket.studies.runner.workers import Progress


@public
def backtest(
    prices: TelemetrySource,
    signal: TelemetrySource,
    *,
    power_mw: Numbers,
    energy_mwh: Numbers,
    efficiency: Numbers = 0.85,
    delay_seconds: Numbers = 2,
    policy: Policy | Iterable[Policy] = "basepoint",
    offer_mw: Numbers | None = None,
    capability_offer: Numbers = 0,
    mileage_offer: Numbers = 0,
    recharge_share: Numbers = 0.1,
    recharge_hours: float = 1,
    target_charge: float = 0.5,
    self_scheduled: bool = False,
    historic_score: float = 1,
    benefits_factor: float = 1,
    requalify_days: int | None = None,
    lmps: TelemetrySource | None = None,
    node: str | None = None,
    product: str | None = None,
    repeat_signal: bool = False,
    mileage: TelemetrySource | None = None,
    rega_mileage: float | None = None,
    historic_mileage: float | None = None,
    first_day: date | None = None,
    last_day: date | None = None,
    rules: RuleChoice = None,
    reading: ReadOptions | None = None,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """A battery's credits, energy cost, score and cycles, taking `prices` as given.

    `prices`, `signal`, `lmps` and `mileage` (PJM's reg_market_results) are each a file, a folder
    or a frame, or a list of them. `node` chooses among the LMPs. With `repeat_signal`, the signal
    is repeated over all the prices. `product` is `regd` or `rega`, where the rules have both.
    `rega_mileage` and `historic_mileage` are as in `settle`.

    The settings from `power_mw` to `recharge_share` may be lists; every combination is run, on
    `workers` processes or a Dask `cluster`. `efficiency` is for the round trip. The battery starts
    at `target_charge`, and its `policy` steers back to it over `recharge_hours`, with at most
    `recharge_share` of its power while it regulates. The offer is in $/MW per hour and $/ΔMW.
    `historic_score` is that at the start. A disqualified battery comes back after
    `requalify_days`, or never.

    The tables are `scenarios`, `months`, `line_items`, `hours`, `intervals`, `worst_day` and
    `regulation_credit_working`. `about["notes"]` has the caveats, and `about["failed"]` any
    scenario that gave no result.
    """
    return work.backtest(
        prices,
        signal,
        power_mw=power_mw,
        energy_mwh=energy_mwh,
        efficiency=efficiency,
        delay_seconds=delay_seconds,
        policy=policy,
        offer_mw=offer_mw,
        capability_offer=capability_offer,
        mileage_offer=mileage_offer,
        recharge_share=recharge_share,
        recharge_hours=recharge_hours,
        target_charge=target_charge,
        self_scheduled=self_scheduled,
        historic_score=historic_score,
        benefits_factor=benefits_factor,
        requalify_days=requalify_days,
        lmps=lmps,
        node=node,
        product=product,
        repeat_signal=repeat_signal,
        mileage=mileage,
        rega_mileage=rega_mileage,
        historic_mileage=historic_mileage,
        first_day=first_day,
        last_day=last_day,
        rules=rules,
        reading=reading,
        workers=workers,
        cluster=cluster,
        progress=progress,
    )

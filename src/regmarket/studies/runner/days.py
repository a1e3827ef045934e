"""Operating days in blocks. Within a block each day waits for the one before; blocks do not."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import NamedTuple

from regmarket.cases.case import Case
from regmarket.core.clock import DAY
from regmarket.core.garbage import collection_paused
from regmarket.core.results import Results
from regmarket.core.rulebook import Rulebook
from regmarket.market.after_day.neighbours import NEIGHBOUR_DAYS, resettled
from regmarket.market.day import NO_OWN_CODE, OwnCode, run_day
from regmarket.market.inputs.day_inputs import DayInputs
from regmarket.market.state.carry import Carry
from regmarket.studies.runner.workers import Failure, Pool, Progress

# Progress is counted in these parts of a day, whatever its length.
_STEPS = 100


@dataclass(frozen=True)
class Block:
    """Consecutive days with the rules of each. `carry` is the state that the first starts from.

    `next_rules` are those of the day after the last, whose first auction the last one holds.
    """

    rules: Mapping[date, Rulebook]
    next_rules: Rulebook
    carry: str | None = None

    @property
    def first_day(self) -> date:
        return min(self.rules)

    def first_alone(self) -> "Block":
        day = self.first_day
        next_rules = self.rules.get(day + DAY, self.next_rules)
        return replace(self, rules={day: self.rules[day]}, next_rules=next_rules)

    def after(self, day: date, carry: str) -> "Block":
        """The days that are left once `day` has ended."""
        return replace(self, rules={d: r for d, r in self.rules.items() if d > day}, carry=carry)


class Day(NamedTuple):
    """A finished day. Its state at midnight is JSON, just as a resumed run reads it."""

    date: date
    results: Results
    carry: str


def in_blocks(rules: Mapping[date, Rulebook], length: int | None) -> list[Block]:
    """The days cut into blocks of `length`, or as one block. `rules` has one day more."""
    days = sorted(rules)[:-1]
    length = length or len(days)
    cuts = (days[first : first + length] for first in range(0, len(days), length))
    return [Block({day: rules[day] for day in cut}, rules[cut[-1] + DAY]) for cut in cuts]


def run_blocks(
    case: Case,
    blocks: Sequence[Block],
    keep: Callable[[Day], None],
    *,
    own: OwnCode = NO_OWN_CODE,
    workers: int | None = None,
    cluster: str | None = None,
    progress: Progress | None = None,
    days_done: int = 0,
) -> list[Failure]:
    """Hand each day to `keep` as it ends. A day that fails ends its block and no other.

    Each day is one task, so a worker that dies costs at most a day's work.
    """
    counter = _Counter(days_done + sum(len(block.rules) for block in blocks), progress, days_done)
    running: dict[str, Block] = {}
    failures = []
    with Pool[Day](len(blocks), workers=workers, cluster=cluster) as pool:
        within_day = counter.within_day if pool.is_in_process else None

        def start(block: Block) -> None:
            if block.rules:
                name = str(block.first_day)
                running[name] = block
                alone = block.first_alone()
                pool.submit(name, partial(_first_day, case, alone, own, within_day))

        counter.add_days(0)
        for block in blocks:
            start(block)
        for outcome in pool:
            block = running.pop(outcome.name)
            if isinstance(outcome, Failure):
                failures.append(outcome)
                counter.add_days(len(block.rules))
            else:
                start(block.after(outcome.value.date, outcome.value.carry))
                keep(outcome.value)
                counter.add_days(1)
            del outcome  # Or its tables would stay in memory through the next day.
    return sorted(failures, key=lambda failure: failure.name)


def settled_days(
    case: Case, block: Block, progress: Progress | None = None
) -> Iterator[tuple[date, Results]]:
    """Run a block here, and give each day once it is settled. Only a few are held at a time."""
    rules, counter = block.rules, _Counter(len(block.rules), progress)
    near: dict[date, Results] = {}
    waiting = sorted(rules)
    while block.rules:
        day = _first_day(case, block.first_alone(), NO_OWN_CODE, counter.within_day)
        near[day.date], block = day.results, block.after(day.date, day.carry)
        counter.add_days(1)
        while waiting and (not block.rules or waiting[0] + NEIGHBOUR_DAYS * DAY <= day.date):
            settled = waiting.pop(0)
            yield settled, beside_neighbours(case, settled, rules[settled], near)
            near.pop(settled - NEIGHBOUR_DAYS * DAY, None)


def beside_neighbours(
    case: Case, day: date, rules: Rulebook, finished: Mapping[date, Results]
) -> Results:
    """One of a block's `finished` days, settled across its midnights."""
    near = (day + apart * DAY for apart in range(-NEIGHBOUR_DAYS, NEIGHBOUR_DAYS + 1) if apart)
    if neighbours := [finished[other] for other in near if other in finished]:
        return resettled(finished[day], neighbours, DayInputs.of(case, day, rules, None))
    return finished[day]


def _first_day(case: Case, block: Block, own: OwnCode, progress: Progress | None) -> Day:
    day = block.first_day
    rules, before = block.rules[day], Carry.from_json(block.carry) if block.carry else None
    with collection_paused() if own == NO_OWN_CODE else nullcontext():
        results, carry = run_day(case, day, rules, before, progress, block.next_rules, own)
    return Day(day, results, carry.to_json())


@dataclass
class _Counter:
    days: int
    progress: Progress | None
    done: int = 0

    def add_days(self, days: int) -> None:
        self.done += days
        self._report(0)

    def within_day(self, done: int, total: int) -> None:
        # A day is still to be scored and settled after its last interval.
        self._report((_STEPS - 1) * done // total)

    def _report(self, steps: int) -> None:
        if self.progress:
            self.progress(self.done * _STEPS + steps, self.days * _STEPS)

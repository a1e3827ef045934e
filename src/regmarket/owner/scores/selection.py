"""Which of a user's telemetry to take, and reading it as tracks."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from regmarket.core.clock import DAY, day_bounds, operating_day
from regmarket.core.errors import InputError, warn
from regmarket.core.products import PRODUCT_NAMES, PRODUCTS
from regmarket.core.rulebook import Rulebook, RuleChoice, rule_spans, rules_on
from regmarket.core.rulebook.calendar import Span
from regmarket.files.reader.options import ReadOptions
from regmarket.files.reader.tables import TableSource, source_name
from regmarket.files.telemetry.batches import (
    LARGEST_MW,
    TelemetryFile,
    TelemetrySource,
    each_source,
)
from regmarket.files.telemetry.fleet import Key, Request, Track, read_tracks
from regmarket.files.telemetry.tags import tagged_resources, tags_by_resource
from regmarket.files.telemetry.track import Schedule
from regmarket.regulation.scoring.sampling import from_us


@dataclass(frozen=True)
class Selection:
    """Which telemetry to take, and how to read it."""

    resource: str | None = None
    product: str | None = None
    assigned_mw: float | None = None
    hold_seconds: float | None = None
    rules: RuleChoice = None
    reading: ReadOptions | None = None
    schedules: Mapping[Key, Schedule] = field(default_factory=dict)
    # By file name, the resource of telemetry that names none.
    file_resources: Mapping[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.product not in (None, *PRODUCT_NAMES):
            raise InputError(f"`product={self.product}`: give one of {', '.join(PRODUCT_NAMES)}")
        if self.assigned_mw is not None and not 0 < self.assigned_mw <= LARGEST_MW:
            raise InputError(f"`assigned_mw={self.assigned_mw:g}`: give a number of MW above 0")
        if self.hold_seconds is not None and not 0 < self.hold_seconds <= DAY.total_seconds():
            raise InputError(f"`hold_seconds={self.hold_seconds:g}`: give over 0, and up to 86400")

    def tracks(
        self, sources: TelemetrySource, *, sampled: bool = True, with_mileage: bool = False
    ) -> list[Track]:
        newest = rules_on(None, self.rules)
        sampling, mileage = newest.score, newest.mileage
        if self.hold_seconds is not None:
            sampling = sampling.model_copy(update={"hold_seconds": self.hold_seconds})
            gap_seconds = max(mileage.max_gap_seconds, self.hold_seconds)
            mileage = mileage.model_copy(update={"max_gap_seconds": gap_seconds})
        request = Request(
            resource=self.resource,
            product=self.product,
            assigned_mw=self.assigned_mw,
            schedules=self.schedules,
            sampling=sampling if sampled else None,
            mileage=mileage,
            mileage_of=[PRODUCTS["reg"], *newest.products] if with_mileage else [],
            with_output=sampled and with_mileage,
        )
        constant = self.assigned_mw is not None
        files = [file for source in each_source(sources) for file in self._readers(source, sampled)]
        listed = tags_by_resource(self.reading.columns) if self.reading else {}
        if absent := sorted(listed.keys() - {file.resource for file in files}):
            warn(f"no telemetry has the columns that are mapped for {', '.join(absent)}")
        if overridden := [f.name for f in files if constant and "assigned_mw" in f.columns]:
            warn(f"`assigned_mw=` replaces the assigned_mw column of {overridden[0]}")
        return read_tracks(files, request)

    def _readers(self, source: TableSource, sampled: bool) -> list[TelemetryFile]:
        """One for each resource that has its own tags in the source, or else one for all of it."""
        named = self.file_resources.get(source_name(source, "telemetry"))
        tagged: list[tuple[str | None, ReadOptions | None]]
        tagged = [*tagged_resources(source, self.reading).items()]
        readers = [
            TelemetryFile(
                source,
                reading,
                with_response=sampled,
                with_assignment=self.assigned_mw is None,
                resource=resource,
            )
            for resource, reading in tagged or [(named, self.reading)]
        ]
        if sampled:
            readers[0].warn_of_unused(readers)
        return readers

    def spans(self, first_us: int, last_us: int) -> list[Span]:
        """The rules from one time to another. Telemetry is read one way under all of them."""
        end = day_bounds(operating_day(from_us(last_us)))[1]
        spans = rule_spans(day_bounds(operating_day(from_us(first_us)))[0], end, self.rules)
        newest = rules_on(None, self.rules)
        for span in spans:
            if _way_of_reading(span.rules) != _way_of_reading(newest):
                raise InputError(
                    f"the {span.rules} and {newest} rules sample telemetry differently; "
                    f"give this period apart, with `rules={span.rules}`"
                )
        return spans


def _way_of_reading(rules: Rulebook) -> tuple[float, ...]:
    return rules.score.sample_seconds, rules.score.hold_seconds, rules.mileage.max_gap_seconds

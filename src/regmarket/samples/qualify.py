"""A 40-minute test of a 5 MW resource that follows 16 seconds late."""

from pathlib import Path

from regmarket.files.stored.writing import write_table
from regmarket.samples.signals import late, stamped, wandering_signal

TRY = ("qualify DIR/qualification_test.csv",)

ASSIGNED_MW = 5.0


def write(folder: Path) -> None:
    signal = ASSIGNED_MW * wandering_signal(40, "qualify")
    test = stamped(signal_mw=signal, response_mw=0.95 * late(signal, 16))
    write_table(test.with_columns(assigned_mw=ASSIGNED_MW), folder / "qualification_test.csv")

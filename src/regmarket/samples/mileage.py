"""Two hours of a regulation signal."""

from pathlib import Path

from regmarket.files.stored.writing import write_table
from regmarket.samples.signals import stamped, wandering_signal

TRY = ("mileage DIR/signal.csv",)


def write(folder: Path) -> None:
    write_table(stamped(signal=wandering_signal(120, "mileage")), folder / "signal.csv")

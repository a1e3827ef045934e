"""Two hours of a regulation signal."""

from pathlib import Path

from regmarket.api.samples.signals import stamped, wandering_signal
from regmarket.files.writing import write_table

TRY = ("mileage DIR/signal.csv",)


def write(folder: Path) -> None:
    write_table(stamped(signal=wandering_signal(120, "mileage")), folder / "signal.csv")

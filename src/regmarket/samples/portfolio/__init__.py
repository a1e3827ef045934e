"""An owner's three plants, from their historians' files to a statement with five errors in it."""

from datetime import date, time
from pathlib import Path

from regmarket.core.clock import HOUR, eastern_time
from regmarket.core.errors import collected_warnings
from regmarket.files.stored.writing import write_table
from regmarket.owner.bills.inputs import Stated
from regmarket.owner.bills.settle import settle
from regmarket.samples.portfolio.folder import write_folder
from regmarket.samples.portfolio.statement import statement

TRY = (
    "settle DIR/portfolio --out month_end",
    "audit month_end DIR/portfolio_statement.csv --claims --tolerance score=0.005",
)

START = eastern_time(date(2026, 1, 15), time(8))
END = START + 4 * HOUR


def write(folder: Path) -> None:
    """Write the folder portfolio, and portfolio_statement.csv."""
    write_folder(folder / "portfolio", START, END)
    with collected_warnings(silent=True):
        bill = settle(folder / "portfolio", Stated(), None, None)
    write_table(statement(bill, START), folder / "portfolio_statement.csv")

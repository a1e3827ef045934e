"""The `regmarket` command: its list of commands, and how errors and warnings reach the user."""

import atexit
import gc
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import nullcontext
from typing import TYPE_CHECKING

from regmarket import __version__
from regmarket.cli.streams import flush_or_drop, note, say, tolerate_any_text
from regmarket.core.errors import DataWarning, Fault, InputError
from regmarket.core.paths import one_command, with_home
from regmarket.report.flags import with_flags

if TYPE_CHECKING:
    from cyclopts import App

BAD_INPUT = 2
INTERRUPTED = 130
ABOUT = "PJM's regulation and reserve market: clear, dispatch, price, score and settle."
_COMPILING = "Compiling some loops, once for this installation; that takes up to a minute."

# Python's own 700 has it search the libraries for garbage again and again while they load.
# A day leaves next to none, but a server's requests do, and they wait while it searches.
_OBJECTS_BETWEEN_COLLECTIONS, _WHILE_SERVING = 1_000_000, 100_000
_POOLS = max((os.cpu_count() or 1) // 2, 1)
# Each is read once, as its library loads. A program that imports regmarket keeps its own.
_LIBRARY_SETTINGS = {
    # Pydantic would search every installed package for plugins.
    "PYDANTIC_DISABLE_PLUGINS": "1",
    # Polars' threads share pools of memory, two to each, and a large column reuses what is freed.
    # What has lain unused for half a second goes back to the system.
    "_RJEM_MALLOC_CONF": f"narenas:{_POOLS},oversize_threshold:0,muzzy_decay_ms:0",
}

# Name, home and summary. A command's module loads only when the command is used.
COMMANDS = (
    ("run", "running.run:run", "Take a fleet through operating days, from offers to the bill."),
    ("example", "example:example", "Write the built-in case and sample inputs as CSV."),
    ("import", "import_case:import_case", "Make a case from a public test system."),
    ("dispatch", "dispatch:dispatch", "Dispatch and price energy alone on a MATPOWER network."),
    ("clear", "clear:clear", "Clear one regulation auction, or one interval of reserve."),
    ("offer", "offer:offer", "Give the highest valid cost offer, and a battery's plan for a day."),
    ("score", "score:score", "Score telemetry for each settlement interval."),
    ("qualify", "score:qualify", "Score a 40-minute qualification test."),
    ("mileage", "score:mileage", "Measure a signal's mileage."),
    ("requirement", "requirement:requirement", "List the hourly regulation requirement."),
    ("adjust", "requirement:adjust", "Work out next year's requirement from a year of control."),
    ("settle", "settle:settle", "Work out credits and charges."),
    ("loc", "loc:loc", "Work out lost opportunity cost from an owner's offers and LMPs."),
    ("statements", "statements:statements", "Write each participant's monthly statement as xlsx."),
    ("audit", "audit:audit", "Set a statement against our amounts."),
    ("explain", "explain:explain", "Show the working behind an award, a price and a credit."),
    ("verify", "verify:verify", "Measure the response to a reserve event."),
    ("read", "read:read", "Read a PJM file as a tidy table."),
    ("backtest", "backtest:backtest", "Find what a battery would have earned."),
    ("replay", "replay:replay", "Clear and price regulation on given LMPs, with no dispatch."),
    ("compare", "running.compare:compare", "Run one case under several rulebooks."),
    ("rules", "rules:app", "List, show and compare rulebooks and their assumptions."),
    ("serve", "serve:serve", "Start a gateway where participants submit offers."),
    ("completion", "completion:completion", "Print a script that completes commands in a shell."),
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command and return its exit code. Without `arguments`, this is the whole process."""
    if arguments is not None:
        return _answer(list(arguments))
    _leave_ascii_locale()
    for name, value in _LIBRARY_SETTINGS.items():
        os.environ.setdefault(name, value)
    gc.set_threshold(_WHILE_SERVING if sys.argv[1:2] == ["serve"] else _OBJECTS_BETWEEN_COLLECTIONS)
    if sys.stderr and sys.stderr.isatty():
        from regmarket.core.compiled import before_compiling

        before_compiling.append(lambda: note(_COMPILING))
    code = _answer(sys.argv[1:])
    gc.freeze()  # Spares the exit one more search.
    return code


def command() -> int:
    """`main`, in a process that ends without taking its libraries apart, which is slow.

    Every other handler of the exit still runs, since the first to be registered runs last.
    """
    codes: list[int] = []

    @atexit.register
    def leave() -> None:
        if codes:
            flush_or_drop(sys.stdout)
            flush_or_drop(sys.stderr)
            os._exit(codes[0])

    codes.append(main())
    return codes[0]


def _leave_ascii_locale() -> None:
    """Start again in UTF-8 mode where Python could not name a file with an accent."""
    if sys.getfilesystemencoding() == "ascii" and not sys.flags.utf8_mode:
        command = [sys.executable, "-X", "utf8", *sys.orig_argv[1:]]
        os.execve(sys.executable, command, os.environ | {"PYTHONUTF8": "1"})


def _answer(arguments: list[str]) -> int:
    with warnings.catch_warnings():
        warnings.simplefilter("always", DataWarning)
        warnings.showwarning = _show_warning
        try:
            return _choose([_with_home(argument) for argument in arguments])
        except InputError as error:
            note(f"error: {with_flags(str(error))}")
        except OSError as error:
            reason = (error.strerror or str(error)).lower()
            note(f"error: {Fault(reason, error.filename and str(error.filename))}")
            flush_or_drop(sys.stdout)
        except KeyboardInterrupt:
            return INTERRUPTED
    return BAD_INPUT


def _with_home(argument: str) -> str:
    """No shell expands the `~` of --out=~/results, and on Windows none expands any."""
    flag = re.match(r"(--[\w-]+=)?", argument)
    start = flag.end() if flag else 0
    return argument[:start] + with_home(argument[start:])


def _choose(arguments: list[str]) -> int:
    """What needs no command is answered here, before the parser takes its time to load."""
    first, names = arguments[0] if arguments else "--help", [name for name, *_ in COMMANDS]
    if first in ("--help", "-h") and len(arguments) <= 1:
        say(_overview())
        return 0
    if first not in names and not first.startswith("-"):
        from difflib import get_close_matches

        guess = "".join(f" Did you mean {name}?" for name in get_close_matches(first, names, 1))
        note(f"error: regmarket --help lists no command '{first}'.{guess}")
        return BAD_INPUT
    # A server has no end, at which the list of the files that it read could be let go.
    with nullcontext() if first == "serve" else one_command():
        return _run(arguments)


def parser() -> "App":
    from cyclopts import App

    app = App(
        name="regmarket",
        help=ABOUT,
        version=__version__,
        result_action="return_value",
        suppress_keyboard_interrupt=False,
    )
    for order, (name, home, summary) in enumerate(COMMANDS):
        app.command(f"regmarket.cli.{home}", name=name, help=summary, sort_key=order)
    return app


def _run(arguments: list[str]) -> int:
    from cyclopts import CycloptsError

    tolerate_any_text(sys.stdout)  # The parser writes its help itself.
    try:
        code = parser()(arguments, exit_on_error=False)
    except CycloptsError:
        return BAD_INPUT
    return code if isinstance(code, int) else 0


def _overview() -> str:
    commands = "\n".join(f"  {name:13}{summary}" for name, _, summary in COMMANDS)
    more = "regmarket COMMAND --help gives a command's options, and --version the version."
    return f"Usage: regmarket COMMAND\n\n{ABOUT}\n\nCommands:\n{commands}\n\n{more}"


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    note(f"warning: {with_flags(str(message))}")

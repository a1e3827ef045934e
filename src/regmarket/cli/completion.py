"""`regmarket completion`."""

from typing import Literal

from regmarket.cli.app import parser
from regmarket.cli.streams import say


def completion(shell: Literal["bash", "zsh", "fish", "powershell"], /) -> None:
    """Print a script that completes regmarket's commands and options.

    Save it, and load it from your shell's profile.
    """
    say(parser().generate_completion(shell=shell))

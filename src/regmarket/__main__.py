"""`python -m regmarket`."""

from regmarket.cli.app import command

if __name__ == "__main__":
    raise SystemExit(command())

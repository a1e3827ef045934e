"""A user's script, for mypy alone. An `ignore` that it finds needless is an error."""

import polars as pl

import regmarket


def owed(folder: regmarket.AnyPath, rules: regmarket.RuleChoice) -> pl.DataFrame:
    try:
        return regmarket.settle(folder, rules=rules)["credits"]
    except (regmarket.InputError, regmarket.UnfinishedError):
        return pl.DataFrame()


def mistakes() -> None:
    regmarket.claer("offers.csv")  # type: ignore[attr-defined]
    regmarket.run(days="3")  # type: ignore[arg-type]
    regmarket.read(3)  # type: ignore[arg-type]

"""Rulebooks: PJM's rules as dated, cited data."""

from regmarket.core.rulebook.calendar import rule_spans, rules_on, split_by_rules
from regmarket.core.rulebook.loading import RuleChoice, built_in_names, load_rules
from regmarket.core.rulebook.model import Rulebook

__all__ = [
    "RuleChoice",
    "Rulebook",
    "built_in_names",
    "load_rules",
    "rule_spans",
    "rules_on",
    "split_by_rules",
]

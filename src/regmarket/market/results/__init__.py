"""A day's result tables."""

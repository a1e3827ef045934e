"""The built-in case."""

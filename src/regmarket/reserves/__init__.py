"""The reserve market's rules, one module to a rule."""

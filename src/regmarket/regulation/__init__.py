"""The regulation market's rules, one module to a rule."""

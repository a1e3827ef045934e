"""The public functions: each reads its inputs, applies the rules and returns tables."""

"""A service where participants submit offers and see results."""

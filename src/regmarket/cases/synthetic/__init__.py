"""Seeded stand-ins for the data that a case needs and its source lacks."""

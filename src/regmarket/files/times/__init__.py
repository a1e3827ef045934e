"""Dates, clock times and zones, as people write them."""

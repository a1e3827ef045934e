"""The day-ahead commitment."""

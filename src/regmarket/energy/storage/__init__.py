"""Storage: its state of charge, its most profitable schedule, and its ageing."""

"""From the log of a day to its result tables: measuring, pricing and the bill."""

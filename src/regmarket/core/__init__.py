"""What every floor shares: the clock, money, errors, table schemas and rulebooks."""

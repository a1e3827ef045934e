"""Lost opportunity cost (LOC) from an owner's limits, energy offers, schedules and LMPs."""

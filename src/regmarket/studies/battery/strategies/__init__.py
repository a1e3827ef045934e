"""What gives a battery its orders: standing offers, the user's function, or the plan."""

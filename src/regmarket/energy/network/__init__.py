"""The DC network: flows, losses, limits and outages."""

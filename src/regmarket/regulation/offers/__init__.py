"""Regulation offers: their caps, their capability, and who is eligible."""

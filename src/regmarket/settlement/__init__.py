"""Credits, charges and reconciliation."""
